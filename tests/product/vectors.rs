//! The conformance vectors, and fresh archives, through cz and through the reader in `spec/`.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::forge::read_both_ways_with;
use crate::manifest::{VECTORS, all_vectors, cases, manifest, name, options_for};
use crate::samples;
use crate::scratch::{CRYPTOGRAPHY, Scratch, lacks};
use crate::sealing::segments::{Segment, split};
use crate::seeded::Rng;

/// With `-S` it has only the standard library.
const PYTHON: &str = "PYTHONPYCACHEPREFIX=$PWD/cache $PYTHON";
const DRIVER: &str = "$DATA/../tests/product/reference_on_each.py";
const REFERENCE: &str = "$DATA/../spec/reference";

fn list(folder: &Path, below: &Path, found: &mut BTreeMap<Vec<u8>, PathBuf>) {
    for child in fs::read_dir(folder.join(below)).into_iter().flatten().map(Result::unwrap) {
        let path = below.join(child.file_name());
        found.insert(path.as_os_str().as_bytes().into(), child.path());
        if child.file_type().unwrap().is_dir() {
            list(folder, &path, found);
        }
    }
}

fn assert_tree(folder: &Path, vector: &Value) {
    let (mut found, file) = (BTreeMap::new(), &vector["file"]);
    list(folder, Path::new(""), &mut found);
    for expected in vector["tree"].as_array().unwrap() {
        let path = found.remove(&name(expected, "path").unwrap());
        let path = path.unwrap_or_else(|| panic!("{file} gives no {expected}"));
        let (stat, target) = (path.symlink_metadata().unwrap(), path.read_link().ok());
        let kinds =
            [(stat.is_file(), "file"), (stat.is_dir(), "dir"), (stat.is_symlink(), "symlink")];
        let kind =
            kinds.into_iter().chain([(stat.file_type().is_fifo(), "fifo")]).find(|kind| kind.0);
        let actual = json!({
            "type": kind.map(|kind| kind.1),
            "size": stat.len(),
            "crc32": stat.is_file().then(|| crc32fast::hash(&fs::read(&path).unwrap())),
            "links": stat.nlink(),
            "mode": stat.mode() & 0o7777,
            "mtime_ns": stat.mtime().saturating_mul(1_000_000_000).saturating_add(stat.mtime_nsec()),
        });
        for (key, value) in actual.as_object().unwrap() {
            assert!(
                expected.get(key).is_none_or(|e| e == value),
                "{file}: {key} is {value} in {expected}"
            );
        }
        let target = target.map(|target| target.as_os_str().as_bytes().to_vec());
        assert_eq!(target, name(expected, "target"), "{file}");
    }
    assert!(found.is_empty(), "{file} also gives {:?}", found.values());
}

/// The flag that gives cz a sealed vector's key in a file, and that key.
fn key_of(vector: &Value) -> Option<(&'static str, &str)> {
    let password = vector["password"].as_str().map(|key| ("--password-file", key));
    password.or(vector["identity"].as_str().map(|key| ("--identity", key)))
}

/// Gives `script` a line for each case that is `wanted`: a NAME, the vector, the options for its key and
/// those for its snapshot. For each it must print the exit status, and leave `NAME.stderr` and the tree `NAME.out`.
fn check_vectors(script: &str, wanted: fn(&Value) -> bool) {
    let (s, mut list, mut names) = (Scratch::new(), String::new(), Vec::new());
    let vectors = Vec::from_iter(all_vectors().into_iter().flat_map(cases).filter(wanted));
    for vector in &vectors {
        let (file, at) = (vector["file"].as_str().unwrap(), vector["at"].as_u64());
        let name = format!("{}/{file}", at.unwrap_or(0));
        s.write(&format!("{name}.key"), key_of(vector).unwrap_or_default().1);
        let key = key_of(vector).map(|(flag, _)| format!("{flag} {name}.key")).unwrap_or_default();
        let at = at.map(|at| format!("--at {at}")).unwrap_or_default();
        list += &format!("{name},{file},{key},{at}\n");
        names.push(name);
    }
    s.write("list", list);
    let statuses = s.json(&format!("{script} <list"));
    assert_eq!(statuses.len(), vectors.len());
    let mut wrong = Vec::new();
    for ((vector, name), status) in vectors.iter().zip(names).zip(statuses) {
        let stderr = String::from_utf8(s.read(&format!("{name}.stderr"))).unwrap();
        let is_refused = status == 3 && stderr.contains("newer");
        if status != vector["status"] || is_refused != (vector["verdict"] == "refuse") {
            wrong.push(format!("{name} exits with {status}: {stderr}"));
        } else if status != 3 {
            assert_tree(&s.path(&format!("{name}.out")), vector);
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

/// A script for [`check_vectors`], in which `command` extracts the file `$vector`, whose NAME is `$name`.
fn for_each(command: &str) -> String {
    format!(
        "while IFS=, read -r name vector key at; do vector=$DATA/vectors/$vector; status=0
         {{ {command} $key -C $name.out; }} 2>$name.stderr || status=$?; echo $status; done"
    )
}

#[test]
fn cz_passes_every_vector() {
    check_vectors(&for_each("cz extract \"$vector\" $at"), |_| true);
}

#[test]
fn cz_passes_every_vector_without_vector_code() {
    check_vectors(&for_each("CZ_PORTABLE=1 cz extract \"$vector\" $at"), |_| true);
}

#[test]
fn every_valid_vector_can_be_read_by_seeking_and_packed_anew() {
    let command = "slash=$([ -f \"$vector\" ] || echo /)
                   cz convert -1 \"$vector\" $name$slash $key $at && cz extract $name";
    check_vectors(&for_each(command), |vector| vector["status"] == 0);
}

#[test]
fn every_valid_vector_verifies_and_the_library_knows_its_tree() {
    for vector in manifest().into_iter().filter(|vector| vector["status"] != 3) {
        let (file, options) = (vector["file"].as_str().unwrap(), options_for(&vector));
        let input = || {
            let bytes = fs::read(Path::new(VECTORS).join(file)).unwrap();
            cz::Input::from_seekable(std::io::Cursor::new(bytes), &options).unwrap()
        };
        assert!(input().verify().is_ok(), "{file}");
        let (archive, _) = input().into_archive().unwrap();
        let (members, mut files) = (archive.tree().0, BTreeMap::new());
        let read = archive.read_each(&members, |member, content| {
            let mut bytes = Vec::new();
            content.read_to_end(&mut bytes)?;
            // A disk cannot hold the longest names, and the manifest gives the streams one.
            let names = || member.path().split(|&byte| byte == b'/');
            if member.is_file() && names().all(|name| (1..=255).contains(&name.len())) {
                files.insert(member.path().to_vec(), json!(crc32fast::hash(&bytes)));
            }
            std::io::Result::Ok(())
        });
        read.unwrap();
        let named = vector["tree"].as_array().unwrap().iter().filter(|item| item["mode"].is_u64());
        let expected = named.filter(|item| item["type"] == "file");
        let expected = expected.map(|item| (name(item, "path").unwrap(), item["crc32"].clone()));
        assert_eq!(files, BTreeMap::from_iter(expected), "{file}");
    }
}

#[test]
fn cz_passes_every_sealed_vector_from_a_pipe() {
    let command = "ln -s /dev/stdin $name; cz extract $name $at < <(cat \"$vector\")";
    // At its first frame, that one looks like an archive that is not sealed.
    check_vectors(&for_each(command), |vector| {
        let file = vector["file"].as_str().unwrap();
        key_of(vector).is_some()
            && file != "invalid/sealed-plain-before.cz"
            && !file.starts_with("folders/")
    });
}

#[test]
fn the_reference_reader_passes_every_vector_that_is_not_sealed() {
    let script = format!("PYTHONPATH={REFERENCE} {PYTHON} -S {DRIVER} {REFERENCE}");
    check_vectors(&script, |vector| key_of(vector).is_none());
}

#[test]
fn the_reference_reader_passes_every_sealed_vector_and_opens_fresh_archives() {
    if lacks(&[CRYPTOGRAPHY]) {
        return;
    }
    let script = format!("PYTHONPATH={REFERENCE} {PYTHON} {DRIVER} {REFERENCE}");
    check_vectors(&script, |vector| key_of(vector).is_some());
    let s = Scratch::with_tree();
    s.ok(&format!(
        "export CZ_PASSWORD=sesame; cz snapshot -1 a.cz in --recovery 5; cp in/a.txt in/copy
         cz snapshot -1 a.cz in; {PYTHON} {REFERENCE} a.cz out"
    ));
    s.assert_same_tree("in", "out/in");
}

#[test]
fn the_reference_reader_gives_the_examples_and_traces_of_the_spec() {
    Scratch::new().ok(&format!("{PYTHON} -S $DATA/../tests/product/spec_traces.py"));
}

#[test]
fn the_reference_reader_reads_fresh_snapshots() {
    let s = Scratch::with_tree();
    s.ok(&format!(
        "cz snapshot -1 a.cz in; cp -a in first; mv in/sub in/moved; echo more >>in/a.txt; rm in/empty
         ln in/a.txt in/hard; cz snapshot -1 a.cz in; cz convert -1 a.cz b.cz --keep-last 2
         for a in a b; do for n in 1 2; do {PYTHON} -S {REFERENCE} $a.cz $a$n $n; done; done"
    ));
    for (tree, out) in [("first", "a1/in"), ("first", "b1/in"), ("in", "a2/in"), ("in", "b2/in")] {
        s.assert_same_tree(tree, out);
    }
}

/// The vectors that are not sealed and have this field, each with its path for a script.
fn vectors_with(field: &str) -> Vec<(Value, String)> {
    let wanted = |vector: &Value| vector[field].is_array() && key_of(vector).is_none();
    let with_path = |vector: Value| {
        let path = format!("$DATA/vectors/{}", vector["file"].as_str().unwrap());
        (vector, path)
    };
    all_vectors().into_iter().filter(wanted).map(with_path).collect()
}

#[test]
fn both_readers_give_the_numbers_and_tags_of_the_vectors() {
    let (s, vectors) = (Scratch::new(), vectors_with("numbers"));
    assert!(vectors.len() > 10);
    for (vector, path) in vectors.iter().filter(|(vector, _)| vector["status"] == 0) {
        for reader in
            ["cz list --snapshots --json", &format!("{PYTHON} -S {REFERENCE}/describe.py")]
        {
            let listed = s.json(&format!("{reader} {path}"));
            // cz leaves out a list of tags that is empty.
            let field = |name: &str| {
                Value::from_iter(
                    listed.iter().map(|item| item.get(name).cloned().unwrap_or(json!([]))),
                )
            };
            assert_eq!(field("number"), vector["numbers"], "{reader} {path}");
            assert!(vector["tags"].is_null() || field("tags") == vector["tags"], "{reader} {path}");
        }
    }
}

#[test]
fn both_readers_know_which_paths_the_vectors_omit() {
    let vectors = vectors_with("omitted");
    assert!(vectors.len() > 3);
    for (vector, archive) in vectors {
        let paths = |field: &str| {
            let listed = vector[field].as_array().into_iter().flatten();
            Vec::from_iter(listed.map(|path| path.as_str().unwrap()))
        };
        let (s, all) = (Scratch::new(), [paths("omitted"), paths("not_omitted")].concat());
        let quoted = String::from_iter(all.iter().map(|path| format!(" '{path}'")));
        let described = s.json(&format!("{PYTHON} -S {REFERENCE}/describe.py {archive}{quoted}"));
        assert_eq!(described.last().unwrap()["omitted"], vector["omitted"], "{archive}");

        let has_children =
            |path: &str| all.iter().any(|other| other.starts_with(&format!("{path}/")));
        let leaves = Vec::from_iter(all.iter().filter(|path| !has_children(path)));
        leaves.iter().for_each(|path| s.write(&format!("out/{path}"), "new"));
        s.ok(&format!("cz extract {archive} -C out --overwrite --delete || [ $? = 1 ]"));
        for path in leaves {
            let stays = s.exists(&format!("out/{path}"));
            assert_eq!(stays, paths("omitted").contains(path), "{archive}: {path}");
        }
    }
}

#[test]
fn the_reference_reader_reads_a_fresh_folder_that_is_pruned() {
    let s = Scratch::with_tree();
    s.nights(1..=4, "b/ --tag nightly --exclude empty");
    s.ok(&format!(
        "cz prune b --drop 1 --drop 3; for n in 2 4; do {PYTHON} -S {REFERENCE} b out-$n $n
         diff -r -x empty night-$n out-$n/in; done"
    ));
    let described = s.json(&format!("{PYTHON} -S {REFERENCE}/describe.py b in/empty in/other"));
    let expected = |number| json!({"number": number, "tags": ["nightly"], "omitted": ["in/empty"]});
    assert_eq!(described, [expected(2), expected(4)]);
}

/// A reader of a pipe has given out the first files by the time that it could know, and must fail.
fn turns_into_snapshots(archive: &[u8]) -> bool {
    const SNAPSHOT: u8 = 6;
    let is_snapshot = |segment: &Segment| segment.iter().any(|frame| frame.kind() == SNAPSHOT);
    let segments = split(archive);
    segments.iter().any(is_snapshot) && !is_snapshot(&segments[0])
}

#[test]
fn the_manifest_lists_every_vector_and_both_library_readers_agree_with_it() {
    let mut files = BTreeMap::new();
    for folder in ["valid", "invalid"] {
        list(Path::new(VECTORS), Path::new(folder), &mut files);
    }
    for vector in manifest() {
        let archive = fs::read(files.remove(&name(&vector, "file").unwrap()).unwrap()).unwrap();
        let read = read_both_ways_with(&archive, &options_for(&vector));
        let is_readable = vector["status"] != 3 && !turns_into_snapshots(&archive);
        assert_eq!(read.is_some(), is_readable, "{}", vector["file"]);
    }
    assert!(files.is_empty(), "not in the manifest: {:?}", files.values());
}

#[test]
fn the_reference_reader_reads_fresh_archives_of_every_level() {
    let (s, mut rng) = (Scratch::new(), Rng::new(8));
    s.ok(crate::trees::ODD_TREE);
    s.write("in/text", rng.text(3000));
    s.write("in/patchwork", rng.patchwork(2000));
    s.ok("for f in chord.wav readings.csv; do head -c 2K $DATA/sample/$f >in/$f; done");
    for level in 1..=9 {
        s.ok(&format!(
            "cz create -{level} {level}.cz in --block-size 4K; {PYTHON} -S {REFERENCE} {level}.cz {level}"
        ));
        s.assert_same_tree("in", &format!("{level}/in"));
    }
}

#[test]
fn the_reference_reader_makes_fresh_pictures_and_streams_again() {
    Scratch::new().ok(&format!(
        "mkdir in; cp $DATA/packed/{{progressive.jpg,thumbnail.jpg,other-writers.gz,document.zip}} in
         cz create a.cz in --chain inflate+jpeg+lz77+huffman; cz inspect a.cz | grep -q 'JPEG.*inside'
         {PYTHON} -S {REFERENCE} a.cz out; diff -r in out/in"
    ));
}

#[test]
fn the_reference_reader_reads_fresh_records_floats_and_mail() {
    let s = Scratch::new();
    let table = [samples::csv(1500), samples::f32_bytes(&samples::weights(20_000))].concat();
    s.write("table", table);
    s.write("log", samples::mail(&samples::log(300)));
    s.write("source", &include_bytes!("vectors.rs")[..3000]);
    s.ok(&format!(
        "cz -4 <table >table.cz; cz <log >log.cz; cz --chain indent+lz77 <source >source.cz
         cz inspect table.cz | grep -q regions; cz inspect log.cz | grep -q 'records inside'
         for f in table log source; do {PYTHON} -S {REFERENCE} $f.cz out-$f; cmp out-$f/$f $f; done"
    ));
}
