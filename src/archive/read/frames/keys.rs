//! The keys of a sealed archive's segments, by the offsets from which they apply.

use std::sync::Arc;

use crate::Result;
use crate::format::frame::Frame;
use crate::format::require;
use crate::seal::{Salt, SegmentKey};

pub const STRAY_SEAL: &str = "a frame is sealed, though the archive does not start so";

/// The default is for an archive that is not sealed, or whose keys have not been sought.
#[derive(Clone, Default)]
pub struct SegmentKeys {
    /// In the archive's order.
    pub(super) placed: Arc<[PlacedKey]>,
    /// The archive key that they are derived from, as it is stored.
    pub(super) wrapped: Arc<[u8]>,
}

/// A segment's key, and where the frames that it opens start.
pub struct PlacedKey {
    pub start: u64,
    pub salt: Salt,
    pub key: SegmentKey,
}

impl SegmentKeys {
    pub fn is_sealed(&self) -> bool {
        !self.placed.is_empty()
    }

    /// The key for the frame at `offset`.
    pub fn at(&self, offset: u64) -> Option<&SegmentKey> {
        let count = self.placed.partition_point(|key| key.start <= offset);
        self.placed[..count].last().map(|placed| &placed.key)
    }

    /// Decrypts a frame that was found by seeking, if the archive is sealed.
    pub fn unseal(&self, frame: &mut Frame) -> Result<()> {
        let unsealed = match self.is_sealed() {
            true => frame.unseal(self.at(frame.offset)),
            false => require(!frame.header.is_sealed(), STRAY_SEAL),
        };
        unsealed.map_err(|fault| fault.at(frame.offset))
    }
}
