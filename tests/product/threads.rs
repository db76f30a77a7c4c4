//! The number of threads changes neither an archive nor an extracted tree.

use std::collections::BTreeMap;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use cz::{Entry, EntryKind, ExtractOptions, Input, ReadOptions, Selection, WriteOptions, Writer};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::property::check_property;
use crate::scratch::Scratch;
use crate::seeded::Rng;

#[derive(Clone, Debug)]
enum Step {
    File(String, usize),
    /// A file, a copy of it, and a hard link to the copy.
    Group([String; 3]),
    Folder(String, u32),
    Symlink(String),
    LateLink(String, String),
    /// So many files that clash with nothing, and push later steps into another batch.
    Filler(usize),
}

/// There are so few paths that most steps clash with earlier ones.
fn step() -> impl Strategy<Value = Step> {
    let path = || vec(select(&["a", "b", "B"][..]), 1..=3).prop_map(|parts| parts.join("/"));
    prop_oneof![
        (path(), 0..900usize).prop_map(|(path, size)| Step::File(path, size)),
        [path(), path(), path()].prop_map(Step::Group),
        (path(), select(&[0o700, 0o750, 0o755][..]))
            .prop_map(|(path, mode)| Step::Folder(path, mode)),
        path().prop_map(Step::Symlink),
        (path(), path()).prop_map(|(path, target)| Step::LateLink(path, target)),
        (0..40usize).prop_map(Step::Filler),
    ]
}

fn archive_of(steps: &[Step]) -> Vec<u8> {
    let options = WriteOptions::new().level(1).block_size(512).threads(1);
    let mut writer = Writer::new(Vec::new(), &options).unwrap();
    let file = |path: &str| Entry::new(path, EntryKind::File);
    let link = |path: &str, to: &str| Entry::new(path, EntryKind::HardLink(to.as_bytes().into()));
    for (i, step) in steps.iter().enumerate() {
        match step {
            Step::File(path, size) => {
                _ = writer.add_file(&file(path), &vec![i as u8; *size][..]).unwrap()
            }
            Step::Group([a, b, c]) => {
                let mut content = writer.start_file(&[file(a), file(b), link(c, b)]).unwrap();
                write!(content, "group {i}").unwrap();
                content.finish().unwrap();
            }
            Step::Folder(path, mode) => {
                writer.add(&Entry::new(path, EntryKind::Directory).with_mode(*mode)).unwrap()
            }
            Step::Symlink(path) => {
                writer.add(&Entry::new(path, EntryKind::Symlink(b"."[..].into()))).unwrap()
            }
            Step::LateLink(path, target) => writer.add(&link(path, target)).unwrap(),
            Step::Filler(count) => {
                (0..*count).for_each(|n| writer.add(&file(&format!("{}/{i}-{n}", n % 3))).unwrap())
            }
        }
    }
    writer.finish().unwrap()
}

/// Each path's type and mode, its count of links, and its content.
type Tree = BTreeMap<PathBuf, (u32, u64, Option<Vec<u8>>)>;

fn describe(top: &Path, folder: &Path, tree: &mut Tree) {
    for child in std::fs::read_dir(folder).unwrap().map(|child| child.unwrap().path()) {
        let stat = child.symlink_metadata().unwrap();
        let content = stat.is_file().then(|| std::fs::read(&child).unwrap());
        tree.insert(child.strip_prefix(top).unwrap().into(), (stat.mode(), stat.nlink(), content));
        if stat.is_dir() {
            describe(top, &child, tree);
        }
    }
}

#[test]
fn entries_that_clash_give_the_same_tree_and_warnings_on_any_number_of_threads() {
    check_property(
        40,
        (vec(step(), 0..60), any::<[bool; 3]>()),
        |(steps, [is_pipe, overwrite, strips])| {
            let (folder, archive) = (tempfile::tempdir().unwrap(), archive_of(&steps));
            std::fs::write(folder.path().join("a.cz"), &archive).unwrap();
            let [one, many] = [1, 6].map(|threads| {
                let (out, reading) =
                    (folder.path().join(threads.to_string()), ReadOptions::new().threads(threads));
                let input = match is_pipe {
                    true => Input::from_reader(&archive[..], &reading),
                    false => Input::open(folder.path().join("a.cz"), &reading).unwrap(),
                };
                let options =
                    ExtractOptions::new().overwrite(overwrite).strip_components(strips.into());
                let (summary, mut tree) =
                    (input.extract(&Selection::new(), &out, &options).unwrap(), Tree::new());
                describe(&out, &out, &mut tree);
                (tree, summary.warnings().to_vec(), summary.files())
            });
            assert_eq!(one, many);
        },
    );
}

#[test]
fn a_wide_tree_gives_the_same_archive_and_comes_back_on_any_number_of_threads() {
    let (s, mut rng) = (Scratch::new(), Rng::new(1));
    for i in 0..900 {
        let size = [0, 10, 3000, 40_000][i % 4];
        let content = if i % 5 == 0 { vec![b'x'; size] } else { rng.patchwork(size) };
        s.write(&format!("in/{}/{}/{i}", i % 7, i % 41), content);
    }
    s.write("in/large", rng.patchwork(9 << 20));
    s.ok("cd in; ln 0/0/0 link; ln large 1/link; truncate -s 9M 2/hole; ln -s 3 symlink; chmod 555 4; cd ..
          cz create -1 -j1 1.cz -C in .; cz create -1 -j8 8.cz -C in .; cmp 1.cz 8.cz
          cz extract -v -j1 8.cz -C one 2>&1 | head -n -1 >1.log
          cz extract -v -j8 8.cz -C file 2>&1 | head -n -1 | cmp - 1.log
          cat 8.cz | cz extract -j8 - -C pipe; tar -c -C in . | cz extract -j8 - -C tar");
    for copy in ["file", "pipe"] {
        s.assert_same_tree("in", copy);
    }
    s.ok("diff -r --no-dereference in tar");
}
