//! `--random-access`: small blocks, and an index of names.

use std::sync::atomic::Ordering::Relaxed;

use cz::{Entry, EntryKind, Input, ReadOptions, Selection, WriteOptions, Writer};

use crate::forge::{self, HEADER_SIZE};
use crate::open_archive::Storage;
use crate::scratch::Scratch;
use crate::sealing::{PUBLIC, SECRET};
use crate::seeded::Rng;

const NAME_PAGE: u8 = 0x85;

fn cat(storage: &Storage, path: &str) -> Vec<u8> {
    let (input, mut content) =
        (Input::from_read_at(storage.clone(), &ReadOptions::new()).unwrap(), Vec::new());
    assert!(input.cat(&Selection::new().member(path), &mut content).unwrap().is_complete());
    content
}

#[test]
fn one_member_of_many_costs_few_bytes_in_whatever_order_they_were_added() {
    for dedup in [false, true] {
        let (mut rng, options) =
            (Rng::new(1), WriteOptions::new().level(1).random_access(true).dedup(dedup));
        let mut writer = Writer::new(Vec::new(), &options).unwrap();
        let paths =
            Vec::from_iter((0..60_000).map(|_| format!("{:x}/{:x}", rng.below(9), rng.next())));
        for path in &paths {
            writer.add_file(&Entry::new(path, EntryKind::File), path.as_bytes()).unwrap();
        }
        let archive = writer.finish().unwrap();
        for path in
            [&paths[0], &paths[31_234], paths.iter().min().unwrap(), paths.iter().max().unwrap()]
        {
            let storage = Storage::new(archive.clone());
            assert_eq!(cat(&storage, path), path.as_bytes());
            let (calls, fetched) = (storage.calls.load(Relaxed), storage.fetched.load(Relaxed));
            assert!(
                calls <= 5 && fetched < archive.len() / 5,
                "{calls} calls for {fetched} of {}",
                archive.len()
            );
        }
        assert!(
            Input::from_reader(&archive[..], &ReadOptions::new()).verify().unwrap().is_complete()
        );
    }
}

/// Files that lie across many small blocks, with copies, links, holes and a private folder.
fn scattered_tree() -> Scratch {
    let (s, mut rng) = (Scratch::new(), Rng::new(2));
    for i in 0..40 {
        let size = rng.below(3000);
        s.write(
            &format!("in/{}/{i}.{}", i % 3, ["txt", "bin"][i % 2]),
            [rng.text(size), rng.bytes(size)][i % 2].clone(),
        );
    }
    s.write("key", SECRET);
    s.ok("cd in; chmod 700 1; cp 0/0.txt 2/copy; ln 1/1.bin 0/link; truncate -s 1M 2/sparse; echo end >>2/sparse");
    s
}

/// Each file of `in` must come out of `a.cz` alone.
const EACH_FILE: &str = "for f in $(find in -type f); do cz cat a.cz $f $key | cmp - $f; done
    rm -rf out; cz extract a.cz in/1 -C out $key; diff -r in/1 out/in/1; cz verify a.cz $key
    rm -rf out; cz extract a.cz in/1/4.txt -C out $key; stat -c %a out/in/1; cz list a.cz in/1/4.txt $key";

#[test]
fn every_member_is_found_with_additions_snapshots_a_seal_parity_and_volumes() {
    let s = scattered_tree();
    let (flags, change) =
        ("-q -1 --random-access --block-size 1K", "date +%N >>in/0/3.bin; date +%N >in/2/new");
    for (write, key) in [
        (
            format!(
                "cz create {flags} a.cz in; {change}; cz add {flags} a.cz in/0; cz add a.cz in/2/new"
            ),
            "",
        ),
        (
            format!(
                "cz snapshot {flags} a.cz in; {change}; rm in/2/5.bin; cz snapshot {flags} a.cz in"
            ),
            "",
        ),
        (
            format!(
                "cz create {flags} a.cz in --recipient {PUBLIC} --recovery 9 --volume-size 20K"
            ),
            "--identity key",
        ),
    ] {
        let printed = s.ok(&format!("rm -f a.cz*; key='{key}'; {write}; {EACH_FILE}"));
        assert_eq!(printed, "700\nin/1/4.txt\n", "{write}");
        s.run(&format!("cz cat a.cz in/1/4.TXT {key}")).exits(2).says("it has in/1/4.txt");
    }
    // The names in the index are sealed too.
    s.run("cat a.cz.* | grep -c sparse").exits(1);
}

#[test]
fn a_damaged_index_costs_no_file_and_damage_elsewhere_is_not_met() {
    let s = scattered_tree();
    s.ok("cz create -1 --random-access --block-size 1K a.cz in --recovery 5");
    let archive = s.read("a.cz");
    for (kind, name) in [(NAME_PAGE, "page.cz"), (1, "entries.cz")] {
        let (mut damaged, frames) = (archive.clone(), forge::frames(&archive));
        let of_kind =
            Vec::from_iter(frames.iter().filter(|frame| archive[frame.start + 4] == kind));
        damaged[of_kind[of_kind.len() / 2].start + HEADER_SIZE + 1] ^= 1;
        s.write(name, damaged);
        s.run(&format!("cz verify {name}")).exits(3);
        s.ok(&format!("cz repair -f {name} healed.cz; cmp a.cz healed.cz"));
    }
    s.ok("for f in $(find in -type f); do cz cat page.cz $f | cmp - $f; done");
    let found = s.ok("for f in $(find in -type f); do { cz cat entries.cz $f | cmp - $f; } &>/dev/null && echo; done || :");
    assert!((30..43).contains(&found.len()), "{} files were read", found.len());
}

#[test]
fn verify_rejects_each_wrong_index_of_the_vectors_and_extract_ignores_it() {
    let s = Scratch::new();
    let paths = s.ok("ls $DATA/vectors/wrong-names/*.cz");
    assert!(paths.lines().count() >= 5);
    for path in paths.lines() {
        s.run(&format!("cz verify {path}")).exits(3);
        s.run(&format!("cat {path} | cz verify -")).exits(3);
        s.run(&format!("$PYTHON -B $DATA/../spec/reference/check_names.py {path}")).exits(3);
        s.ok(&format!("rm -rf out; cz extract {path} -C out"));
    }
}

#[test]
fn the_second_reader_accepts_the_indexes_that_cz_writes() {
    scattered_tree().ok("cz create -1 --random-access --block-size 1K a.cz in; rm -r in/0
        cz snapshot --random-access b.cz in; rm -r in/1; cz snapshot --random-access b.cz in
        for a in a.cz b.cz; do $PYTHON -B $DATA/../spec/reference/check_names.py $a; done");
}
