//! Names that mean something else on some system.

use cz::{Archive, Entry, EntryKind, ReadOptions, Severity};

use crate::folder::{Folder, file};

fn symlink(path: &str, target: &str) -> Entry {
    Entry::new(path, EntryKind::Symlink(target.as_bytes().into()))
}

#[test]
fn no_member_is_lost_or_leaves_the_folder_whatever_its_name() {
    let paths = [
        r"..\x",
        r"C:\x",
        "C:/y",
        r"\\server\share\x",
        "a",
        "a:stream",
        "a.",
        "a ",
        "A",
        "a%2E",
        "CON",
        "nul.txt/com1",
        "d/f",
        "D/f",
        "D/g",
        "caf\u{e9}",
        "cafe\u{301}",
        "?",
        "...",
    ];
    let f = Folder::new();
    f.forge("a.cz", paths.map(file));
    for (source, flag) in
        [("a.cz", "-q"), ("-", "-q"), ("a.cz", "--overwrite"), ("-", "--overwrite")]
    {
        let top = format!("{source}{flag}");
        for _ in 0..if flag == "-q" { 1 } else { 2 } {
            let run =
                f.pipe(&f.read("a.cz"), &format!("extract {source} --directory={top}/out {flag}"));
            let files = f.files(&format!("{top}/out"));
            let (found, mut contents): (Vec<_>, Vec<_>) =
                files.iter().map(|file| file.split_once('=').unwrap()).unzip();
            let are_unchanged = found == contents;
            contents.sort_by_key(|content| paths.iter().position(|path| path == content));
            assert_eq!(contents, paths, "{}", run.stderr());
            assert_eq!(f.files(&top).len(), paths.len());
            if are_unchanged {
                run.exits(0)
            } else {
                run.exits(1).says("renamed to")
            };
        }
    }
}

#[test]
fn the_tree_has_no_symlink_that_any_disk_would_write_through() {
    let f = Folder::new();
    let links =
        ["link", "cafe\u{301}", "dot", "twin", "Both", "both"].map(|path| symlink(path, "/etc"));
    let files =
        ["LINK/passwd", "caf\u{e9}/passwd", "dot./passwd", "Twin", "README", "readme"].map(file);
    f.forge("a.cz", links.into_iter().chain(files));
    let archive = Archive::open(f.path("a.cz"), &ReadOptions::new()).unwrap();
    let (members, warnings) = archive.tree();
    let warned = |severity| {
        let warnings = warnings.iter().filter(|warning| warning.severity() == severity);
        Vec::from_iter(warnings.map(|warning| cz::escape(warning.path()))).join(" ")
    };
    assert_eq!(warned(Severity::Loss), "link cafe\u{301} dot twin");
    assert_eq!(warned(Severity::Caution), "both readme");
    let paths = Vec::from_iter(members.iter().map(|member| cz::escape(member.path()))).join(" ");
    assert_eq!(paths, "Both both LINK/passwd caf\u{e9}/passwd dot./passwd Twin README readme");
}
