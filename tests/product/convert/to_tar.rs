//! The tars that cz writes, as GNU tar extracts them.

use super::{forged, listing, odd_tree};
use crate::scratch::Scratch;
use crate::seeded::Rng;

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
fn folders_come_out_right_under_every_option_of_tar() {
    let s = Scratch::unprivileged();
    s.write("noise", Rng::new(3).bytes(250_000));
    s.ok("for folder in a a/b a.b 'a b/c' z; do
              mkdir -p \"in/$folder\"; seq $((++n)) 1500 >\"in/$folder/text.txt\"
              head -c 50000 >\"in/$folder/noise.bin\"
          done <noise
          cp in/z/noise.bin in/a/copy; ln in/z/text.txt in/a/link; touch in/a/empty
          find in -type d -exec touch -d 2001-02-03 {} +; chmod 500 in/a/b in/a; chmod 700 in/z
          cz create -1 --block-size 8K a.cz in; cz convert a.cz a.tar
          cz convert -j1 --max-memory 450K a.cz - | cmp - a.tar");
    for option in ["-p", "-k", "--skip-old-files", "--no-overwrite-dir"] {
        s.ok(&format!("mkdir out{option}; tar {option} -xf a.tar -C out{option}"));
        let folders =
            |top: &str| s.ok(&format!("cd {top}; find in -type d -printf '%p %m %T@\n' | sort"));
        assert_eq!(folders("."), folders(&format!("out{option}")));
        s.ok(&format!(
            "diff -r in out{option}/in; [ out{option}/in/a/link -ef out{option}/in/z/text.txt ]"
        ));
    }
    assert_eq!(s.ok("tar -tf a.tar | sort | uniq -d"), "");
}

#[test]
fn acls_are_restored_and_ignoring_them_grants_nothing() {
    let s = forged(
        r#"save("a",
            pax("SCHILY.acl.default=u::rwx,u:7:rwx,g::-,m::rwx,o::-"), tar("d", flag="5", mode=0o755),
            pax("SCHILY.acl.access=u::rw,u:7:rw,g::-,m::rw,o::-"), tar("d/granted", "1", mode=0o660),
            pax("SCHILY.acl.access=u::rw,u:7:-,g::r,m::r,o::r"), tar("d/denied", "2"),
            tar("d/plain", "3", mode=0o640),
            END)"#,
    );
    s.ok("cz convert a a.cz; cz convert a.cz b.tar; cz convert b.tar b.cz");
    let rules = "SCHILY.acl.access=user::rw-,user:7:rw-,group::---,mask::rw-,other::---";
    s.ok(&format!("grep -aq {rules} b.tar; mkdir plain; tar -xpf b.tar -C plain"));
    assert_eq!(s.ok("cd plain/d; stat -c %a denied granted plain"), "600\n600\n640\n");
    assert_eq!(listing(&s, "a", "octal xattrs"), listing(&s, "b", "octal xattrs"));
    // Not every file system has ACLs.
    if s.run("cz extract a.cz -C ours").stderr.contains("attribute") {
        return;
    }
    s.ok("mkdir theirs; tar --acls --xattrs -xpf b.tar -C theirs
          for top in ours theirs; do cz create --reproducible -C $top $top.cz d; done");
    assert_eq!(listing(&s, "theirs", "octal xattrs"), listing(&s, "a", "octal xattrs"));
}

#[test]
fn nothing_is_written_through_a_symlink() {
    let s = forged(r#"save("a", tar("a", flag="2", link="b"), tar("a/f"), tar("a.txt"), END)"#);
    let run = s.run("cz convert a - | cz convert - - | tar -t").exits(1).says("a/f: left out");
    assert_eq!(run.text(), "a\na.txt\n");
}

#[test]
fn what_has_no_owner_does_not_become_setuid_root() {
    let s = forged(r#"save("a", zip_of(member("run", "x", attributes=0o106755 << 16)))"#);
    assert_eq!(s.ok("cz convert a - | cz convert - - | tar -tv | cut -c1-10"), "-rwxr-xr-x\n");
}

#[test]
fn a_stream_that_starts_with_zeros_is_not_a_tar() {
    let s = Scratch::new();
    s.ok("{ head -c 32K /dev/zero; seq 1000; } >image; head -c 4K /dev/zero >blank
          for name in image blank; do cz <$name >$name.cz; cz convert $name.cz - | tar -xO $name | cmp - $name; done
          tar -cf empty.tar -T /dev/null; cz <empty.tar | cz convert - - | cmp - empty.tar");
    assert_eq!(
        s.ok("chmod 600 image.cz; cz convert image.cz - | tar -tv | cut -c1-10"),
        "-rw-------\n"
    );
    assert_eq!(s.ok("cz convert image.cz image.tar; stat -c %a image.tar"), "600\n");
}

#[test]
fn what_tar_cannot_extract_is_named_and_the_hint_for_an_old_output_is_true() {
    let s = Scratch::new();
    s.ok("mkdir d; touch d/f; cz create a.cz d; rm -r d; touch d; cz add a.cz d");
    s.run("cz convert a.cz a.tar").exits(0).says("d: it is no folder, yet");
    s.run("cz convert a.cz a.tar").exits(2).says("; -f replaces it");
    s.ok("cz convert -f a.cz a.tar");
}
