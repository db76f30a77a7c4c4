//! `cz snapshot`, `--dedup`, and all that reads them.

mod choosing;
mod damage;
mod dedup;
mod dumps;
mod folders;
mod history;
mod in_place;
mod keep_last;
mod library;
mod model;
mod pruning;
mod reading;
mod retention;
mod running;
mod taking;
mod unattended;

use crate::scratch::Scratch;

impl Scratch {
    /// Takes a snapshot of `in` into `a.cz`, and gives the bytes that it has added.
    #[track_caller]
    fn snapshot(&self, options: &str) -> usize {
        let before = if self.exists("a.cz") { self.read("a.cz").len() } else { 0 };
        self.ok(&format!("cz snapshot -2 a.cz in {options}"));
        self.read("a.cz").len() - before
    }

    /// Asserts that `cz extract` with these arguments gives `tree`.
    #[track_caller]
    fn assert_restores(&self, arguments: &str, tree: &str) {
        self.ok(&format!(
            "[ ! -d out ] || chmod -R u+w out; rm -rf out; cz extract {arguments} -C out"
        ));
        self.assert_same_tree(tree, "out/in");
    }

    /// The numbers of an archive's snapshots, on one line.
    #[track_caller]
    fn numbers(&self, archive: &str) -> String {
        let listed = self.json(&format!("cz list --snapshots --json {archive}"));
        Vec::from_iter(listed.iter().map(|snapshot| snapshot["number"].to_string())).join(" ")
    }

    /// Takes snapshots of `in` that differ in `in/night`, and keeps a copy of each tree as `night-N`.
    #[track_caller]
    pub fn nights(&self, nights: std::ops::RangeInclusive<usize>, arguments: &str) {
        let (first, last) = nights.into_inner();
        self.ok(&format!(
            "mkdir -p in; for n in $(seq {first} {last}); do
                 seq $n $((n + 99)) >in/night; echo $n >>in/log; cp -a in night-$n; cz snapshot -2 {arguments} in
             done"
        ));
    }

    /// The paths of the last snapshot, on one line.
    #[track_caller]
    fn latest(&self) -> String {
        self.ok("cz list a.cz | paste -sd' '").trim().to_owned()
    }
}
