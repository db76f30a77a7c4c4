//! How an archive is split into volumes.

use std::collections::BTreeSet;

use crate::archive::read::frames::FrameRef;

#[derive(Clone, Copy)]
pub struct Split {
    /// What all volumes but the last should have.
    pub volume_size: u64,
    /// The index of the last.
    pub last: u64,
    /// Set if a volume has another size than it should, so that its frames may be out of place.
    pub has_odd_size: bool,
}

impl Split {
    /// The index of the volume that has the byte at `offset`.
    pub fn volume_at(self, offset: u64) -> u64 {
        (offset / self.volume_size).min(self.last)
    }

    pub(super) fn volumes_of<'a>(
        self,
        frames: impl Iterator<Item = &'a FrameRef>,
    ) -> BTreeSet<u64> {
        frames.map(|frame| self.volume_at(frame.offset())).collect()
    }
}
