//! Which snapshots `cz prune` keeps. restic 0.14 keeps the same ones.

use crate::scratch::Scratch;

/// An archive with a snapshot at each of these times, in UTC.
fn dated(times: &[&str]) -> Scratch {
    let s = Scratch::new();
    s.ok(&format!(
        "touch f; for t in {}; do SOURCE_DATE_EPOCH=$(date -d $t +%s) cz snapshot -q -1 --reproducible a.cz f; done",
        times.join(" ")
    ));
    s
}

#[track_caller]
fn kept(s: &Scratch, prefix: &str, rules: &str) -> String {
    let summary = s.json(&format!("{prefix} cz prune a.cz --dry-run --json {rules}")).remove(0);
    let numbers = summary["kept"].as_array().unwrap().iter().map(|kept| kept["number"].to_string());
    Vec::from_iter(numbers).join(" ")
}

#[test]
fn each_rule_keeps_the_last_snapshot_of_periods_that_have_one() {
    let s = dated(&[
        "2019-06-01T12:00",
        "2020-12-27T12:00",
        "2020-12-31T12:00",
        "2021-01-03T23:30",
        "2021-01-04T00:10",
        "2021-01-04T00:50",
        "2021-03-02T01:00",
        "2021-03-31T12:00",
    ]);
    let before = s.read("a.cz");
    for (rules, expected) in [
        ("--keep-last 2", "7 8"),
        ("--keep-hourly 4", "4 6 7 8"),
        ("--keep-daily 5", "3 4 6 7 8"),
        // The first days of 2021 are in the last week of 2020.
        ("--keep-weekly 5", "2 4 6 7 8"),
        ("--keep-monthly 3", "3 6 8"),
        ("--keep-yearly unlimited", "1 3 8"),
        ("--keep-last 1 --keep-monthly 2 --keep-daily 0", "6 8"),
        ("--keep-within 1m", "8"),
        ("--keep-within 29d11h", "8"),
        ("--keep-within 29d12h", "7 8"),
        ("--keep-within 999999y", "1 2 3 4 5 6 7 8"),
        ("--drop 2,8 --drop 5", "1 3 4 6 7"),
        ("--keep-last 3 --drop 7", "6 8"),
    ] {
        assert_eq!(kept(&s, "", rules), expected, "{rules}");
    }
    assert_eq!(kept(&s, "TZ=CET-1", "--keep-daily 4"), "3 6 7 8");
    let table = s.ok("cz prune a.cz -n --keep-daily 1 --keep-yearly 2");
    assert!(table.contains("2  2020-12-27 12:00:00  drop\n"), "{table}");
    assert!(table.contains("8  2021-03-31 12:00:00  keep    daily, yearly\n"), "{table}");
    assert!(s.read("a.cz") == before);
}

#[test]
fn tags_keep_snapshots_and_outlast_pruning_and_converting() {
    let s = Scratch::new();
    s.ok("touch f; for tags in a a,b b 'c d'; do cz snapshot a.cz f --tag \"$tags\"; done; cz snapshot a.cz f");
    assert_eq!(kept(&s, "", "--keep-tag a,b"), "2");
    assert_eq!(kept(&s, "", "--keep-tag a --keep-tag 'c d'"), "1 2 4");
    s.ok("cz prune a.cz --keep-tag b; cz convert a.cz b.cz");
    let listed = s.json("cz list --snapshots --json b.cz");
    assert_eq!(
        (&listed[0]["number"], listed[0]["tags"].to_string()),
        (&2.into(), r#"["a","b"]"#.into())
    );
    assert!(s.ok("cz list --snapshots b.cz").contains("  a,b\n"));
    s.run("cz snapshot a.cz f --tag $'a\\nb'").exits(2).says("is not valid");
}

#[test]
fn a_wrong_clock_or_a_missing_date_costs_no_snapshot() {
    let s = dated(&["2020-01-01", "2020-01-02", "2020-01-03", "1980-01-01"]);
    assert_eq!(kept(&s, "", "--keep-daily 2"), "2 3 4");
    s.ok("cz create -f --dedup a.cz f; cz snapshot a.cz f; cz snapshot a.cz f");
    assert_eq!(kept(&s, "", "--keep-yearly 1"), "1 3");
    assert_eq!(kept(&s, "", "--keep-last 1"), "3");
}

#[test]
fn rules_that_keep_nothing_or_name_no_snapshot_are_refused() {
    let s = dated(&["2020-01-01", "2020-01-02"]);
    let before = s.read("a.cz");
    for (rules, words) in [
        ("", "--keep-last"),
        ("--keep-daily 0", "no rule"),
        ("--keep-tag nightly", "no snapshot would be left"),
        ("--keep-tag ''", "empty"),
        ("--drop 1,2", "no snapshot would be left"),
        ("--drop 1,3", "no number 3"),
        ("--keep-within 2w", "years, months, days and hours"),
    ] {
        s.run(&format!("cz prune a.cz {rules}")).exits(2).says(words);
    }
    assert!(s.read("a.cz") == before);
}
