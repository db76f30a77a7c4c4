//! The conformance vectors, and fresh archives, through cz and through the reader in `spec/`.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::scratch::Scratch;
use crate::seeded::Rng;

const VECTORS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/testdata/vectors");
/// `-S` leaves it the standard library alone.
const PYTHON: &str = "PYTHONPYCACHEPREFIX=$PWD/cache $PYTHON -S";
const REFERENCE: &str = "$DATA/../spec/reference";

fn manifest() -> Vec<Value> {
    let text = fs::read_to_string(Path::new(VECTORS).join("manifest.jsonl")).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// A name that the manifest gives as text or in hexadecimal.
fn name(object: &Value, key: &str) -> Option<Vec<u8>> {
    let Some(hex) = object[format!("{key}_hex")].as_str() else {
        return object[key].as_str().map(Vec::from);
    };
    (0..hex.len()).step_by(2).map(|i| u8::from_str_radix(&hex[i..i + 2], 16).ok()).collect()
}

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

/// Gives `script` the NAME of each vector whose status is `wanted`, one a line. For each it must
/// print the exit status, and leave `NAME.stderr` and the tree `NAME.out`.
fn check_vectors(script: &str, wanted: fn(&Value) -> bool) {
    let s = Scratch::new();
    let vectors = Vec::from_iter(manifest().into_iter().filter(|vector| wanted(&vector["status"])));
    let names = Vec::from_iter(vectors.iter().map(|vector| vector["file"].as_str().unwrap()));
    s.write("list", names.join("\n") + "\n");
    let statuses = s.json(&format!("mkdir valid invalid; {script} <list"));
    assert_eq!(statuses.len(), vectors.len());
    for ((vector, name), status) in vectors.iter().zip(names).zip(statuses) {
        let stderr = String::from_utf8(s.read(&format!("{name}.stderr"))).unwrap();
        assert_eq!(status, vector["status"], "{name}: {stderr}");
        match vector["verdict"].as_str() {
            Some(verdict) => {
                assert_eq!(stderr.contains("newer"), verdict == "refuse", "{name}: {stderr}")
            }
            None => assert_tree(&s.path(&format!("{name}.out")), vector),
        }
    }
}

/// A script for [`check_vectors`], in which `command` extracts the file `$vector`, whose NAME is `$name`.
fn for_each(command: &str) -> String {
    format!(
        "while read -r name; do vector=$DATA/vectors/$name; status=0
         {{ {command} -C $name.out; }} 2>$name.stderr || status=$?; echo $status; done"
    )
}

#[test]
fn cz_passes_every_vector() {
    check_vectors(&for_each("cz extract \"$vector\""), |_| true);
}

#[test]
fn cz_passes_every_vector_without_vector_code() {
    check_vectors(&for_each("CZ_PORTABLE=1 cz extract \"$vector\""), |_| true);
}

#[test]
fn every_valid_vector_can_be_read_by_seeking_and_packed_anew() {
    check_vectors(&for_each("cz convert -1 \"$vector\" $name && cz extract $name"), |status| {
        status == 0
    });
}

#[test]
fn the_reference_reader_passes_every_vector() {
    let driver = "$DATA/../tests/product/reference_on_each.py";
    check_vectors(&format!("PYTHONPATH={REFERENCE} {PYTHON} {driver} {REFERENCE}"), |_| true);
}

#[test]
fn the_manifest_lists_every_vector_and_both_library_readers_agree_with_it() {
    let mut files = BTreeMap::new();
    for folder in ["valid", "invalid"] {
        list(Path::new(VECTORS), Path::new(folder), &mut files);
    }
    for vector in manifest() {
        let archive = fs::read(files.remove(&name(&vector, "file").unwrap()).unwrap()).unwrap();
        assert_eq!(
            crate::forge::read_both_ways(&archive),
            vector["status"] != 3,
            "{}",
            vector["file"]
        );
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
            "cz create -{level} {level}.cz in --block-size 4K; {PYTHON} {REFERENCE} {level}.cz {level}"
        ));
        s.assert_same_tree("in", &format!("{level}/in"));
    }
}

#[test]
fn the_reference_reader_makes_fresh_pictures_and_streams_again() {
    Scratch::new().ok(&format!(
        "mkdir in; cp $DATA/packed/{{progressive.jpg,thumbnail.jpg,other-writers.gz,document.zip}} in
         cz create a.cz in --chain inflate+jpeg+lz77+huffman; cz inspect a.cz | grep -q 'JPEG.*inside'
         {PYTHON} {REFERENCE} a.cz out; diff -r in out/in"
    ));
}
