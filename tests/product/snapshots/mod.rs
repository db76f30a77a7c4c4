//! `cz snapshot`, `--dedup`, and all that reads them.

mod choosing;
mod damage;
mod dedup;
mod library;
mod model;
mod pruning;
mod reading;
mod running;
mod taking;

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

    /// The paths of the last snapshot, on one line.
    #[track_caller]
    fn latest(&self) -> String {
        self.ok("cz list a.cz | paste -sd' '").trim().to_owned()
    }
}
