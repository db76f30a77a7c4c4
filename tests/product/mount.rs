//! `cz mount`, and the cache that it shares with `Archive`.

use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use cz::{Archive, Input, ReadOptions};

use crate::scratch::{FUSE, MOUNTS, Run, Scratch, lacks};
use crate::seeded::Rng;
use crate::trees::ODD_TREE;

/// Mounts `archive` on `m` and runs `script`. Then it presses Ctrl-C, and exits as cz does.
pub fn while_mounted(s: &Scratch, archive: &str, script: &str) -> Run {
    s.run_with_mounts(&format!(
        "mkdir -p m; env --default-signal=INT cz mount {archive} m & cz=$!
         for _ in {{1..999}}; do mountpoint -q m && break; kill -0 $cz; sleep 0.01; done
         {script}
         kill -INT $cz; status=0; wait $cz || status=$?
         if grep -q \"$PWD/m \" /proc/mounts; then exit 99; fi; exit $status"
    ))
}

#[test]
fn a_mount_shows_the_tree_as_it_was_and_takes_no_change() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = Scratch::new();
    s.write("in/large", Rng::new(1).patchwork(700_000));
    s.ok(&format!(
        "{ODD_TREE}\nmkdir in/wide; touch in/wide/{{1..700}}; cz create -1 a.cz in --block-size 64K"
    ));
    let script = "cp -a m/in copy
        for i in {1..8}; do cmp m/in/large in/large & readers+=($!); done
        for reader in ${readers[@]}; do wait $reader; done
        if touch m/new || (echo >m/in/large); then exit 98; fi";
    while_mounted(&s, "a.cz", script).exits(0).says("Read-only");
    s.assert_same_tree("in", "copy");
}

#[test]
fn holes_attributes_streams_and_folders_without_entries_are_shown() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = Scratch::new();
    s.ok("mkdir -p d/e; truncate -s 1G d/e/f; echo end >>d/e/f; truncate -s 2G d/e/f; echo old >v
          $PYTHON -c 'import os; os.setxattr(\"v\", \"user.a\", b\"1\")'; cz create db.cz d/e/f v
          echo new >v; cz add db.cz v; echo one | cz >>db.cz; echo two | cz >>db.cz");
    s.write(
        "look.py",
        "import os; f = os.open('m/d/e/f', 0); data = os.lseek(f, 0, os.SEEK_DATA)
print(data, os.lseek(f, data, os.SEEK_HOLE) < 2**30 + 2**20, os.fstat(f).st_blocks < 2048)
print(os.pread(f, 4, data), os.listxattr('m/v'), os.getxattr('m/v', 'user.a'))",
    );
    let run = while_mounted(&s, "db.cz", "ls m m/d; cat m/v m/db; $PYTHON look.py").exits(0);
    let listed = "m:\nd\ndb\nv\n\nm/d:\ne\nnew\none\ntwo\n";
    assert_eq!(run.text(), format!("{listed}1073741824 True True\nb'end\\n' ['user.a'] b'1'\n"));
}

#[test]
fn damage_is_an_io_error_for_its_files_alone() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = Scratch::new();
    (0..4).for_each(|i| s.write(&format!("in/{i}"), Rng::new(i).bytes(8192)));
    s.ok("cz create a.cz -C in . --chain store --block-size 8K");
    let mut archive = s.read("a.cz");
    archive[12_000] ^= 1;
    s.write("flipped.cz", &archive);
    s.write("cut.cz", &archive[..archive.len() - 4000]);
    let script =
        "for f in 0 1 2 3; do if cmp -s m/$f in/$f; then printf $f; fi; done; cat m/1 || true";
    for (archive, whole) in [("flipped.cz", "023"), ("cut.cz", "02")] {
        let run = while_mounted(&s, archive, script).exits(3);
        assert_eq!(run.says("Input/output error").says("1: lost").text(), whole);
    }
}

#[test]
fn it_unmounts_while_in_use_and_ends_when_another_program_unmounts() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in");
    while_mounted(&s, "a.cz", "exec 3<m/in/a.txt").exits(0);
    let script = "cat a.cz | cz mount - m & until mountpoint -q m; do sleep 0.01; done
                  cmp m/in/a.txt in/a.txt; umount m; wait $!";
    s.run_with_mounts(script).exits(0);
}

#[test]
fn it_unmounts_only_its_own_mount_wherever_that_has_moved() {
    if lacks(&[FUSE, MOUNTS]) {
        return;
    }
    let s = Scratch::with_tree();
    s.ok("cz create -1 a.cz in");
    let mount = "mkdir -p d/m; cz mount a.cz d/m & cz=$!
        for _ in {1..999}; do mountpoint -q d/m && break; sleep 0.01; done";
    let cover = "mount -t tmpfs none d/m; echo kept >d/m/f; kill $cz; wait $cz; cat d/m/f";
    let covered =
        s.run_with_mounts(&format!("{mount}\n{cover}")).exits(0).says("nothing is unmounted");
    assert_eq!(covered.text(), "kept\n");
    let moved = format!("{mount}\nmv d e; kill $cz; wait $cz; ls e/m");
    assert_eq!(s.run_with_mounts(&moved).exits(0).text(), "");
}

#[test]
fn what_cannot_be_mounted_is_explained() {
    let s = Scratch::with_tree();
    s.ok("cz create a.cz in; tar -cf a.tar in; mkdir m");
    s.run("cz mount a.cz missing").exits(2).says("cannot use the folder missing");
    s.run("cz mount a.tar m").exits(3).says("cz convert");
    if !lacks(&[MOUNTS]) {
        s.run_with_mounts("mount -t tmpfs none /dev; cz mount a.cz m")
            .exits(2)
            .says("install the package fuse3");
    }
}

#[test]
fn only_files_with_an_execute_bit_are_executable_and_all_can_be_read() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = Scratch::new();
    s.ok("mkdir -p d/shut; for mode in 0 644 700 1; do echo $mode >d/$mode; chmod $mode d/$mode; done
          chmod 0 d/shut; cz create a.cz d");
    let script = "(cd m/d/shut); find m/d -executable | sort | xargs
        find m -writable -o ! -readable; cat m/d/0";
    assert_eq!(
        while_mounted(&s, "a.cz", script).exits(0).text(),
        "m/d m/d/1 m/d/700 m/d/shut\n0\n"
    );
}

#[test]
fn inode_numbers_are_small_unique_and_the_same_in_every_mount() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = Scratch::new();
    s.ok(
        "mkdir -p a/b/c a/b-c/d a/bb e/f; touch a/b/c/1 a/b/2 a/b-c/d/3 a/bb/4 e/f/5; ln e/f/5 e/6
          cz create a.cz a/b/c/1 a/b/2 a/b-c/d/3 a/bb e/f/5 e/6",
    );
    let list = "find m -printf '%i %p\\n' | sort -k2";
    let listed = while_mounted(&s, "a.cz", list).exits(0).text();
    let visited = while_mounted(&s, "a.cz", &format!("test -d m/e/f -a -d m/a/b-c/d; {list}"));
    assert_eq!(visited.exits(0).text(), listed);
    let number = |line: &str| line.split(' ').next().unwrap().parse::<u64>().unwrap();
    let numbers = std::collections::BTreeSet::from_iter(listed.lines().map(number));
    // The two hard links share one.
    assert_eq!((listed.lines().count(), numbers.len()), (15, 14), "{listed}");
    assert!(numbers.last() < Some(&32), "{listed}");
}

#[test]
fn many_readers_keep_to_the_memory_limit_on_any_number_of_threads() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = Scratch::new();
    s.write("f", Rng::new(1).text(20_000).repeat(1200));
    s.ok("cz create -1 a.cz f");
    let script = "peak() { awk '/VmHWM/ { print $2 }' /proc/$cz/status; }; ls m >/dev/null; idle=$(peak)
        for i in {0..11}; do
            for j in 0 5 10 3; do cmp -n 9 -i $(((i + j) % 12 * 2000000)) f m/f; done & readers+=($!)
        done
        for reader in ${readers[@]}; do wait $reader; done; echo $(($(peak) - idle))";
    for threads in [1, 12] {
        let run = while_mounted(&s, &format!("-j{threads} --max-memory 8M a.cz"), script).exits(0);
        let kibibytes: u64 = run.text().trim().parse().unwrap();
        // The rest is for code, stacks and the answers to the kernel.
        assert!(kibibytes < (8 + 4) << 10, "{kibibytes} KiB on {threads} threads");
    }
}

/// An archive in memory that counts the bytes which are read from it.
struct Counted(Cursor<Vec<u8>>, Arc<AtomicUsize>);

impl Read for Counted {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).inspect(|&count| _ = self.1.fetch_add(count, Relaxed))
    }
}

impl Seek for Counted {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

/// How many times over `work` reads `archive`.
fn times_read(archive: &[u8], options: &ReadOptions, work: impl FnOnce(&Archive)) -> f64 {
    let count = Arc::new(AtomicUsize::new(0));
    let source = Counted(Cursor::new(archive.to_vec()), Arc::clone(&count));
    work(&Input::from_seekable(source, options).unwrap().into_archive().unwrap().0);
    count.load(Relaxed) as f64 / archive.len() as f64
}

#[test]
fn a_file_that_was_rewritten_each_night_is_read_without_decoding_much_again() {
    let (s, mut rng) = (Scratch::new(), Rng::new(1));
    let mut content = rng.bytes(8 << 20);
    for _ in 0..12 {
        for _ in 0..12 {
            let at = rng.below(content.len());
            content[at] ^= 1;
        }
        s.write("d/f", &content);
        s.ok("cz snapshot -1 --block-size 512K a.cz d");
    }
    let archive = s.read("a.cz");
    for threads in [1, 3] {
        let options = ReadOptions::new().threads(threads).max_memory(4 << 20);
        let times = times_read(&archive, &options, |archive| {
            let mut read = Vec::new();
            archive.open_member("d/f").unwrap().read_to_end(&mut read).unwrap();
            assert!(read == content);
        });
        assert!(times < 2.0, "{times} times on {threads} threads");
    }
    if !lacks(&[FUSE]) {
        let script = "cmp m/d/f d/f; awk '/^rchar/ { print $2 }' /proc/$cz/io";
        let read = while_mounted(&s, "--max-memory 6M a.cz", script).exits(0).text();
        assert!(read.trim().parse::<usize>().unwrap() < 2 * archive.len(), "{read}");
    }
}

#[test]
fn readers_that_evict_each_others_blocks_do_not_decode_one_for_each_read() {
    let (s, content) = (Scratch::new(), Rng::new(1).bytes(4 << 20));
    s.write("f", &content);
    s.ok("cz create -1 --block-size 512K a.cz f");
    let options = ReadOptions::new().threads(1).max_memory(3 << 20);
    let times = times_read(&s.read("a.cz"), &options, |archive| {
        let mut readers = vec![archive.open_member("f").unwrap(); 4];
        let mut read = [0; 8192];
        for offset in (0..1 << 20).step_by(read.len()) {
            for (quarter, reader) in readers.iter_mut().enumerate() {
                let start = (quarter << 20) + offset;
                reader.seek(SeekFrom::Start(start as u64)).unwrap();
                reader.read_exact(&mut read).unwrap();
                assert!(read == content[start..][..read.len()], "at {start}");
            }
        }
    });
    assert!(times < 4.0, "{times} times");
}
