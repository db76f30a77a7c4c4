//! Tells which groups may be made at the same time, and which must keep their order.
//!
//! Making a name *changes* its path, and *needs* the folders above it, and a hard link's target, to
//! stay as they are. Two groups are independent unless one changes what the other changes or needs.
//! Paths are compared without case and Unicode form, as some disks do. A false match only costs
//! time.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hasher, RandomState};

use crate::format::entry::{Entry, EntryKind};
use crate::text::fold;

/// With more paths than this, those of finished batches are forgotten.
const MIN_PATHS_TO_FORGET: usize = 1 << 14;

/// The hashes of the paths that a group touches.
#[derive(Default)]
pub struct Footprint {
    pub changes: Vec<u64>,
    pub needs: Vec<u64>,
}

/// The last batches that have touched a path, counted from 1.
#[derive(Clone, Copy, Default)]
struct LastUse {
    changed: u64,
    needed: u64,
}

#[derive(Default)]
pub struct Footprints {
    hashing: RandomState,
    uses: HashMap<u64, LastUse>,
    /// How many paths remained after the last forgetting. The next waits until they have doubled.
    kept_last_time: usize,
}

impl Footprints {
    pub fn of(&self, group: &[Entry]) -> Footprint {
        let mut footprint = Footprint::default();
        for entry in group {
            self.hash_prefixes(&entry.path, &mut footprint.needs);
            footprint.changes.extend(footprint.needs.pop());
        }
        if let Some(EntryKind::HardLink(target)) = group.first().map(Entry::kind) {
            self.hash_prefixes(target, &mut footprint.needs);
        }
        footprint
    }

    /// Adds a hash for each folder above `path`, and then one for itself.
    fn hash_prefixes(&self, path: &[u8], hashes: &mut Vec<u64>) {
        let mut hasher = self.hashing.build_hasher();
        for part in fold(path).split(|&byte| byte == b'/') {
            hasher.write(part);
            hasher.write_u8(b'/');
            hashes.push(hasher.finish());
        }
    }

    /// The last batch that must be finished before this group is made, or 0.
    pub fn depends_on(&self, footprint: &Footprint) -> u64 {
        let last_use = |path| self.uses.get(path).copied().unwrap_or_default();
        let changes =
            footprint.changes.iter().map(last_use).map(|last| last.changed.max(last.needed));
        changes.chain(footprint.needs.iter().map(|path| last_use(path).changed)).max().unwrap_or(0)
    }

    /// Notes that the group is in this `batch`. Those up to `finished` are done.
    pub fn record(&mut self, footprint: &Footprint, batch: u64, finished: u64) {
        if self.uses.len() > MIN_PATHS_TO_FORGET.max(2 * self.kept_last_time) {
            self.uses.retain(|_, last| last.changed.max(last.needed) > finished);
            self.kept_last_time = self.uses.len();
        }
        for &path in &footprint.changes {
            self.uses.entry(path).or_default().changed = batch;
        }
        for &path in &footprint.needs {
            self.uses.entry(path).or_default().needed = batch;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_depend_on_each_other_only_where_they_share_a_path() {
        let file = |path| [Entry::new(path, EntryKind::File)];
        let link = |path, to: &str| [Entry::new(path, EntryKind::HardLink(to.as_bytes().into()))];
        let mut all = Footprints::default();
        all.record(&all.of(&file("a/b")), 1, 0);
        all.record(&all.of(&link("c", "d/e")), 2, 0);
        for (group, batch) in [
            (file("a/other"), 0),
            (file("ab"), 0),
            (file("A/B"), 1),
            (file("a"), 1),
            (file("a/b/below"), 1),
            (link("f", "a/b"), 1),
            (link("f", "d/e"), 0),
            (file("d/e"), 2),
        ] {
            assert_eq!(all.depends_on(&all.of(&group)), batch, "{group:?}");
        }
    }
}
