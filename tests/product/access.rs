//! Nothing comes back, or is copied, with wider access than it had.

use crate::scratch::{ACLS, MOUNTS, ROOT, Scratch, lacks};
use crate::seeded::Rng;

#[test]
fn an_inherited_acl_is_dropped_and_a_stored_one_is_kept() {
    if lacks(&[ACLS]) {
        return;
    }
    let s = Scratch::unprivileged();
    s.ok("mkdir -p in/{plain,shared} out; touch in/f in/own in/shared/f; mkfifo in/fifo
          setfacl -m u:88:r in/own; setfacl -d -m u:88:rx in/shared; setfacl -d -m u:77:rwx out
          chmod 444 in/own; cz create a.cz in");
    let describe = |folder| s.ok(&format!("cd {folder}; find in | sort | xargs getfacl -n"));
    for flags in ["", "--overwrite"] {
        s.ok(&format!("cz extract a.cz -C out {flags}"));
        assert_eq!(describe("out"), describe("."));
        s.ok("setfacl -R -m u:77:rwx,d:u:77:rwx out");
    }
    s.ok(
        "rm -r out/in; cz extract a.cz -C out --no-same-permissions; getfacl -n out/in/f | grep 77",
    );
}

#[test]
fn an_acl_is_not_inherited_from_a_folder_inside_the_destination() {
    if lacks(&[ACLS]) {
        return;
    }
    let s = Scratch::new();
    s.ok("mkdir -p d/e; touch d/e/f; cz create a.cz d");
    for flags in ["", "--overwrite", "d/e/f"] {
        let script = format!(
            "rm -rf o; mkdir -p o/d; setfacl -d -m u:77:rwx o/d; cz extract a.cz -C o {flags}
             getfacl -sR o/d/e"
        );
        assert_eq!(s.ok(&script), "", "{flags}");
    }
}

#[test]
fn a_folder_without_an_entry_is_as_mkdir_would_make_it() {
    if lacks(&[ACLS]) {
        return;
    }
    let s = Scratch::new();
    s.ok("mkdir d o; touch d/f; setfacl -d -m u:77:rwx,o::- o; mkdir o/new; cz c - d/f | cz x - -C o");
    assert_eq!(s.ok("getfacl -c o/d; stat -c %a o/d"), s.ok("getfacl -c o/new; stat -c %a o/new"));
}

#[test]
fn a_read_only_file_with_an_acl_keeps_its_other_attributes() {
    if lacks(&[ACLS]) {
        return;
    }
    let s = Scratch::unprivileged();
    s.ok("touch f; setfacl -m u:77:r f");
    rustix::fs::setxattr(s.path("f"), "user.a", b"1", rustix::fs::XattrFlags::empty()).unwrap();
    s.ok("chmod 444 f; cz create - f | cz extract - -C out");
    assert_eq!(rustix::fs::getxattr(s.path("out/f"), "user.a", &mut [0; 9][..]), Ok(1));
}

#[test]
fn an_acl_that_cannot_be_set_leaves_no_one_with_more() {
    if lacks(&[ACLS, MOUNTS]) {
        return;
    }
    let script = "mkdir m; mount -t ramfs none m; touch granted denied; chmod 600 granted
        setfacl -m u:77:rw granted; setfacl -m u:77:- denied
        cz create - granted denied | cz extract - -C m || echo $?; stat -c %a m/*";
    let run = Scratch::new().run_with_mounts(script).exits(0).says("cannot set its ACL");
    assert_eq!(run.text(), "1\n600\n600\n");
}

#[test]
fn a_shared_folder_hands_its_setgid_down() {
    let s = Scratch::unprivileged();
    s.ok("mkdir -p d/e top/implied; touch top/implied/f; mkdir -m 2775 team; cz c a.cz d top/implied/f");
    for flags in ["--no-owner", "--no-owner --overwrite"] {
        let script =
            format!("cz extract a.cz -C team {flags}; stat -c %a team/{{d/e,top/implied}}");
        assert_eq!(s.ok(&script), "2755\n2755\n");
    }
}

#[test]
fn the_umask_applies_on_request() {
    let s = Scratch::new();
    s.ok("mkdir -m 1777 d; touch d/f; chmod 6777 d/f; mkfifo -m 666 d/p; cz create a.cz d");
    let script = "umask 027; cz extract a.cz -C o --no-same-permissions; stat -c %a o/d o/d/*";
    assert_eq!(s.ok(script), "1750\n750\n640\n");
}

#[test]
fn the_folders_above_a_member_get_their_metadata_if_they_are_made() {
    let s = Scratch::new();
    s.ok("mkdir -p top/private/in; touch top/private/in/f top/other; chmod 700 top/private
          chmod 750 top/private/in; touch -d @1000 top/private; cz create first.cz top
          find top -depth | tar -c --no-recursion -T - | cz convert - last.cz");
    for archive in ["first.cz", "last.cz"] {
        for source in
            [archive.into(), format!("- < <(cat {archive})"), format!("{archive} --salvage")]
        {
            for member in ["top/private/in/f", "'*/f'"] {
                let script = format!(
                    "rm -rf o; mkdir -p o; mkdir -m 711 o/top; cz extract {source} {member} -C o --overwrite
                     cz extract {source} {member} -C o/short --strip-components 1; cd o
                     stat -c %a top top/private top/private/in short/private; stat -c %Y top/private"
                );
                assert_eq!(s.ok(&script), "711\n700\n750\n700\n1000\n", "{source} {member}");
            }
        }
    }
}

#[test]
fn the_next_run_finishes_the_folders_of_a_killed_one() {
    let s = Scratch::unprivileged();
    s.ok("mkdir -p top/d/{open,private,read-only} o; mkdir -m 700 o/mine mine; seq 300000 >top/d/open/f
          chmod 700 top/d/private; chmod 555 top/d/read-only
          cz create a.cz top/d mine --chain store --block-size 4K; mkfifo pipe");
    // cz makes the folders once it has enough of the file to start on it, and then waits for more.
    let script = "cz extract -j1 - -C o <pipe & exec 3>pipe; head -c 1500K a.cz >&3
        for _ in {1..999}; do ls -d o/top/d/{open,private,read-only} && break; sleep 0.01; done
        kill -9 $!; wait $!";
    s.run(script).exits(137);
    if cz_os::is_portable() {
        s.ok("rm -f o/top/d/open/.cz-*.tmp");
    }
    assert_eq!(s.ok("test -d o/top/d/open; find o -mindepth 1 -perm /077"), "");
    s.ok("touch top/d/private/late; touch -d @0 top/d/private/late; cz create late.cz top/d/private/late
          cz extract late.cz -C o; test -z \"$(find o/top/d -perm /077 -type d)\"; rm {.,o}/top/d/private/late");
    s.ok("cz extract a.cz -C o; touch -r o/top/d/private top/d/private");
    s.assert_same_tree("top", "o/top");
    assert_eq!(s.ok("stat -c %a o/top o/mine"), "755\n700\n");
}

#[test]
fn a_folder_whose_entry_is_lost_stays_closed() {
    let s = Scratch::new();
    (0..3).for_each(|i| s.write(&format!("private/{i}"), Rng::new(i).bytes(4096)));
    s.ok("chmod 700 private; cz create a.cz private --block-size 4K
          printf XXXX | dd of=a.cz bs=1 seek=52 conv=notrunc status=none");
    s.run("cz extract a.cz --salvage -C o").exits(3).says("private: its mode is not known");
    assert_eq!(s.ok("ls o/private; find o/private -maxdepth 0 -perm /077"), "1\n2\n");
    // Here the folder never had an entry, and damage to content cannot hide one.
    s.ok("cz create b.cz private/* --block-size 4K
          printf XXXX | dd of=b.cz bs=1 seek=2000 conv=notrunc status=none");
    s.run("cz extract b.cz --salvage -C p").exits(3);
    assert_eq!(s.ok("stat -c %a p/private"), "755\n");
}

const COPIES: &str = "rm -f copy* s; cz convert s.cz copy.cz; cz convert s.cz copy.tar
    cz repair s.cz copy2.cz; cz inspect s.cz --html copy.html; cz extract s.cz
    touch copy3.cz; cz convert -f - copy3.cz <s.cz
    cp -a s.cz t.cz; head -c 99 s.cz >>t.cz; cz add t.cz s; mv t.cz.unfinished-1 copy.tail
    stat -c '%a %g' copy* s | sort -u";

#[test]
fn what_is_made_from_a_private_archive_is_private() {
    let s = Scratch::new();
    let group = s.ok("echo data | cz --recovery 5 >s.cz; stat -c %g s.cz");
    for mode in ["600", "640", "644"] {
        assert_eq!(s.ok(&format!("chmod {mode} s.cz; {COPIES}")), format!("{mode} {group}"));
    }
}

#[test]
fn a_copy_shows_no_more_to_another_group_or_through_an_acl() {
    if lacks(&[ROOT, ACLS]) {
        return;
    }
    let s = Scratch::new();
    s.ok("echo data | cz --recovery 5 >s.cz; chgrp 5000 s.cz; setfacl -d -m u:77:r .");
    assert_eq!(s.ok(&format!("chmod 640 s.cz; {COPIES}")), "640 5000\n");
    assert_eq!(s.ok("getfacl -s copy* s"), "");
    s.ok("chmod 600 s.cz; setfacl -m u:88:r s.cz");
    assert_eq!(s.ok(&format!("{COPIES} | cut -c1-3 | uniq")), "600\n");
    s.ok("chmod 644 s.cz; setfacl -m u:88:- s.cz");
    assert_eq!(s.ok(&format!("{COPIES} | cut -c1-3 | uniq")), "600\n");
    s.ok("getfacl s.cz >before; cz create -f s.cz s; getfacl s.cz | cmp - before");

    let s = Scratch::unprivileged();
    s.ok("touch f; cz create a.cz f; chmod 640 a.cz");
    std::os::unix::fs::chown(s.path("a.cz"), None, Some(5000)).unwrap();
    assert_eq!(s.ok("cz convert a.cz b.cz; cz create -f a.cz f; stat -c %a ?.cz"), "600\n600\n");
}
