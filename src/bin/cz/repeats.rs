//! Folds the same trouble on many files into one line.

use std::collections::BTreeMap;

use cz::escape;

use cz_view::table::grouped;

/// Up to so many files with one reason get a line each.
const MAX_LINES: u64 = 3;
/// Beyond that, so many are named in the one line.
const MAX_NAMES: usize = 20;
/// Reasons that name a path may all differ, and must not fill the memory.
const MAX_REASONS: usize = 1000;

/// By reason: how many files it has struck, and the first of them.
#[derive(Debug, Default)]
pub struct Repeats(BTreeMap<String, (u64, Vec<String>)>);

impl Repeats {
    /// Whether this warning waits for [`Self::take_lines`]. The first of each reason does not, so that
    /// a long run shows its trouble at once.
    pub fn holds_back(&mut self, path: &[u8], reason: &str) -> bool {
        if self.0.len() == MAX_REASONS && !self.0.contains_key(reason) {
            return false;
        }
        let (count, names) = self.0.entry(reason.into()).or_default();
        *count += 1;
        if names.len() < MAX_NAMES {
            names.push(escape(path));
        }
        *count > 1
    }

    pub fn take_lines(&mut self) -> Vec<String> {
        let mut lines = Vec::new();
        for (reason, (count, names)) in std::mem::take(&mut self.0) {
            if count <= MAX_LINES {
                lines.extend(names[1..].iter().map(|name| format!("{name}: {reason}")));
                continue;
            }
            let more = if count > names.len() as u64 { ", ...; -v names them all" } else { "" };
            let (count, names) = (grouped(count), names.join(", "));
            lines.push(format!("{count} files in all: {reason} ({names}{more})"));
        }
        lines
    }
}
