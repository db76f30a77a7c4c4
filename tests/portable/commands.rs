//! Each command, doing its everyday work.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::time::{Duration, SystemTime};

use cz::{Output, ReadOptions, WriteOptions, Writer};

use crate::folder::{Folder, Run, file};
use crate::seeded::Rng;

#[test]
fn a_tree_comes_back_with_its_times_links_holes_and_read_only_files() {
    let f = Folder::with_tree();
    fs::hard_link(f.path("in/a.txt"), f.path("in/sub/hard")).unwrap();
    let mut sparse = File::create(f.path("in/sparse")).unwrap();
    sparse.seek(SeekFrom::Start(3 << 20)).and_then(|_| sparse.write_all(b"island")).unwrap();
    sparse.set_len(5 << 20).unwrap();
    sparse.set_modified(SystemTime::UNIX_EPOCH + Duration::new(86_400, 123_456_700)).unwrap();
    let mut permissions = sparse.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    sparse.set_permissions(permissions).unwrap();
    drop(sparse);

    f.ok("create a.cz in");
    f.ok("extract a.cz -C out");
    f.run("extract a.cz -C out").exits(1).says("--overwrite");
    f.ok("extract a.cz -C out --overwrite");
    f.assert_same_tree("in", "out/in");
    f.ok("verify a.cz --against out");
    f.write("out/in/a.txt", "through the link");
    assert_eq!(f.read("out/in/sub/hard"), b"through the link");
    f.run("verify a.cz --against out").exits(1).says("its size differs");
}

#[test]
fn paths_may_be_long() {
    let (f, deep) = (Folder::new(), vec!["a-folder-with-a-long-name"; 24].join("/"));
    f.write(&format!("in/{deep}/f"), "deep");
    f.ok(&format!("create in/{deep}/a.cz in/{deep}/f"));
    f.ok(&format!("extract in/{deep}/a.cz -C out"));
    assert_eq!(f.read(&format!("out/in/{deep}/f")), b"deep");
}

#[test]
fn pipes_and_redirections_carry_every_byte() {
    let f = Folder::with_tree();
    let bytes = [&b"\r\n\x1a\n\0"[..], &Rng::new(1).bytes(300_000)].concat();
    let packed = f.pipe(&bytes, "-1").exits(0).0.stdout;
    assert!(f.pipe(&packed, "-d").exits(0).0.stdout == bytes);
    f.write("stream.cz", packed);
    let redirected =
        f.command("-d").stdin(File::open(f.path("stream.cz")).unwrap()).output().unwrap();
    assert!(Run(redirected).exits(0).0.stdout == bytes);

    let tar = f.pipe(&f.run("create - in").exits(0).0.stdout, "convert - -").exits(0).0.stdout;
    f.pipe(&tar, "extract - -C out").exits(0);
    f.assert_same_tree("in", "out/in");
}

#[test]
fn the_archive_does_not_go_into_itself_and_is_replaced_only_if_forced() {
    let f = Folder::with_tree();
    f.ok("create in/a.cz in");
    f.run("create in/a.cz in").exits(2).says("-f replaces it");
    f.ok("create -f in/a.cz in --exclude sub");
    assert_eq!(f.ok("list in/a.cz"), "in in/a.txt in/empty in/hollow");
    assert_eq!(f.tree("in").keys().filter(|path| path.contains("cz")).count(), 1);
}

#[test]
fn snapshots_build_on_each_other_sealed_or_not() {
    for (key, first) in [("-q", "--recovery=5"), ("--password-file=key", "--encrypt")] {
        let f = Folder::with_tree();
        f.write("key", "sesame\r\n");
        f.ok(&format!("snapshot b.cz in {key} {first}"));
        let before = f.tree("in");
        // Part of it is in the archive already, so the writer reads the file that it is appending to.
        let mut rng = Rng::new(2);
        f.write(
            "in/big",
            [rng.bytes(900_000), f.read("in/sub/noise.bin"), rng.bytes(900_000)].concat(),
        );
        f.write("in/a.txt", [f.read("in/a.txt"), b"more".into()].concat());
        fs::remove_file(f.path("in/empty")).unwrap();
        f.ok(&format!("snapshot -1 b.cz in {key} --block-size 64K"));
        assert_eq!(
            f.ok(&format!("diff b.cz 1 2 {key}")),
            "changed  in/a.txt added    in/big removed  in/empty"
        );
        f.ok(&format!("convert b.cz pruned.cz --keep-last 2 {key}"));
        for archive in ["b.cz", "pruned.cz"] {
            f.ok(&format!("verify {archive} {key}"));
            f.ok(&format!("extract {archive} -C {archive}1 --at 1 {key}"));
            assert!(f.tree(&format!("{archive}1/in")) == before);
            f.ok(&format!("extract {archive} -C {archive}2 {key}"));
            f.assert_same_tree("in", &format!("{archive}2/in"));
        }
    }
}

#[test]
fn an_unchanged_file_is_not_read_again_but_one_that_keeps_its_time_is() {
    let f = Folder::with_tree();
    f.write("in/f", "old");
    f.ok("snapshot b.cz in");
    assert!(!f.run("snapshot -v b.cz in").exits(0).stderr().contains("in/f"));
    let time = f.path("in/f").metadata().unwrap().modified().unwrap();
    f.write("in/new", "new");
    File::options().write(true).open(f.path("in/new")).unwrap().set_modified(time).unwrap();
    fs::rename(f.path("in/new"), f.path("in/f")).unwrap();
    f.ok("snapshot b.cz in");
    assert_eq!(f.ok("cat b.cz in/f"), "new");
}

#[test]
fn a_writer_holds_up_other_writers_and_no_reader() {
    let f = Folder::with_tree();
    f.ok("create a.cz -C in a.txt");
    let output = Output::append(f.path("a.cz"), &ReadOptions::new()).unwrap();
    let mut writer = Writer::new(output, &WriteOptions::new().level(1).block_size(4096)).unwrap();
    writer.add_file(&file("first"), &Rng::new(3).bytes(1 << 20)[..]).unwrap();
    assert_eq!(f.run("list a.cz").exits(0).says("a job is adding to it").0.stdout, b"a.txt\n");

    let mut second = f.command("add a.cz -C in empty").spawn().unwrap();
    let mut notice = [0; 40];
    second.stderr.as_mut().unwrap().read_exact(&mut notice).unwrap();
    assert!(String::from_utf8_lossy(&notice).contains("locked by another"));
    writer.finish().unwrap().commit().unwrap();
    Run(second.wait_with_output().unwrap()).exits(0);
    assert_eq!(f.ok("list a.cz"), "a.txt empty first");
    f.ok("verify a.cz");
}

#[test]
fn an_empty_archive_is_filled_and_a_cut_end_is_moved_away() {
    let f = Folder::with_tree();
    f.write("a.cz", "");
    f.ok("add a.cz in/a.txt");
    f.ok("add a.cz in/sub");
    let whole = f.read("a.cz");
    f.write("a.cz", &whole[..whole.len() - 2000]);
    f.run("add a.cz in/empty").exits(0).says("a.cz.unfinished-1");
    assert_eq!(f.ok("list a.cz"), "in/a.txt in/empty");
}

#[test]
fn volumes_are_written_replaced_read_and_repaired() {
    let f = Folder::with_tree();
    f.ok("create a.cz in --volume-size 2K");
    f.ok("create -f a.cz in --volume-size 4K --recovery 30");
    f.ok("extract a.cz.001 -C out");
    f.assert_same_tree("in", "out/in");
    fs::remove_file(f.path("a.cz.003")).unwrap();
    f.run("verify a.cz").exits(3).says("a.cz.003");
    f.run("repair a.cz healed.cz").exits(0);
    f.ok("verify healed.cz --against .");
}

#[test]
fn the_commands_that_only_print_do_so() {
    let f = Folder::with_tree();
    f.ok("create a.cz in");
    for (command, words) in [
        ("list -l a.cz", "日本"),
        ("list --json a.cz", "\"in/sub/noise.bin\""),
        ("inspect a.cz", "block"),
        ("bench in --chain lz77+huffman", "lz77"),
        ("completions powershell", "Register-ArgumentCompleter"),
        ("man", ".TH"),
    ] {
        assert!(f.ok(command).contains(words), "{command}");
    }
}

#[test]
#[cfg(not(has_mount))]
fn mount_says_that_it_is_not_there() {
    Folder::new().run("mount a.cz view").exits(2).says("cannot mount");
}
