//! Omission frames: which paths were on the disk, but were excluded or could not be read. Restoring in place
//! must not take those for files that have come since, and delete them.

use std::collections::BTreeSet;

use super::frame::{FrameKind, PackedFrame};
use super::path::ancestors;
use super::{Fault, require};
use crate::codec::wire::{Cursor, put_varint};

/// The start of a path's hash. An archive does not spell out the names that it was told to leave out.
type Key = [u8; 8];

const STARTS_ANEW: u8 = 1;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Omissions(BTreeSet<Key>);

fn key_of(path: &[u8]) -> Key {
    let hash = blake3::hash(path);
    std::array::from_fn(|i| hash.as_bytes()[i])
}

impl Omissions {
    /// About the memory that each path takes.
    pub const MEMORY: u64 = 24;

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// It stands for all below it too. So the empty path says that anything may have been omitted.
    pub fn insert(&mut self, path: &[u8]) {
        self.0.insert(key_of(path));
    }

    pub fn remove(&mut self, path: &[u8]) {
        self.0.remove(&key_of(path));
    }

    pub fn extend(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.is_subset(&other.0)
    }

    /// Whether it has `path`, or a folder above it.
    pub fn covers(&self, path: &[u8]) -> bool {
        !self.0.is_empty() && ancestors(path).any(|path| self.0.contains(&key_of(path)))
    }

    /// Takes the raw bytes of the next omission frame.
    pub fn apply(&mut self, raw: &[u8]) -> Result<(), Fault> {
        let mut input = Cursor::new(raw);
        let (flags, removed_count) = (input.byte()?, input.size()?);
        let (keys, rest) = input.rest().as_chunks();
        let is_valid = flags <= STARTS_ANEW && rest.is_empty() && removed_count <= keys.len();
        require(is_valid, "an omission frame is not valid")?;
        if flags == STARTS_ANEW {
            self.0.clear();
        }
        let (removed, added) = keys.split_at(removed_count);
        removed.iter().for_each(|key| _ = self.0.remove(key));
        self.0.extend(added);
        Ok(())
    }

    /// The frame that turns `earlier`, or anything if that is not known, into these. `None` if none is needed.
    pub fn to_frame(&self, earlier: Option<&Self>) -> Option<PackedFrame> {
        if earlier == Some(self) {
            return None;
        }
        let nothing = BTreeSet::new();
        let before = earlier.map_or(&nothing, |earlier| &earlier.0);
        let mut raw = vec![if earlier.is_none() { STARTS_ANEW } else { 0 }];
        put_varint(&mut raw, before.difference(&self.0).count() as u64);
        raw.extend(before.difference(&self.0).chain(self.0.difference(before)).flatten());
        Some(PackedFrame::plain(FrameKind::OMISSIONS, raw))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(paths: &[&str]) -> Omissions {
        Omissions(paths.iter().map(|path| key_of(path.as_bytes())).collect())
    }

    #[test]
    fn a_frame_lists_only_what_has_changed() {
        let (earlier, later) = (of(&["a", "b/c"]), of(&["b/c", "d"]));
        for (known, size) in [(Some(&earlier), 18), (None, 18)] {
            let (frame, mut read) = (later.to_frame(known).unwrap(), earlier.clone());
            read.apply(&frame.body).unwrap();
            assert_eq!((&read, frame.body.len()), (&later, size));
        }
        assert!(later.to_frame(Some(&later)).is_none());
        assert_eq!(
            [&b"b/c/x"[..], b"b", b"a"].map(|path| later.covers(path)),
            [true, false, false]
        );
    }
}
