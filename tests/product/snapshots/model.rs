//! Nights of seeded random edits, with a copy of each night's tree as the model.

use crate::Rng;
use crate::scratch::Scratch;
use crate::sealing::SECRET;

const NIGHTS: usize = 10;
const KEPT_NIGHTS: usize = 4;
const DAMAGED_NIGHTS: usize = 8;
const SECTOR_SIZE: usize = 512;

/// One of many kinds of change to the paths `a` and `b`. It may fail, and then changes nothing.
fn edit(rng: &mut Rng) -> String {
    let mut path = || {
        let parts = (0..1 + rng.below(3)).map(|_| ["x", "x.y", "xy"][rng.below(3)]);
        Vec::from_iter(parts).join("/")
    };
    let (a, b) = (path(), path());
    let (skip, size) = (rng.below(200_000), rng.below(150_000));
    let some = format!("tail -c +{skip} ../noise | head -c {size}");
    let edit = match rng.below(12) {
        0 => format!("rm -rf {a}"),
        1 => format!("rm -f {a}; mkdir -p {a}"),
        2 | 3 => format!("rm -rf {a}; {some} >{a}"),
        4 => format!("[ -f {a} ] && {some} >>{a}"),
        5 => format!("[ -f {a} ] && truncate -s {} {a}", 4 * size),
        6 => format!("mv -T {a} {b}"),
        7 => format!("ln -fT {a} {b}"),
        8 => format!("cp -aT {a} {b}"),
        9 => format!("rm -rf {a}; ln -s nowhere/{b} {a}"),
        10 => format!("chmod 7{}0 {a}", rng.below(8)),
        _ => format!("[ -f {a} ] && echo x | dd of={a} bs=1 seek={size} conv=notrunc"),
    };
    format!("({edit}) 2>/dev/null || true\n")
}

fn edit_tree(s: &Scratch, rng: &mut Rng) {
    s.ok(&format!("cd in\n{}", String::from_iter((0..12).map(|_| edit(rng)))));
}

/// `key` is the option that opens the archive, if it is sealed.
fn check_model(seed: u64, key: &str, parity: &str) {
    let (s, mut rng) = (Scratch::new(), Rng::new(seed));
    s.write("noise", rng.bytes(300_000));
    s.write("key", SECRET);
    s.ok("mkdir -p in/x/x in/xy; touch in/kept");
    let mut ends = Vec::new();
    for night in 1..=NIGHTS {
        edit_tree(&s, &mut rng);
        s.ok(&format!("cp -a in night-{night}"));
        s.snapshot(&format!("{key} {parity} {}", ["", "--block-size 20K", "--rescan"][night % 3]));
        ends.push(s.read("a.cz").len());
    }
    for night in 1..=NIGHTS {
        s.assert_restores(&format!("{key} a.cz --at {night}"), &format!("night-{night}"));
    }

    let sound = s.read("a.cz");
    s.ok(&format!(
        "cz verify {key} a.cz --against .; cz convert {key} -1 a.cz b.cz --keep-last {KEPT_NIGHTS}
         cz verify {key} b.cz; mv b.cz a.cz"
    ));
    for kept in 1..=KEPT_NIGHTS {
        let night = NIGHTS - KEPT_NIGHTS + kept;
        s.assert_restores(&format!("{key} a.cz --at {kept}"), &format!("night-{night}"));
    }
    let [first_idle, second_idle] = [key; 2].map(|key| s.snapshot(key));
    assert!(first_idle < second_idle + 20, "a pruned archive still knows the files");

    for night in 0..DAMAGED_NIGHTS {
        // Most sectors lie in a block, so every other night takes one where two segments meet.
        let middle = [rng.below(sound.len()), ends[rng.below(NIGHTS)]][night % 2];
        let start = middle.saturating_sub(rng.below(SECTOR_SIZE));
        let mut damaged = sound.clone();
        damaged[start..sound.len().min(start + SECTOR_SIZE)].fill(0);
        s.write("a.cz", damaged);
        edit_tree(&s, &mut rng);
        s.ok(&format!(": seed {seed}, zeros at {start}; cz snapshot -1 {key} a.cz in"));
        s.assert_restores(&format!("{key} a.cz"), "in");
    }
}

#[test]
fn every_night_comes_back_after_pruning_and_the_next_is_whole_after_a_bad_sector() {
    check_model(0, "", "");
    check_model(1, "", "--recovery 5");
}

/// Prunes at random after each night, and so merges snapshots that have been merged before.
fn check_pruning(seed: u64, archive: &str) {
    let (s, mut rng) = (Scratch::new(), Rng::new(seed));
    s.write("noise", rng.bytes(300_000));
    s.write("key", SECRET);
    s.ok("mkdir -p in/x/x in/xy; touch in/kept");
    let mut kept = Vec::new();
    for night in 1..=2 * NIGHTS {
        edit_tree(&s, &mut rng);
        let options = ["", "--block-size 20K", "--random-access"][rng.below(3)];
        s.ok(&format!("cp -a in night-{night}; cz snapshot -2 {archive} in {options}"));
        kept.push(night);
        if kept.len() > 1 + rng.below(KEPT_NIGHTS + 2) {
            s.ok(&format!("cz prune {archive} --drop {}", kept.remove(rng.below(kept.len()))));
        }
    }
    s.ok(&format!("cz verify {archive}"));
    for night in kept {
        s.assert_restores(&format!("{archive} --at {night}"), &format!("night-{night}"));
    }
}

#[test]
fn every_night_that_stays_comes_back_however_often_the_archive_is_pruned() {
    for (seed, archive) in (4..).zip(["a.cz", "b/", "a.cz --identity key", "b/ --identity key"]) {
        check_pruning(seed, archive);
    }
}

#[test]
fn the_same_holds_for_a_sealed_archive() {
    check_model(2, "--identity key", "");
    check_model(3, "--identity key", "--recovery 5");
}
