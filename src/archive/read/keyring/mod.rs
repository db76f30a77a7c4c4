//! The keys of one operation on one archive: those that were given, and what they have opened.

mod check;
mod placement;

use std::sync::{Arc, Mutex, OnceLock};

pub use self::check::SegmentCheck;
use self::placement::PlacedKey;
pub use self::placement::RivalKeys;
use super::layout::{FrameReader, FrameRef};
use crate::archive::MemoryLimit;
use crate::format::frame::{Frame, FrameKind};
use crate::format::require;
use crate::format::sealing::KeyFields;
use crate::report::Observer;
use crate::seal::{self, ArchiveKey, Key, Salt, SegmentKey};
use crate::workers::lock;
use crate::{Error, Result};

pub const STRAY_SEAL: &str = "a frame is sealed, though the archive does not start so";

/// A segment has two copies of the wrapped key. Each try may take a second, or ask the user.
const MAX_TRIES: usize = 2;

/// Whether only a sealed segment has such a frame.
fn marks_sealing(frame: &FrameRef) -> bool {
    matches!(frame.kind(), FrameKind::KEY | FrameKind::TRAILER)
}

/// What has come of opening wrapped keys so far.
#[derive(Default)]
struct Unwrapping {
    key: Option<Arc<ArchiveKey>>,
    /// Those that were given, or else the observer's answer once it has been asked.
    keys: Option<Vec<Key>>,
    failures: Vec<Error>,
}

#[derive(Default)]
pub struct Keyring {
    is_key_given: bool,
    /// Is asked for keys if none were given.
    observer: Option<Arc<dyn Observer>>,
    unwrapping: Mutex<Unwrapping>,
    /// Set once an archive that can seek has been found to be sealed. In the archive's order.
    segment_keys: OnceLock<Vec<PlacedKey>>,
}

impl Keyring {
    pub fn new(given: Vec<Key>, observer: Option<Arc<dyn Observer>>) -> Self {
        let is_key_given = !given.is_empty();
        let unwrapping = Unwrapping { keys: is_key_given.then_some(given), ..Default::default() };
        Self { is_key_given, observer, unwrapping: unwrapping.into(), ..Self::default() }
    }

    /// A keyring with the same keys, for the same archive after it has changed.
    pub fn renewed(&self) -> Self {
        let Unwrapping { key, keys, .. } = &*lock(&self.unwrapping);
        let unwrapping = Unwrapping { key: key.clone(), keys: keys.clone(), failures: Vec::new() };
        let (is_key_given, observer) = (self.is_key_given, self.observer.clone());
        Self { is_key_given, observer, unwrapping: unwrapping.into(), ..Self::default() }
    }

    pub fn is_key_given(&self) -> bool {
        self.is_key_given
    }

    /// The passwords and identities that it has.
    pub fn keys(&self) -> Vec<Key> {
        lock(&self.unwrapping).keys.clone().unwrap_or_default()
    }

    /// Drops the passwords and identities. A reader that stays open needs only the segments' keys.
    pub fn forget_keys(&self) {
        *lock(&self.unwrapping) = Unwrapping { keys: Some(Vec::new()), ..Default::default() };
    }

    /// To be called for an archive that is not sealed. It may have been put in the place of one that was.
    pub fn allow_plain(&self) -> Result<()> {
        let has_key = self.is_key_given || self.archive_key().is_some();
        if has_key { Err(Error::NotSealed) } else { Ok(()) }
    }

    /// The archive key, if the archive is sealed and has been opened.
    pub fn archive_key(&self) -> Option<Arc<ArchiveKey>> {
        lock(&self.unwrapping).key.clone()
    }

    /// The key of the segment whose key frame at `offset` has these `fields`.
    pub fn unlock(
        &self,
        fields: &KeyFields,
        offset: u64,
        memory: MemoryLimit,
    ) -> Result<SegmentKey> {
        let archive_key = self.unwrap(&fields.wrapped, offset, memory)?;
        Ok(archive_key.for_segment(&fields.salt, &fields.to_bytes()))
    }

    /// The first wrapped key that opens serves for the whole archive.
    fn unwrap(&self, wrapped: &[u8], offset: u64, memory: MemoryLimit) -> Result<Arc<ArchiveKey>> {
        let Unwrapping { key, keys, failures } = &mut *lock(&self.unwrapping);
        if let Some(key) = key {
            return Ok(Arc::clone(key));
        }
        if let Some(last) = failures.get(MAX_TRIES - 1) {
            return Err(last.duplicate());
        }
        let ask = |observer: &Arc<dyn Observer>| observer.keys(seal::wants_password(wrapped));
        let keys = keys.get_or_insert_with(|| self.observer.as_ref().map_or(Vec::new(), ask));
        let opened = seal::unwrap(wrapped, keys, offset, memory.0)
            .inspect_err(|error| failures.push(error.duplicate()))?;
        Ok(Arc::clone(key.insert(Arc::new(opened))))
    }

    /// Whether [`Self::gather`] has found the archive sealed.
    pub fn is_sealed(&self) -> bool {
        self.segment_keys.get().is_some()
    }

    /// The key for the frame at `offset`, if it has been gathered.
    pub fn key_at(&self, offset: u64) -> Option<&Arc<SegmentKey>> {
        let keys = self.segment_keys.get()?;
        keys[..keys.partition_point(|key| key.start <= offset)].last().map(|placed| &placed.key)
    }

    /// Finds out whether the archive with these frames is sealed, and if so derives its segments' keys.
    pub fn gather(
        &self,
        reader: FrameReader<'_>,
        frames: &[FrameRef],
        rivals: RivalKeys,
    ) -> Result<()> {
        if self.is_sealed() || frames.is_empty() {
            return Ok(());
        }
        // A sealed archive that is joined to a plain one must not make that one ask for a key.
        let starts_plain = frames[0].sequence() == 0 && frames[0].kind() != FrameKind::KEY;
        if starts_plain
            && !self.is_key_given
            && !frames[1..].iter().take_while(|f| f.sequence() > 0).any(marks_sealing)
        {
            return self.allow_plain();
        }
        // With both its ends lost, only the flags show that an archive was sealed.
        let is_flagged = |frame: &FrameRef| reader.header_of(*frame).is_ok_and(|h| h.is_sealed());
        let is_headless = frames[0].sequence() != 0;
        if !(frames.iter().any(marks_sealing) || is_headless && frames.iter().any(is_flagged)) {
            return self.allow_plain();
        }
        let keys = self.place_keys(reader, frames, rivals)?;
        self.segment_keys.get_or_init(|| keys);
        Ok(())
    }

    /// As [`Self::gather`], for the `frames` of whole segments. If they are sealed, they are authenticated,
    /// and this gives the salt of the last.
    pub fn authenticate(&self, reader: FrameReader<'_>, frames: &[FrameRef]) -> Result<Salt> {
        self.gather(reader, frames, RivalKeys::TakeFirst)?;
        let mut check = SegmentCheck::strict();
        let mut segments = frames.split_inclusive(|frame| frame.kind() == FrameKind::END);
        segments.try_for_each(|segment| check.next(reader, segment)).map(|()| check.salt())
    }

    /// Decrypts a frame that was found by seeking, if the archive is sealed.
    pub fn unseal(&self, frame: &mut Frame) -> Result<()> {
        let unsealed = match self.is_sealed() {
            true => frame.unseal(self.key_at(frame.offset).map(Arc::as_ref)),
            false => require(!frame.header.is_sealed(), STRAY_SEAL),
        };
        unsealed.map_err(|fault| fault.at(frame.offset))
    }
}
