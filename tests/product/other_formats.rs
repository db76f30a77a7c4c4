//! `list`, `extract`, `cat` and `verify` on zip, 7z and tar.

use crate::convert::forged;
use crate::scratch::Scratch;
use crate::seeded::Rng;
use crate::trees::ODD_TREE;

/// Each way to name the input `a`.
const SOURCES: [&str; 2] = ["a", "- < <(cat a)"];

#[test]
fn every_format_gives_what_its_conversion_does_from_a_file_and_a_pipe() {
    let s = Scratch::new();
    for name in ["bsdtar.tar.gz", "pzstd.tar.zst", "info-zip.zip", "7-zip.zip", "methods.7z"] {
        s.ok(&format!(
            "rm -rf a* b*; cp $DATA/foreign/{name} a; cz convert -1 a b.cz; cz extract b.cz -C b"
        ));
        for source in SOURCES {
            s.ok(&format!(
                "cz list --json {source} | cmp - <(cz list --json b.cz); cz cat {source} | cmp - <(cz cat b.cz)
                 cz verify {source} --against b; rm -rf a.out; cz extract {source} -C a.out; diff -r --no-dereference a.out b"
            ));
        }
    }
}

#[test]
fn a_tar_comes_back_whole() {
    let s = Scratch::new();
    s.ok(&format!("{ODD_TREE}\ntar --format=pax -czf a in; cz extract a -C out"));
    s.assert_same_tree("in", "out/in");
}

#[test]
fn members_are_selected_and_printed_in_the_order_named() {
    let s = Scratch::new();
    s.ok("mkdir -m 700 d; echo 1 >d/f; ln d/f d/link; echo 2 >g; tar -cf a --sort=name d g; echo 3 >g; tar -rf a g");
    for source in SOURCES {
        assert_eq!(s.ok(&format!("cz cat {source} g d/f d/link")), "3\n1\n1\n");
        assert_eq!(s.ok(&format!("cz list {source} 'd/*' --exclude f")), "d/link\n");
        s.run(&format!("cz cat {source} none")).exits(2).says("not in the archive: none");
        let script =
            format!("rm -rf o; cz extract {source} d/f g -C o; stat -c %a o/d; cat o/d/* o/g");
        assert_eq!(s.ok(&script), "700\n1\n3\n");
    }
    assert_eq!(s.ok("cz extract a d/link -C link; cat link/d/*; cz cat a d/link"), "1\n1\n");
}

#[test]
fn extraction_is_as_safe_as_from_cz_and_has_the_same_limits() {
    let s = forged(
        r#"save("escape", tar("../up", "x"), tar("out", flag="2", link=".."), tar("out/through", "x"),
             tar("hard", flag="1", link="../../secret"), END)
        save("bomb", zip_of(member("f", bytes(1 << 21), method=8, packed=deflate(bytes(1 << 21)))))"#,
    );
    s.run("echo >secret; cz extract escape -C o")
        .exits(1)
        .says("never followed")
        .says("hard: skipped");
    assert!(s.exists("o/up") && !s.exists("up") && !s.exists("through") && !s.exists("o/hard"));
    s.run("echo mine >o/up; cz extract escape up -C o").exits(1).says("--overwrite");
    for command in ["extract bomb -C b", "cat bomb"] {
        assert_eq!(
            s.run(&format!("cz {command} --max-size 1M")).exits(2).says("--max-size").text(),
            ""
        );
    }
    assert!(!s.exists("b/f"));
}

#[test]
fn a_damaged_member_is_named_gets_no_file_and_costs_no_other() {
    let s = forged(r#"save("a", zip_of(member("bad", "x") | dict(crc=1), member("good", "y")))"#);
    for source in SOURCES {
        s.run(&format!("rm -rf o; cz extract {source} -C o"))
            .exits(3)
            .says("bad: skipped: it is damaged");
        assert_eq!(
            s.ok(&format!("ls o; cz list {source}; cz cat {source} good")),
            "good\nbad\ngood\ny"
        );
        let report =
            &s.run(&format!("cz verify --json {source}")).exits(3).never_says("repair").json()[0];
        assert_eq!((&report["files"], &report["lost"][0]["path"]), (&1.into(), &"bad".into()));
    }
    s.run("cz verify $DATA/foreign/unreadable.zip").exits(1).says("encrypted").never_says("ok");
    assert_eq!(s.ok("cz list $DATA/foreign/unreadable.zip"), "bzip2\nplain\nsecret\n");
}

#[test]
fn a_cut_tar_gives_what_precedes_the_cut() {
    let s = Scratch::with_tree();
    s.ok("tar -c in/sub/b.txt in/a.txt | head -c 9000 >a || true");
    for members in ["", "in"] {
        s.run(&format!("rm -rf o; cz extract a {members} -C o"))
            .exits(3)
            .says("cut short")
            .never_says("repair");
        assert_eq!(s.ok("find o -type f"), "o/in/sub/b.txt\n");
    }
}

#[test]
fn a_wiped_cz_archive_passes_neither_for_an_empty_tar_nor_for_the_zip_inside_it() {
    let s = Scratch::new();
    s.ok("head -c 4096 /dev/zero >zeros; tar -cT /dev/null | tee empty >wiped.cz; cz verify empty");
    for name in ["zeros", "wiped.cz"] {
        s.run(&format!("cz verify {name}")).exits(3).says("all zeros");
    }
    s.ok("cp $DATA/foreign/info-zip.zip z; cz create a z --chain store; printf XXXX | dd of=a conv=notrunc");
    for source in SOURCES {
        s.run(&format!("cz list {source}")).exits(3);
        s.run(&format!("rm -rf o; cz extract {source} --salvage -C o")).exits(3);
        s.ok("cmp z o/z");
    }
}

#[test]
fn files_from_a_damaged_compressed_stream_are_doubted_and_replace_nothing() {
    let s = Scratch::new();
    s.write("d/noise", Rng::new(1).bytes(900_000));
    s.ok("echo text >d/text; tar --sort=name -czf a d; cp -a d was; echo x | dd of=a bs=1 seek=9000 conv=notrunc");
    let verified = s.run("cz verify --json a").exits(3).says("may be wrong").never_says("whole");
    assert!(verified.text().contains(r#""files":0"#));
    s.run("cz extract a --overwrite").exits(3).says("the file on the disk is kept");
    s.assert_same_tree("was", "d");
}

#[test]
fn times_are_compared_as_finely_as_the_format_holds_them() {
    let s = Scratch::new();
    s.ok(
        "echo a >f; touch -d @1700000001.5 f; tar -cf a.tar f; cz create a.cz f
          $PYTHON -m zipfile -c a.zip f; cz verify a.tar a.zip --against .; touch -d @1700000001 f",
    );
    s.run("cz verify a.cz --against .").exits(1).says("its time differs");
    s.ok("touch -d @1700000002 f");
    for archive in ["a.tar", "a.zip"] {
        s.run(&format!("cz verify {archive} --against .")).exits(1).says("its time differs");
    }
}

#[test]
fn a_zip_whose_two_copies_of_a_name_differ_is_not_ok() {
    let s = Scratch::new();
    s.ok("echo a >name; $PYTHON -m zipfile -c a name; LC_ALL=C sed -i '0,/name/s//nane/' a");
    s.run("cz verify a").exits(1).says("name: the zip has its name twice");
}

#[test]
fn a_link_whose_target_has_passed_never_prints_an_older_version() {
    let s = Scratch::new();
    s.ok("echo old >f; tar -cf a.tar f; echo new >g; ln -f g f; tar -rf a.tar g f; cz convert a.tar a.cz");
    for archive in ["a.tar", "a.cz"] {
        assert_eq!(s.ok(&format!("cz cat {archive} f")), "new\n");
        let piped =
            s.run(&format!("cz cat - f < <(cat {archive})")).exits(2).says("hard link to g");
        assert_eq!(piped.text(), "");
        s.run(&format!("rm -rf o; cz extract - f -C o < <(cat {archive})"))
            .exits(1)
            .says("an older version");
    }
}

#[test]
fn a_replaced_file_still_keeps_out_what_lies_below_it() {
    let s = Scratch::new();
    s.ok("mkdir -p d/a; touch d/a/b; echo old >a; tar -cf a.tar a -C d a/b; echo new >a; tar -rf a.tar a
          cz convert a.tar a.cz");
    for source in ["a.tar", "a.cz", "- < <(cat a.cz)"] {
        s.run(&format!("rm -rf o; cz extract -C o {source}")).exits(1).says("a/b: skipped");
        assert_eq!(s.read("o/a"), b"new\n");
    }
}

#[test]
fn a_password_opens_no_other_format_and_the_reason_is_true() {
    let s = forged(
        r#"secret = member("secret", "x" * 13, flags=1)
        save("program", b"MZ", bytes(99), zip_of(member("plain"), secret))
        save("hidden.zip", local_header(secret | dict(flags=0x2041)), b"x" * 99, end_record(1, 50, 80))
        save("plain.tar", tar("a"), END)
        save("plain.zip", zip_of(member("a")))
        save("cut.zip", zip_of(member("a"))[:40])
        save("noise", b"no archive" * 9)"#,
    );
    s.ok("cp $DATA/foreign/{unreadable.zip,unreadable.7z,encrypted-header.7z,solid.7z} .");
    let extract = |source: &str| s.run(&format!("CZ_PASSWORD=sesame cz extract -C out {source}"));
    let piped = "- < <(cat unreadable.zip)";
    for source in
        ["unreadable.zip", piped, "program", "hidden.zip", "unreadable.7z", "encrypted-header.7z"]
    {
        extract(source).exits(2).says("cannot decrypt").never_says("sealed");
    }
    for source in ["plain.tar", "plain.zip", "cut.zip", "solid.7z"] {
        extract(source).exits(2).says("is not sealed");
    }
    extract("noise").exits(3).says("nor is it").never_says("sealed");
    assert!(!s.exists("out"));
    s.run("cz verify unreadable.zip").exits(1).says("cannot decrypt");
    s.run("cz list hidden.zip").exits(3).says("cannot decrypt").never_says("damaged");
}
