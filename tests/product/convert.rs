//! Tar and zip in, tar out. `testdata/foreign/make` says how the fixed inputs were made.

use crate::scratch::Scratch;
use crate::trees::ODD_TREE;

const SPARSE_FILES: &str = "
    for i in {1..30}; do echo $i | dd of=in/sparse bs=4K seek=$((i * 9)) status=none; done
    echo start >in/ends-in-hole; truncate -s 1000001 in/ends-in-hole; truncate -s 1M in/hole";

fn odd_tree() -> Scratch {
    let s = Scratch::new();
    s.ok(&format!("{ODD_TREE}{SPARSE_FILES}"));
    s
}

#[test]
fn what_gnu_tar_writes_converts_to_what_it_would_extract() {
    let s = odd_tree();
    let pax = ["0.0", "0.1", "1.0"].map(|version| format!("--posix -S --sparse-version={version}"));
    for options in ["--format=gnu", "--format=gnu -S", "--posix -z", "-V label"]
        .into_iter()
        .chain(pax.iter().map(|o| &o[..]))
    {
        s.ok(&format!(
            "chmod -R u+w .; rm -rf a.* ours theirs; mkdir theirs; tar {options} -cf a.data in; tar -xpf a.data -C theirs
             cz convert a.data a.cz; cat a.data | cz convert - - | cmp - a.cz; cz extract a.cz -C ours"
        ));
        s.assert_same_tree("theirs", "ours");
        assert!(!options.contains("-S") || s.ok("stat -c %b ours/in/hole") == "0\n");
    }
}

#[test]
fn gnu_tar_extracts_what_cz_writes() {
    let s = odd_tree();
    s.ok("cz create a.cz in; cz convert a.cz a.tar; cz convert a.cz a.tgz; mkdir out
          cat a.cz | cz convert - - | cmp - a.tar; gzip -dc a.tgz | cmp - a.tar
          tar -xpf a.tar -C out; cz convert a.tar - | cz extract - -C back");
    s.assert_same_tree("in", "out/in");
    s.assert_same_tree("in", "back/in");
    assert!(s.read("a.tar").len() < 300_000, "the holes are left out");
    s.ok("cz <a.tar >a.tar.cz; cz convert a.tar.cz - | cmp - a.tar");
}

#[test]
fn what_bsdtar_and_info_zip_write_converts() {
    let s = Scratch::new();
    let listing = |name: &str| {
        s.ok(&format!("cat $DATA/foreign/{name} | cz convert - {name}.cz; cz list -l {name}.cz | tr -s ' ' | cut -d' ' -f1,3-"))
    };
    let common = "drwxr-x--- 0 2001-02-03 04:05 d\n\
        -rw-r--r-- 5 2001-02-03 04:05 d/caf\\xe9\n\
        lrwxrwxrwx 0 2001-02-03 04:05 d/link -> run\n\
        -rwxr-xr-x 292 2001-02-03 04:05 d/run\n";
    assert_eq!(listing("info-zip.zip"), common);
    let more = "-rw-r--r-- 1048580 2001-02-03 04:05 d/sparse\n";
    assert_eq!(listing("bsdtar.tar.gz"), format!("{common}{more}"));
    assert_eq!(listing("cp437.zip"), "-rw-r--r-- 4 2001-02-03 04:05 DIR/Grüße.txt\n");
    s.ok("cz cat info-zip.zip.cz d/run | cmp - <(seq 100)");
    s.ok("cz cat bsdtar.tar.gz.cz d/sparse | cmp - <(head -c 1M /dev/zero; echo end)");
}

#[test]
fn members_that_cannot_be_converted_are_named() {
    let s = Scratch::new();
    let run = s.run("cz convert $DATA/foreign/unreadable.zip a.cz").exits(1);
    run.says("secret: skipped: it is encrypted").says("bzip2: skipped: its method is");
    assert_eq!(s.ok("cz list a.cz"), "plain\n");
    let mut zip =
        std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/testdata/foreign/cp437.zip")).unwrap();
    let content = zip.windows(4).position(|bytes| bytes == b"dos\n").unwrap();
    zip[content] ^= 1;
    s.write("bad.zip", zip);
    s.run("cz convert bad.zip b.cz").exits(1).says("Grüße.txt: skipped: it is damaged");
}

#[test]
fn padding_after_gzip_and_a_program_before_zip_are_passed() {
    let s = Scratch::with_tree();
    s.ok("{ tar -c in/empty | gzip; head -c 999 /dev/zero; tar -c in/link | gzip; head -c 9 /dev/zero; } >a.tgz
          cat in/a.txt $DATA/foreign/cp437.zip >a.exe");
    assert_eq!(s.ok("cz convert a.tgz - | cz list -"), "in/empty\nin/link\n");
    assert_eq!(s.ok("cz convert a.exe - | cz cat -"), "dos\n");
}

#[test]
fn unsafe_names_become_relative() {
    let s = Scratch::with_tree();
    let script = "cd in/sub; tar -P -cf - ../empty | cz convert - - | cz list -";
    assert_eq!(s.run(script).exits(0).says("stored as relative").text(), "empty\n");
}

#[test]
fn a_damaged_input_or_a_wrong_name_writes_nothing() {
    let s = Scratch::with_tree();
    s.ok("tar -cf a.tar in/a.txt; gzip -k a.tar; head -c 9000 a.tar >cut.tar; head -c -4 a.tar.gz >cut.tgz
          head -c 300 $DATA/foreign/info-zip.zip >cut.zip; gzip <in/a.txt >text.gz");
    for (input, words) in [
        ("cut.tar", "the tar is cut short"),
        ("cut.tgz", "the tar is cut short"),
        ("cut.zip", "directory is missing"),
        ("text.gz", "no tar inside"),
        ("in/a.txt", "nor is it a sound tar"),
    ] {
        s.run(&format!("cz convert {input} out.cz")).exits(3).says(words);
    }
    s.run("cz convert a.tar out.zip").exits(2).says("OUT must end in .cz");
    s.run("cz convert a.tar out.cz --max-size 1K").exits(2).says("--max-size");
    assert!(!s.exists("out.cz") && !s.exists("out.zip"));
}

#[test]
fn links_that_lead_nowhere_cost_no_other_file() {
    let s = Scratch::new();
    s.ok("echo gone >gone; ln gone a; echo kept >kept; tar -cf 1.tar gone a; tar --delete -f 1.tar gone
          ln a b; tar -cf 2.tar a b kept; tar --delete -f 2.tar a; cat 1.tar 2.tar | cz convert - a.cz");
    assert_eq!(s.ok("cz convert a.cz - | tar -xO kept"), "kept\n");
    assert_eq!(s.ok("cz convert a.cz b.cz; cz verify b.cz; cz list b.cz"), "a\nb\nkept\n");
}

#[test]
fn joined_streams_are_one_file_with_a_name_of_its_own() {
    let s = Scratch::new();
    s.ok("echo file >db; { echo 1 | cz; cz create - db; echo 2 | cz; } >db.cz");
    assert_eq!(
        s.ok("cz convert db.cz - | tar -xO db.2; cz convert db.cz - | tar -xO db"),
        "1\n2\nfile\n"
    );
    s.ok("tar -cf a.tar db; split -b 700 --filter cz a.tar | cz convert - - | cmp - a.tar");
}

#[test]
fn root_without_a_name_is_still_an_owner() {
    let s = Scratch::new();
    let rows = s.json(
        "touch f; tar -c --numeric-owner --owner 0 --group 0 f | cz convert - - | cz list - --json",
    );
    assert_eq!(rows[0]["user"], "root");
}
