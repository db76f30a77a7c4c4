//! Every way of reading an archive gives the same tree, even if its entries conflict.

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::num::NonZero;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use cz::{
    Archive, At, Entry, EntryKind, ExtractOptions, Input, Output, ReadOptions, Selection,
    Timestamp, WriteOptions, Writer,
};

use crate::mount::while_mounted;
use crate::scratch::{FUSE, Scratch, lacks};
use crate::seeded::Rng;

/// For each path: its kind, mode, time and content. Folders without an entry are left out.
type Tree = BTreeMap<String, String>;

const PATHS: [&str; 7] = ["a", "a/b", "a/b/c", "a/d", "a.x", "e", "e/f"];
/// No entry has a later time, and so a folder with one has no entry.
const LAST_TIME: i64 = 1000;

fn reading() -> ReadOptions {
    ReadOptions::new().threads(1)
}

fn writing() -> WriteOptions {
    WriteOptions::new().level(1).threads(1)
}

/// An archive that was added to a few times, and how often.
fn random_archive(rng: &mut Rng, options: &WriteOptions) -> (Vec<u8>, u64) {
    let (mut archive, count) = (Vec::new(), 1 + rng.below(4));
    for _ in 0..count {
        let mut writer = Writer::new(&mut archive, options).unwrap();
        for _ in 0..1 + rng.below(4) {
            let [path, target] = [(); 2].map(|()| PATHS[rng.below(PATHS.len())]);
            let (time, mode) =
                (rng.below(LAST_TIME as usize) as i64, 0o700 | rng.below(0o100) as u32);
            let entry =
                |kind| Entry::new(path, kind).with_mode(mode).with_mtime(Timestamp::new(time, 0));
            match rng.below(7) {
                0..3 => {
                    writer.add_file(&entry(EntryKind::File), time.to_string().as_bytes()).map(drop)
                }
                3 | 4 => writer.add(&entry(EntryKind::Directory)),
                5 => writer.add(&entry(EntryKind::Symlink(target.as_bytes().into()))),
                _ => writer.add(&entry(EntryKind::HardLink(target.as_bytes().into()))),
            }
            .unwrap();
        }
        writer.finish().unwrap();
    }
    (archive, count as u64)
}

fn described(archive: &[u8]) -> String {
    let (mut reader, mut text) = (cz::StreamReader::new(archive, &reading()), String::new());
    while let Some(item) = reader.next_item().unwrap() {
        let entry = &item.entries()[0];
        text += &format!(
            "{} {:?} at {}; ",
            cz::escape(entry.path()),
            entry.kind(),
            entry.mtime().seconds()
        );
    }
    text
}

fn on_disk(folder: &Path) -> Tree {
    let describe = |path: &str| {
        let is_real =
            |above: &Path| folder.join(above).symlink_metadata().is_ok_and(|stat| stat.is_dir());
        let is_reached = Path::new(path).ancestors().skip(1).all(is_real);
        let stat = folder
            .join(path)
            .symlink_metadata()
            .ok()
            .filter(|stat| is_reached && stat.mtime() < LAST_TIME)?;
        let what = match fs::read_link(folder.join(path)) {
            Ok(target) => format!("link {}", target.display()),
            _ if stat.is_dir() => format!("folder {:o}", stat.mode() & 0o777),
            _ => format!(
                "file {:o} {}",
                stat.mode() & 0o777,
                fs::read_to_string(folder.join(path)).unwrap()
            ),
        };
        Some((path.to_owned(), format!("{what} at {}", stat.mtime())))
    };
    PATHS.into_iter().filter_map(describe).collect()
}

fn extracted(input: Input<'_>, selection: &Selection) -> Tree {
    let folder = tempfile::tempdir().unwrap();
    let _ = input.extract(selection, folder.path(), &ExtractOptions::new());
    on_disk(folder.path())
}

fn in_library(archive: &Archive) -> Tree {
    let describe = |member: cz::Member<'_>| {
        let (entry, mut content) = (member.entry(), String::new());
        let what = match entry.kind() {
            EntryKind::Symlink(target) => format!("link {}", cz::escape(target)),
            EntryKind::Directory => format!("folder {:o}", entry.mode()),
            _ => {
                member.open().unwrap().read_to_string(&mut content).unwrap();
                format!("file {:o} {content}", entry.mode())
            }
        };
        (cz::escape(member.path()), format!("{what} at {}", entry.mtime().seconds()))
    };
    archive.tree().0.into_iter().map(describe).collect()
}

/// The paths that `list` gives, without dangling links. Only those are given as links to what is not listed.
fn listed(input: Input<'_>, tree: &Tree) -> Vec<String> {
    let mut paths = Vec::new();
    let _ = input.list(&Selection::new(), |listed| {
        let path = cz::escape(listed.entry().path());
        let is_link = matches!(listed.entry().kind(), EntryKind::HardLink(_));
        paths.extend((!is_link || tree.contains_key(&path)).then_some(path));
        cz::Result::Ok(())
    });
    paths
}

fn seekable(archive: &[u8], options: &ReadOptions) -> Input<'static> {
    Input::from_seekable(std::io::Cursor::new(archive.to_vec()), options).unwrap()
}

fn converted(input: Input<'_>, options: Option<&WriteOptions>) -> Vec<u8> {
    let (mut bytes, all) = (Vec::new(), Selection::new());
    let output = Output::from_writer(&mut bytes);
    let _ = match options {
        Some(options) => input.convert_to_cz(&all, output, options),
        None => input.convert_to_tar(&all, output),
    }
    .unwrap();
    bytes
}

#[test]
fn extracting_gives_one_tree_directly_after_converting_and_at_the_last_segment() {
    let (mut rng, all, mut conflicts) = (Rng::new(25), Selection::new(), 0);
    for case in 0..300 {
        let (archive, count) = random_archive(&mut rng, &writing().random_access(case % 2 == 0));
        let case = described(&archive);
        let open = || seekable(&archive, &reading());
        let tree = extracted(Input::from_reader(&archive[..], &reading()), &all);
        let others = [
            ("from a file", archive.clone()),
            ("as cz", converted(open(), Some(&writing()))),
            ("with dedup", converted(open(), Some(&writing().dedup(true)))),
            ("as snapshots", converted(open().keep_last(NonZero::<u64>::MAX), Some(&writing()))),
            ("as tar", converted(open(), None)),
            (
                "through tar",
                converted(
                    seekable(&converted(open(), None), &reading()),
                    Some(&writing().dedup(true)),
                ),
            ),
        ];
        for (way, bytes) in others {
            assert_eq!(extracted(seekable(&bytes, &reading()), &all), tree, "{way}: {case}");
        }
        let at = reading().at(At::Number(count));
        assert_eq!(extracted(seekable(&archive, &at), &all), tree, "at its last segment: {case}");
        assert_eq!(listed(open(), &tree), Vec::from_iter(tree.keys().cloned()), "{case}");
        let opened = Archive::from_bytes(archive.clone(), &reading()).unwrap();
        assert_eq!(in_library(&opened), tree, "{case}");
        conflicts += usize::from(!opened.tree().1.is_empty());

        // A pipe cannot give a hard link whose target is not selected, so the two are compared without those.
        let selection = Selection::new().member(PATHS[rng.below(PATHS.len())]);
        if !opened.members().any(|member| matches!(member.entry().kind(), EntryKind::HardLink(_))) {
            let from_pipe = extracted(Input::from_reader(&archive[..], &reading()), &selection);
            let from_file = extracted(open(), &selection);
            assert!(
                from_pipe.keys().all(|path| from_file.contains_key(path)),
                "{case}: {selection:?}"
            );
        }
    }
    assert!((100..280).contains(&conflicts), "{conflicts} archives have conflicts");
}

#[test]
fn an_index_of_names_changes_nothing_that_one_path_gives() {
    let given = |archive: &[u8], path: &str| {
        let (open, selection) = (|| seekable(archive, &reading()), Selection::new().member(path));
        let (mut content, mut entries) = (Vec::new(), Vec::new());
        let is_written = open().cat(&selection, &mut content).is_ok();
        let list = open().list(&selection, |listed| {
            entries.push(format!("{:?}", listed.entry()));
            cz::Result::Ok(())
        });
        (is_written, content, list.is_ok(), entries, extracted(open(), &selection))
    };
    for seed in 1..300 {
        let archive = |options| random_archive(&mut Rng::new(seed), &options).0;
        let [plain, indexed] = [writing(), writing().random_access(true)].map(archive);
        for path in PATHS {
            assert_eq!(given(&indexed, path), given(&plain, path), "{path}: {}", described(&plain));
        }
    }
}

/// `x.cz` has the private folder `a` with a file in it, and then a file `a`.
fn folder_and_then_file() -> Scratch {
    let s = Scratch::new();
    s.ok("mkdir -p v1/a v2; echo secret >v1/a/b; chmod 700 v1/a; echo newest >v2/a
          cz create x.cz -C v1 a; cz add x.cz -C v2 a");
    s
}

#[test]
fn a_file_that_is_left_out_is_named_and_can_still_be_had() {
    let s = folder_and_then_file();
    let why = "a: left out: a folder that is not empty has its path";
    assert!(s.run("cz list -ql x.cz").exits(0).says(why).text().starts_with("drwx------"));
    s.run("cz extract -q x.cz --at 2 -C out").exits(1).says("a: skipped: a folder");
    assert_eq!(
        s.ok("cz convert x.cz y.cz; cz cat y.cz a --exclude a/b; cz cat - a --exclude a/b <y.cz"),
        "newest\n".repeat(2)
    );
    for lossy in ["z.cz --dedup", "w.cz --keep-last 1"] {
        s.run(&format!("cz convert -q x.cz {lossy}")).exits(1).says(why);
    }
}

#[test]
fn a_mount_shows_the_folder_with_its_mode() {
    if lacks(&[FUSE]) {
        return;
    }
    let run = while_mounted(&folder_and_then_file(), "x.cz", "stat -c %a m/a; cat m/a/b");
    assert_eq!(run.exits(1).says("a: left out").text(), "700\nsecret\n");
}

#[test]
fn a_folder_below_a_file_stays_out_though_a_folder_then_takes_that_place() {
    let mut writer = Writer::new(Vec::new(), &writing()).unwrap();
    for (path, kind) in
        [("a", EntryKind::File), ("a/b", EntryKind::Directory), ("a", EntryKind::Directory)]
    {
        writer.add(&Entry::new(path, kind)).unwrap();
    }
    let archive = writer.finish().unwrap();
    let tree = extracted(Input::from_reader(&archive[..], &reading()), &Selection::new());
    assert_eq!(Vec::from_iter(tree.keys()), ["a"]);
}
