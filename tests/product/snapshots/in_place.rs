//! Restoring in place: `--overwrite`, `--delete`, `--dry-run` and `--keep-directory-symlink`.

use crate::Rng;
use crate::scratch::{FAST_PATHS, MOUNTS, Scratch, lacks};

const STATE: &str = "find . -printf '%p %i %C@ %T@\\n' | sort";

impl Scratch {
    /// The inode and the time of its last change, of all in `folder` but the folders.
    fn inodes(&self, folder: &str) -> String {
        self.ok(&format!("find {folder} ! -type d -printf '%p %i %C@\\n' | sort"))
    }

    fn names(&self, folder: &str) -> String {
        self.ok(&format!("find {folder} -mindepth 1 -printf '%P\\n' | sort | paste -sd' '"))
            .trim()
            .to_owned()
    }
}

#[test]
fn what_is_right_is_left_alone_from_any_archive_and_from_a_pipe() {
    let s = Scratch::with_tree();
    s.ok("cd in; ln a.txt hard; cp -p a.txt copy; mkfifo pipe; truncate -s 1M sparse; echo x >>sparse; cd ..
          cz create a.cz in; cz snapshot b/ in; tar --format=pax -cf a.tar in");
    let before = s.inodes("in");
    for archive in ["a.cz", "b", "a.tar", "- < <(cat a.cz)"] {
        let summary = s.json(&format!("cz extract --overwrite --json {archive}")).remove(0);
        assert_eq!([&summary["unchanged"], &summary["replaced"]], [9, 0], "{archive}");
        assert_eq!(s.inodes("in"), before);
    }
}

#[test]
fn any_difference_is_put_right_even_if_size_and_time_hide_it() {
    let s = Scratch::new();
    s.write("in/large", Rng::new(1).bytes(700_000));
    s.ok("cd in; echo same | tee one two >three; echo x >linked; ln linked link; ln -s one symlink
          truncate -s 300K sparse; echo end >>sparse; touch -d @5 one two three; cd ..
          cz snapshot -1 a.cz in --block-size 64K; cp -a in right");
    let poke = |file: &str, at: usize| {
        format!(
            "printf '\\1\\2' | dd of={file} bs=1 seek={at} conv=notrunc; touch -r ../right/{file} {file}"
        )
    };
    for (edit, count) in [
        (poke("large", 0), 1),
        (poke("large", 699_998), 1),
        (poke("large", 700_000), 1),
        (poke("sparse", 200_000), 1),
        (poke("one", 1), 1),
        (poke("two", 1), 1),
        ("truncate -s 400000 large; touch -r ../right/large large".into(), 1),
        ("chmod 600 large".into(), 1),
        ("touch large".into(), 1),
        ("$PYTHON -c 'import os; os.setxattr(\"large\", \"user.a\", b\"1\")'".into(), 1),
        ("rm link; cp -p linked link".into(), 2),
        ("ln -f one two".into(), 1),
        ("ln -sf two symlink; touch -hr ../right/symlink symlink".into(), 1),
    ] {
        s.ok(&format!("cd in; {edit}"));
        for options in ["--dry-run", ""] {
            let summary =
                s.json(&format!("cz extract a.cz --overwrite --json {options}")).remove(0);
            assert_eq!(summary["replaced"], count, "{edit} {options}");
        }
        s.assert_same_tree("right", "in");
    }
}

#[test]
fn a_dry_run_changes_nothing_and_lists_what_the_real_one_does() {
    let s = Scratch::with_tree();
    s.snapshot("");
    s.ok("cp -a in right; cd in; echo x >>a.txt; rm sub/b.txt empty; mkdir -p new/deep empty/full; touch new/deep/f sub/extra
          chmod 555 new/deep; chmod 700 sub; rmdir hollow; touch hollow");
    let before = s.ok(STATE);
    let listed = s.ok("cz extract a.cz in --overwrite --delete --dry-run | sort");
    let expected = "create   in/empty\ncreate   in/sub/b.txt\ndelete   in/empty\ndelete   in/empty/full\ndelete   in/new\n\
                    delete   in/new/deep\ndelete   in/new/deep/f\ndelete   in/sub/extra\nreplace  in/a.txt\n\
                    replace  in/hollow\nupdate   in/sub\n";
    assert_eq!(listed, expected);
    assert_eq!(s.ok("cz extract a.cz -n -C not/there | grep -c ^create"), "8\n");
    assert_eq!(s.ok(STATE), before);
    let summary = s.json("cz extract - in --overwrite --delete --json < <(cat a.cz)").remove(0);
    assert_eq!(
        ["created", "deleted", "replaced", "updated"].map(|count| &summary[count]),
        [2, 6, 2, 1]
    );
    s.assert_same_tree("right", "in");
}

#[test]
fn only_restored_folders_are_swept_and_no_symlink_is_followed() {
    let s = Scratch::new();
    s.ok("mkdir -p in/srv/{www/sub,other} outside; touch in/srv/www/f outside/precious; cz snapshot a.cz -C in srv
          cd in; touch top srv/extra srv/other/extra srv/www/extra srv/www/keep.log; rmdir srv/www/sub
          ln -s ../../../outside srv/www/sub; ln -s ../../../outside srv/www/link; cp ../a.cz srv/www");
    s.run("cz extract in/srv/www/a.cz -C in srv/www --overwrite --delete --exclude '*.log'")
        .exits(1);
    assert_eq!(
        s.names("in"),
        "srv srv/extra srv/other srv/other/extra srv/www srv/www/a.cz srv/www/f srv/www/keep.log srv/www/sub top"
    );
    s.run("rm in/srv/www/sub; cz extract a.cz -C in --overwrite --delete")
        .exits(0)
        .says("unless `.` is named");
    assert_eq!(s.names("in"), "srv srv/other srv/www srv/www/f srv/www/sub top");
    s.ok("cz extract a.cz -C in . --overwrite --delete");
    assert!(!s.exists("in/top") && s.exists("outside/precious"));
}

#[test]
fn no_mount_point_is_entered() {
    if lacks(&[MOUNTS]) {
        return;
    }
    let s = Scratch::new();
    s.ok("mkdir -p in/known; cz snapshot a.cz in; mkdir -p in/new/disk");
    s.run_with_mounts(
        "for disk in in/known in/new/disk; do mount -t tmpfs none $disk; touch $disk/precious; done
         cz extract a.cz --overwrite --delete; ls in/{known,new/disk}/precious",
    )
    .exits(0);
}

#[test]
fn no_bind_mount_is_entered() {
    if lacks(&[MOUNTS, FAST_PATHS]) {
        return;
    }
    let s = Scratch::new();
    s.ok("mkdir -p in/known other; touch other/precious; cz snapshot a.cz in; mkdir -p in/new/disk; touch in/new/extra");
    let script = "mount --bind other in/known; mount --bind other in/new/disk; cz extract a.cz --overwrite --delete";
    s.run_with_mounts(script).exits(0);
    assert_eq!([s.names("in"), s.names("other")], ["known new new/disk", "precious"]);
}

#[test]
fn what_a_snapshot_excluded_or_could_not_read_stays_through_pruning_and_converting() {
    let s = Scratch::unprivileged();
    s.ok("mkdir -p in/{closed,uploads,cache} other; cd in; touch f unreadable closed/f uploads/f cache/f x.log
          echo 'Signature: 8a477f597d28d172789f06886806bc55' >cache/CACHEDIR.TAG; chmod 0 unreadable closed");
    let job = "cz snapshot a.cz in --exclude uploads --exclude '*.log' --exclude-caches";
    s.run(job).exits(1);
    s.run(job).exits(1);
    s.ok("cz snapshot a.cz other; chmod 755 in/unreadable in/closed; cp a.cz pruned.cz; cz prune pruned.cz --keep-last 1
          cz convert a.cz folder/; cz convert a.cz tree.cz --at 2");
    assert!(!s.read("a.cz").windows(7).any(|bytes| bytes == b"uploads"));
    let before = s.names("in");
    for archive in ["a.cz", "a.cz --at 1", "pruned.cz", "folder", "tree.cz"] {
        s.ok(&format!(
            "touch in/extra; cz extract {archive} in --overwrite --delete; chmod 755 in/closed"
        ));
        assert_eq!(s.names("in"), before, "{archive}");
    }
    // Once a path has been stored, it is protected no longer.
    s.ok("cz snapshot a.cz in other; touch in/closed/extra; cz extract a.cz --overwrite --delete");
    assert_eq!(s.names("in"), before);
    s.run("chmod 0 in/unreadable; cz create plain.cz in").exits(1);
    s.ok("cz extract plain.cz --overwrite --delete");
    assert_eq!(s.names("in"), before);
}

#[test]
fn nothing_is_deleted_after_damage() {
    let s = Scratch::with_tree();
    s.nights(1..=2, "a.cz");
    let mut damaged = s.read("a.cz");
    damaged[5000] ^= 1;
    s.write("damaged.cz", damaged);
    s.ok("touch in/extra; head -c -9 a.cz >cut.cz");
    for archive in ["damaged.cz", "damaged.cz --salvage", "cut.cz"] {
        s.run(&format!("cz extract {archive} --overwrite --delete"))
            .exits(3)
            .says("is not deleted");
        assert!(s.exists("in/extra"));
    }
}

#[test]
fn only_symlinks_that_were_there_at_the_start_are_followed() {
    let s = Scratch::new();
    s.ok("mkdir -p in/www/sub out/data outside; echo x >in/www/sub/f; cz create a.cz -C in www; ln -s data out/www
          touch out/data/extra");
    s.run("cz extract a.cz -C out --overwrite").exits(1).says("never followed");
    s.run("cz extract - -C out . --overwrite --delete --keep-directory-symlink < <(cat a.cz)")
        .exits(0);
    assert_eq!(s.names("out"), "data data/extra data/sub data/sub/f www");
    // Through the user's link, `www/trap` is the archive's own `data/trap`.
    s.ok("mkdir -p evil/{data,www/trap}; ln -s ../../outside evil/data/trap; touch evil/www/trap/f
          cz create evil.cz -C evil data; cz add evil.cz -C evil www/trap/f");
    s.run("cz extract evil.cz -j1 -C out --overwrite --keep-directory-symlink").exits(1);
    assert_eq!(s.names("outside"), "");
}

#[test]
fn only_a_typed_dot_sweeps_the_top_and_never_that_of_the_system() {
    let s = Scratch::new();
    s.ok("mkdir -p in/srv out; touch in/srv/f out/precious; cz snapshot a.cz -C in srv");
    for member in ["''", "/", "..", "srv/.."] {
        s.run(&format!("cz extract a.cz -C out {member} --overwrite --delete"));
        assert!(s.exists("out/precious"), "{member}");
    }
    s.ok("touch lone-file; cz snapshot b.cz lone-file");
    assert_eq!(s.ok("cz extract b.cz -C / . --delete --dry-run"), "create   lone-file\n");
}

#[test]
fn the_archive_and_what_is_restored_through_a_symlink_are_not_deleted() {
    let s = Scratch::new();
    s.ok("mkdir -p in/{copy,lib/x,usr/lib/x}; touch in/lib/{f,x/f}; for n in 1 2 3; do cz snapshot b/ in; done
          cp b/* in/copy; rm -r in/lib; ln -s usr/lib in/lib");
    for members in ["in", "in/copy in/lib in/usr/lib/x"] {
        s.ok(&format!(
            "cz extract in/copy {members} --overwrite --delete --keep-directory-symlink; diff -r b in/copy"
        ));
        assert_eq!(s.names("in/usr/lib"), "f x x/f");
    }
}

#[test]
fn an_exclude_may_name_a_place_on_the_disk_when_paths_are_stripped() {
    let s = Scratch::new();
    s.ok("mkdir -p site-1.0/html www/html/uploads; touch www/html/{extra,uploads/f}; tar cf a.tar site-1.0");
    for exclude in ["$PWD/www/html/uploads", "./html/uploads", "site-1.0/html/uploads"] {
        s.ok(&format!("cz extract a.tar -C www --strip-components 1 --delete --exclude {exclude}"));
        assert_eq!(s.names("www"), "html html/uploads html/uploads/f", "{exclude}");
    }
}

#[test]
fn every_way_of_leaving_a_path_out_of_a_backup_protects_it() {
    for backup in [
        "cz snapshot all.cz in; cz snapshot all.cz in; cz convert all.cz b/ --exclude secret",
        "cz snapshot all.cz in; cz convert all.cz b/ in/f",
        "cz add b/ in --exclude secret",
        "cz create b/ in --exclude secret",
        "cz snapshot b/ in/f in/secret --exclude secret; mkdir -p empty/in; cz add b -C empty in",
    ] {
        let s = Scratch::new();
        s.ok(&format!("mkdir -p in/secret; touch in/f in/secret/key; {backup}; touch in/extra"));
        s.ok("cz extract b --overwrite --delete");
        assert_eq!(s.names("in"), "f secret secret/key", "{backup}");
    }
}
