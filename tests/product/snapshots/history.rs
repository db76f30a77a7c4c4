//! `cz log`, what `cz diff` says of metadata, and `cz mount --snapshots`.

use crate::mount::while_mounted;
use crate::scratch::{ACLS, FUSE, Scratch, lacks};

fn six_nights() -> Scratch {
    let s = Scratch::new();
    s.ok("mkdir -p in/d; echo 1 >in/f; echo other >in/d/g
          for edit in : 'echo 2 >in/f' 'echo 3 >>in/d/g' 'chmod 600 in/f' 'rm in/f' 'echo 22 >in/f'; do
              eval $edit; cz snapshot -q a.cz in
          done");
    s
}

#[track_caller]
fn logged(s: &Scratch, arguments: &str) -> String {
    s.ok(&format!("cz log {arguments} | awk '{{print $1, $4, $5, $6}}' | paste -sd,"))
        .trim()
        .to_owned()
}

#[test]
fn each_version_of_a_file_and_each_change_below_a_folder_is_listed() {
    let s = six_nights();
    let versions =
        "1 added 2 in/f,2 changed 2 in/f,4 metadata 2 in/f,5 removed 2 in/f,6 added 3 in/f";
    assert_eq!(logged(&s, "a.cz /in/f"), versions);
    assert_eq!(logged(&s, "- 'in/*f' < <(cat a.cz)"), versions);
    assert_eq!(logged(&s, "a.cz in/d"), "1 added 0 in/d,1 added 6 in/d/g,3 changed 8 in/d/g");
    let chmod = s.json("cz log a.cz in/f --json").remove(2);
    assert_eq!([&chmod["snapshot"], &chmod["mode"], &chmod["size"]], [4, 0o600, 2]);
    assert!(
        chmod["change"] == "changed" && chmod["metadata_only"] == true && chmod["date"].is_string()
    );
    s.run("cz log a.cz in/F").exits(2).says("it has in/f");
    s.ok("cz prune a.cz --drop 2,5");
    assert_eq!(
        logged(&s, "a.cz in/f"),
        "1 added 2 in/f,3 changed 2 in/f,4 metadata 2 in/f,6 changed 3 in/f"
    );
    s.run("head -c -9 a.cz >cut.cz; cz log cut.cz in/f").exits(3).says("cut short");
}

#[test]
fn an_archive_that_was_only_added_to_has_a_log_too() {
    let s = Scratch::new();
    s.ok("echo 1 >f; ln f g; tar -cf a.tar f g; cz convert a.tar a.cz; touch -r f -d +1sec f; cz add a.cz g; echo 2 >g; cz add a.cz g");
    let changes = Vec::from_iter(
        s.json("cz log a.cz g --json")
            .iter()
            .map(|c| format!("{} {}", c["size"], c["metadata_only"])),
    );
    assert_eq!(changes, ["2 null", "2 true", "2 null"]);
}

#[test]
fn diff_tells_metadata_from_content_without_changing_its_plain_lines() {
    let s = six_nights();
    assert_eq!(s.ok("cz diff a.cz 2 4"), "changed  in/d/g\nchanged  in/f\n");
    assert_eq!(s.ok("cz diff a.cz 2 4 -l"), "changed   in/d/g\nmetadata  in/f\n");
    let changes = s.json("cz diff a.cz 2 4 --json");
    assert!(changes[0]["metadata_only"].is_null() && changes[1]["metadata_only"] == true);
}

#[test]
fn a_mount_shows_every_snapshot_even_more_than_it_keeps_open() {
    if lacks(&[FUSE]) {
        return;
    }
    let s = Scratch::with_tree();
    s.nights(1..=12, "b/");
    s.ok("cz prune b --drop 2");
    let script = "exec 8<m/1/in/log; ls m | sort -n | paste -sd' '; test ! -e m/2 -a ! -e m/01
                  for n in 1 {3..12}; do diff -r --no-dereference night-$n m/$n/in; done
                  cat <&8; exec 8<&-; cp -a m/3/in copy; stat -c %Y m/3";
    let time = &s.json("cz list --snapshots --json b")[1]["time"];
    let run = while_mounted(&s, "b --snapshots", script).exits(0);
    assert_eq!(run.text(), format!("1 3 4 5 6 7 8 9 10 11 12\n1\n{time}\n"));
    s.assert_same_tree("night-3", "copy");
}

#[test]
fn other_users_get_only_what_modes_and_acls_allow() {
    if lacks(&[FUSE, ACLS]) {
        return;
    }
    let s = Scratch::new();
    s.ok("chmod 755 .; mkdir -p in/closed; cd in; touch open secret own granted masked closed/f
          chmod 700 closed; chmod 600 secret own granted masked; chown 4242 own; chgrp 4242 masked
          setfacl -m u:4242:r granted; setfacl -m u:77:r masked; cd ..; cz snapshot a.cz in");
    let script = |top| {
        format!(
            "for f in open secret own granted masked closed/f; do
             setpriv --reuid 4242 --regid 4242 --clear-groups cat {top}/in/$f 2>/dev/null && echo $f
         done || true"
        )
    };
    assert_eq!(while_mounted(&s, "a.cz", &script("m")).exits(0).text(), "");
    for (options, top) in [("", "m"), ("--snapshots", "m/1")] {
        let run = while_mounted(&s, &format!("a.cz --allow-other {options}"), &script(top));
        assert_eq!(run.exits(0).text(), "open\nown\ngranted\n");
    }
}
