//! What only Windows has.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::Write;
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::os::windows::fs::{MetadataExt, OpenOptionsExt};
use std::os::windows::process::CommandExt;
use std::path::Path;
use std::process::Command;

use cz::{Entry, EntryKind};

use crate::folder::{Folder, Run, file};

const HIDDEN: u32 = 2;

fn cmd(f: &Folder, line: &str) -> String {
    let output =
        Command::new("cmd").arg("/c").raw_arg(line).current_dir(f.path("")).output().unwrap();
    String::from_utf8_lossy(&output.stdout).trim().into()
}

#[allow(unsafe_code)]
fn short_name(path: &Path) -> String {
    unsafe extern "system" {
        fn GetShortPathNameW(long: *const u16, short: *mut u16, len: u32) -> u32;
    }
    let (long, mut short) = (Vec::from_iter(path.as_os_str().encode_wide().chain([0])), [0; 1000]);
    // SAFETY: it takes a string that ends in NUL, and writes no more than the length that it is given.
    let len = unsafe { GetShortPathNameW(long.as_ptr(), short.as_mut_ptr(), short.len() as u32) };
    String::from_utf16_lossy(&short[..len as usize]).rsplit('\\').next().unwrap().into()
}

/// Says so past the harness, which would hide it.
fn skip(why: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr().write_all(format!("skipped {test}: {why}\n").as_bytes()).unwrap();
}

#[test]
fn names_are_changed_as_the_spec_says() {
    let f = Folder::new();
    let link = Entry::new("hard", EntryKind::HardLink(b"a:b"[..].into()));
    let files =
        [&br"..\x"[..], b"a:b", b"aux.c", b"end.", b"caf\xe9", b"Read.me", b"READ.ME"].map(file);
    f.forge("a.cz", files.into_iter().chain([link]));
    f.run("extract -q a.cz -C out").exits(1).says("aux.c: renamed to au%78.c");
    assert_eq!(
        f.files("out").join(" "),
        "..%5Cx=..\\x READ%-2.ME=READ.ME Read.me=Read.me a%3Ab=a:b au%78.c=aux.c caf%E9=caf\u{fffd} end%2E=end. hard=a:b"
    );
    assert_eq!(file(r"C:\x/nul").to_path_buf().as_os_str(), r"C%3A%5Cx\nu%6C");
}

#[test]
fn a_short_alias_replaces_nothing() {
    let f = Folder::new();
    let (long_file, long_folder) = ("a long name.text", "a long folder");
    f.write(&format!("probe/{long_file}"), "");
    f.write(&format!("probe/{long_folder}/f"), "");
    let short = |name| short_name(&f.path(&format!("probe/{name}")));
    let (short_file, short_folder) = (short(long_file), short(long_folder));
    if !short_file.contains('~') {
        return skip("this disk has no short names");
    }
    let paths = [
        long_file.into(),
        format!("{long_folder}/f"),
        short_file,
        format!("{short_folder}/f"),
        "own~1.txt".into(),
    ];
    f.forge("a.cz", paths.iter().map(file));
    let mut writer = cz::Writer::new(Vec::new(), &cz::WriteOptions::new()).unwrap();
    let link = Entry::new(&paths[2], EntryKind::HardLink(long_file.as_bytes().into()));
    writer.start_file(&[file(long_file), link]).unwrap().finish().unwrap();
    f.pipe(&writer.finish().unwrap(), "extract - -C linked").exits(1).says("short name");
    for _ in 0..2 {
        let run = f.run("extract a.cz -C out --overwrite").exits(1);
        assert_eq!(run.stderr().matches("renamed to").count(), 2, "{}", run.stderr());
        let files = f.files("out");
        assert_eq!(files.len(), paths.len());
        assert!(
            [0, 1, 4].iter().all(|&i| files.contains(&format!("{0}={0}", paths[i]))),
            "{files:?}"
        );
    }
}

#[test]
fn volumes_are_found_in_any_case() {
    let f = Folder::with_tree();
    f.ok("create a.cz in --volume-size 8K");
    f.ok("verify A.CZ A.cz.002");
    f.ok("create -f A.cz in/a.txt --volume-size 8K");
    assert_eq!(f.ok("list a.cz"), "in/a.txt");
}

#[test]
fn nothing_is_written_through_a_junction() {
    let f = Folder::new();
    f.write("outside/f", "mine");
    fs::create_dir(f.path("out")).unwrap();
    cmd(&f, r"mklink /j out\j outside");
    if !f.path("out/j/f").exists() {
        // Wine makes no junctions, but takes a symlink of its host's for one.
        cmd(&f, &format!("start /unix /bin/ln -s ../outside \"{}/j\"", cmd(&f, "winepath -u out")));
        let is_there = || {
            std::thread::sleep(std::time::Duration::from_millis(20));
            f.path("out/j/f").exists()
        };
        assert!((0..500).any(|_| is_there()), "no junction can be made");
    }
    f.forge("a.cz", ["j/f", "J/new", "j/sub/new"].map(file));
    f.run("extract a.cz -C out --overwrite").exits(1).says("below a symlink");
    assert_eq!(Vec::from_iter(f.tree("outside").into_keys()), ["f"]);
    assert_eq!(f.read("outside/f"), b"mine");
}

#[test]
fn a_symlink_is_made_or_reported() {
    let f = Folder::new();
    let link = Entry::new("link", EntryKind::Symlink(b"d/f"[..].into()));
    let early = Entry::new("early", EntryKind::Symlink(b"d"[..].into()));
    f.forge("a.cz", [early, file("d/f"), link, Entry::new("fifo", EntryKind::Fifo), file("last")]);
    let run = f.run("extract a.cz -C out").exits(1).says("fifo: skipped");
    match f.path("out/link").is_symlink() {
        true => assert_eq!([f.read("out/link"), f.read("out/early/f")], [b"d/f"; 2]),
        false => _ = run.says("link: skipped").says("symlinks"),
    }
    assert_eq!(f.files("out"), ["d/f=d/f", "last=last"]);
}

#[test]
fn a_locked_file_costs_only_itself() {
    let f = Folder::with_tree();
    f.ok("snapshot b.cz in");
    f.ok("extract b.cz -C out");
    f.write("in/a.txt", "changed");
    let lock = |name| File::options().read(true).share_mode(0).open(f.path(name)).unwrap();
    let locks = [lock("in/a.txt"), lock("out/in/empty")];
    f.run("create a.cz in --exclude sub").exits(1).says("in/a.txt: skipped");
    assert_eq!(f.ok("list a.cz"), "in in/empty in/hollow");
    f.run("snapshot b.cz in").exits(1).says("in/a.txt");
    fs::remove_file(f.path("out/in/a.txt")).unwrap();
    f.run("extract b.cz -C out --overwrite").exits(1).says("in/empty: skipped");
    drop(locks);
    assert_eq!(f.read("out/in/a.txt").len(), 40_000);
    assert_eq!(f.tree("out/in").len(), f.tree("in").len());
}

#[test]
fn paths_may_have_backslashes_drives_and_wildcards() {
    let f = Folder::with_tree();
    let packed = |arguments: &[&str]| {
        let archive =
            Run(f.command("create -").args(arguments).output().unwrap()).exits(0).0.stdout;
        let listed = String::from_utf8(f.pipe(&archive, "list -").0.stdout).unwrap();
        let mut paths = Vec::from_iter(listed.lines());
        paths.sort_unstable();
        paths.join(" ")
    };
    assert_eq!(packed(&[r".\in\sub\", "--exclude", r"SUB\*.TXT"]), "in/sub in/sub/noise.bin");
    assert_eq!(packed(&[r"in\*.TXT", r"i?\*\n*"]), "in/a.txt in/sub/noise.bin");
    assert_eq!(packed(&["-C", "in", "*.*", "--no-recursion"]), "a.txt empty hollow sub");
    assert_eq!(packed(&["-C", r"in\sub", r"..\a.txt"]), "a.txt");
    assert_eq!(packed(&[r"IN\Sub\NOISE.bin", r"in\sub\noise.bin"]), "in/sub/noise.bin");
    assert_eq!(packed(&[r"in\a.txt", "--exclude", r"B:\in"]), "in/a.txt");
    f.write("list", "in\\sub \r\n\"in\\a.txt\"\r\n");
    assert_eq!(packed(&["in", "-X", "list"]), "in in/empty in/hollow");
    assert_eq!(packed(&["-T", "list", "--no-recursion"]), "in/a.txt in/sub");
    f.run(r"create a.cz in\*.none").exits(2).says("*.none");

    let (sub, noise) =
        (f.path("in/sub").display().to_string(), f.path("in/sub/noise.bin").display().to_string());
    assert_eq!(packed(&[&noise]), noise[3..].replace('\\', "/"));
    assert_eq!(packed(&[&format!(r"\\?\{noise}")]), packed(&[&noise]));
    assert_eq!(packed(&["in", "--exclude", &sub.to_lowercase()]), "in in/a.txt in/empty in/hollow");

    f.ok("create a.cz in");
    f.ok("create b.cz in");
    assert_eq!(f.ok(r"list a.c? in\sub\*.bin"), "in/sub/noise.bin");
    f.run("verify *.cz").exits(0).says("a.cz: ok").says("b.cz: ok");
    f.run("list *.cz").exits(2).says("several files");
    for name in ["10:30.cz", "c.cz.", "nul.cz"] {
        f.run(&format!("create {name} in")).exits(2).says(name);
    }
}

#[test]
fn a_lone_surrogate_and_the_hidden_attribute_come_back() {
    let f = Folder::with_tree();
    File::options()
        .write(true)
        .create_new(true)
        .attributes(HIDDEN)
        .open(f.path("in/.hidden"))
        .unwrap();
    // Wine cannot make this one.
    let _ = File::create(f.path("in").join(OsString::from_wide(&[0x61, 0xd800])));
    f.ok("create a.cz in");
    f.ok("extract a.cz -C out");
    f.assert_same_tree("in", "out/in");
    assert_eq!(f.path("out/in/.hidden").metadata().unwrap().file_attributes() & HIDDEN, HIDDEN);
    let archive = cz::Archive::open(f.path("a.cz"), &cz::ReadOptions::new()).unwrap();
    let entry = archive.get("in/.hidden").unwrap().entry();
    assert_eq!(Vec::from_iter(entry.xattrs()), [(&b"windows.hidden"[..], &b""[..])]);
}
