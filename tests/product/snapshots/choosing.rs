//! A number or a date gives the snapshot that was meant, or cz says that it may not.

use crate::Rng;
use crate::scratch::Scratch;
use crate::sealing::SECRET;

/// A snapshot at noon on each of these days of January 1970. In each, `in/night` has its number.
/// Gives where each ends.
fn take_on(s: &Scratch, days: &[u64], options: &str) -> Vec<usize> {
    let mut rng = Rng::new(3);
    let take = |(day, night): (&u64, usize)| {
        s.write(&format!("in/new-{night}"), rng.bytes(1000));
        s.ok(&format!(
            "echo {night} >in/night
             SOURCE_DATE_EPOCH={} cz snapshot -1 --reproducible a.cz in {options}",
            day * 86_400 - 43_200
        ));
        s.read("a.cz").len()
    };
    days.iter().zip(1..).map(take).collect()
}

#[test]
fn snapshots_keep_their_numbers_past_damage() {
    for key in ["", "--identity key"] {
        let s = Scratch::new();
        s.write("key", SECRET);
        let (ends, sound) = (take_on(&s, &[1, 2, 3, 4, 5], key), s.read("a.cz"));
        // Where the second meets the third, and all of both.
        for zeros in [ends[1] - 400..ends[1] + 112, ends[0] - 10..ends[2] + 4] {
            let mut damaged = sound.clone();
            damaged[zeros].fill(0);
            s.write("a.cz", damaged);
            for night in [4, 5] {
                let extract = format!("rm -rf out; cz extract {key} --salvage a.cz --at {night}");
                s.run(&format!("{extract} -C out")).exits(3);
                assert_eq!(s.ok("cat out/in/night"), format!("{night}\n"));
            }
            s.run(&format!("cz snapshot {key} a.cz in")).exits(0).says("snapshot 6 ");
        }
        s.run(&format!("cz cat {key} a.cz --at 2 in/night")).exits(3).says("lost");
    }
}

#[test]
fn a_date_that_a_wrong_clock_or_a_cut_makes_unsure_is_told_even_when_quiet() {
    let night_of =
        |s: &Scratch, date| s.run(&format!("cz cat -q a.cz --at {date} in/night")).exits(0);
    let s = Scratch::new();
    take_on(&s, &[10, 11, 1, 13], "");
    assert_eq!(night_of(&s, "1970-01-10").says("a clock was wrong").text(), "1\n");
    assert_eq!(night_of(&s, "1970-01-13").never_says("clock").text(), "4\n");

    let s = Scratch::new();
    take_on(&s, &[1, 2, 3], "");
    s.ok("truncate -s -100 a.cz");
    assert_eq!(night_of(&s, "1970-01-03").says("unfinished or lost").text(), "2\n");
    assert_eq!(night_of(&s, "1970-01-02").never_says("unfinished").text(), "2\n");
}

#[test]
fn a_job_says_that_the_clock_has_gone_back() {
    let s = Scratch::new();
    take_on(&s, &[100_000], "");
    s.run("cz snapshot -q a.cz in").exits(0).says("a clock is wrong");
}

#[test]
fn a_file_that_only_an_older_snapshot_has_is_reported_with_its_number() {
    let s = Scratch::new();
    take_on(&s, &[1, 2], "");
    s.ok("rm in/new-1; cz snapshot a.cz in");
    for command in ["extract a.cz -C out", "cat a.cz", "list a.cz", "convert a.cz b.tar"] {
        s.run(&format!("cz {command} in/new-1")).exits(2).says("--at 2");
        s.run(&format!("cz {command} in/never")).exits(2).never_says("--at");
    }
}

#[test]
fn a_cut_is_still_told_once_the_next_job_has_moved_the_end_away() {
    for key in ["", "--identity key"] {
        let s = Scratch::new();
        s.write("key", SECRET);
        let ends = take_on(&s, &[1, 2, 3], key);
        s.ok(&format!("truncate -s {} a.cz", ends[1] + 300));
        take_on(&s, &[4], key);
        let list = |date| s.run(&format!("cz list -q a.cz {key} --at {date}")).exits(0);
        list("1970-01-03").says("this is snapshot 2").says("a.cz.unfinished-1");
        assert_eq!([list("1970-01-01").stderr, list("1970-01-04").stderr], ["", ""]);
    }
}

#[test]
fn a_number_that_may_have_been_given_twice_is_told() {
    let s = Scratch::new();
    let (ends, mut archive) = (take_on(&s, &[1, 2, 3, 4], ""), s.read("a.cz"));
    // Nothing is left to show that the last was the fourth.
    archive[ends[0] + 20..ends[2] + 100].fill(0);
    s.write("a.cz", archive);
    s.ok("cz snapshot a.cz in");
    s.run("cz cat -q a.cz --at 3 in/night").exits(0).says("that number was another's");
    assert_eq!(s.run("cz cat -q a.cz --at 1 in/night").exits(0).stderr, "");
}
