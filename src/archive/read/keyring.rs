//! The keys of one operation on one archive: those that were given, and what they have opened.

use std::sync::{Arc, Mutex, OnceLock};

use super::layout::{FrameReader, FrameRef};
use crate::archive::MemoryLimit;
use crate::format::frame::{Frame, FrameKind};
use crate::format::sealing::{KeyFields, NOT_SEALED, WRONG_PREDECESSOR, check_trailer};
use crate::format::{Fault, require};
use crate::report::Observer;
use crate::seal::{self, ArchiveKey, Key, NO_SALT, Salt, SegmentKey};
use crate::workers::lock;
use crate::{Error, Result};

pub const STRAY_SEAL: &str = "a frame is sealed, though the archive does not start so";
const KEY_IS_LOST: &str = "every key frame of the sealed archive is lost";

/// A segment has two copies of the wrapped key. Each try may take a second, or ask the user.
const MAX_TRIES: usize = 2;

/// What has come of opening wrapped keys so far.
#[derive(Default)]
struct Unwrapping {
    key: Option<Arc<ArchiveKey>>,
    /// The observer's answer.
    asked: Option<Vec<Key>>,
    failures: Vec<Error>,
}

/// A segment's key, and where the frames that it opens start.
struct PlacedKey {
    start: u64,
    salt: Salt,
    key: Arc<SegmentKey>,
}

#[derive(Default)]
pub struct Keyring {
    given: Vec<Key>,
    /// Is asked for keys if none were given.
    observer: Option<Arc<dyn Observer>>,
    unwrapping: Mutex<Unwrapping>,
    /// Set once an archive that can seek has been found to be sealed. In the archive's order.
    segment_keys: OnceLock<Vec<PlacedKey>>,
}

impl Keyring {
    pub fn new(given: Vec<Key>, observer: Option<Arc<dyn Observer>>) -> Self {
        Self { given, observer, ..Self::default() }
    }

    pub fn given(&self) -> &[Key] {
        &self.given
    }

    /// To be called for an archive that is not sealed. It may have been put in the place of one that was.
    pub fn allow_plain(&self) -> Result<()> {
        let has_key = !self.given.is_empty() || self.archive_key().is_some();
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
        let Unwrapping { key, asked, failures } = &mut *lock(&self.unwrapping);
        if let Some(key) = key {
            return Ok(Arc::clone(key));
        }
        if let Some(last) = failures.get(MAX_TRIES - 1) {
            return Err(last.duplicate());
        }
        let keys = match &self.observer {
            Some(observer) if self.given.is_empty() => {
                asked.get_or_insert_with(|| observer.keys(seal::wants_password(wrapped)))
            }
            _ => &self.given,
        };
        let opened = seal::unwrap(wrapped, keys, offset, memory.0)
            .inspect_err(|error| failures.push(error.duplicate()))?;
        Ok(Arc::clone(key.insert(Arc::new(opened))))
    }

    /// Whether [`Self::gather`] has found the archive sealed.
    pub fn is_sealed(&self) -> bool {
        self.segment_keys.get().is_some()
    }

    fn placed_before(&self, offset: u64) -> Option<&PlacedKey> {
        let keys = self.segment_keys.get()?;
        keys[..keys.partition_point(|key| key.start < offset)].last()
    }

    /// The key for the frame at `offset`, if it has been gathered.
    pub fn key_at(&self, offset: u64) -> Option<&Arc<SegmentKey>> {
        self.placed_before(offset + 1).map(|placed| &placed.key)
    }

    /// The salt of the last segment that starts before `offset`.
    pub fn salt_before(&self, offset: u64) -> Option<Salt> {
        self.placed_before(offset).map(|placed| placed.salt)
    }

    /// Finds out whether the archive with these frames is sealed, and if so derives its segments' keys.
    pub fn gather(&self, reader: FrameReader<'_>, frames: &[FrameRef]) -> Result<()> {
        let is_mark =
            |frame: &&FrameRef| matches!(frame.kind(), FrameKind::KEY | FrameKind::TRAILER);
        if self.is_sealed() || frames.is_empty() {
            return Ok(());
        }
        let Some(mark) = frames.iter().find(is_mark) else { return self.allow_plain() };
        let (mut keys, mut last) = (Vec::<PlacedKey>::new(), None::<&FrameRef>);
        // Where a segment has started, or frames are lost, and no key frame has come since.
        let mut unkeyed = None;
        let mut first_fault = None;
        for frame in frames {
            if frame.sequence() == 0 || last.is_some_and(|last| last.kind() == FrameKind::END) {
                unkeyed = Some(frame.offset());
            } else if !frame.follows(last) {
                unkeyed.get_or_insert(frame.offset());
            }
            last = Some(frame);
            let Some(start) = unkeyed.filter(|_| frame.kind() == FrameKind::KEY) else { continue };
            let opened = read_key(reader, frame).and_then(|fields| {
                Ok((fields.salt, self.unlock(&fields, frame.offset(), reader.memory)?))
            });
            let (salt, key) = match opened {
                Err(error) if error.is_bad_archive() => {
                    first_fault.get_or_insert(error);
                    continue;
                }
                opened => opened?,
            };
            keys.push(PlacedKey { start, salt, key: Arc::new(key) });
            unkeyed = None;
        }
        if keys.is_empty() {
            return Err(first_fault.unwrap_or(Fault::Reject(KEY_IS_LOST).at(mark.offset())));
        }
        self.segment_keys.get_or_init(|| keys);
        Ok(())
    }

    /// As [`Self::gather`], for the `frames` of whole segments. If they are sealed, they are authenticated.
    pub fn authenticate(&self, reader: FrameReader<'_>, frames: &[FrameRef]) -> Result<()> {
        self.gather(reader, frames)?;
        let mut check = SegmentCheck::new(false);
        let segments = frames.split_inclusive(|frame| frame.kind() == FrameKind::END);
        segments.filter(|_| self.is_sealed()).try_for_each(|segment| check.next(reader, segment))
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

fn read_key(reader: FrameReader<'_>, frame: &FrameRef) -> Result<KeyFields> {
    KeyFields::read(&reader.read(*frame)?.decode()?).map_err(|fault| fault.at(frame.offset()))
}

/// Checks the segments of a sealed archive that can seek, one after the other. Once a segment has passed,
/// its index can be trusted.
pub struct SegmentCheck {
    /// Whether one of a segment's two key frames may be damaged.
    spares_copy: bool,
    previous: Salt,
}

impl SegmentCheck {
    pub fn new(spares_copy: bool) -> Self {
        Self { spares_copy, previous: NO_SALT }
    }

    /// `frames` are those of the next segment, as far as they have been found.
    pub fn next(&mut self, reader: FrameReader<'_>, frames: &[FrameRef]) -> Result<()> {
        let located = |fault: Fault| fault.at(frames[0].offset());
        let mut keys = Vec::new();
        for frame in frames.iter().filter(|frame| frame.kind() == FrameKind::KEY).take(2) {
            match read_key(reader, frame) {
                Err(error) if error.is_damage() && self.spares_copy => {}
                key => keys.push(key?),
            }
        }
        let key = keys.first().ok_or(located(Fault::Reject(NOT_SEALED)))?;
        let previous = std::mem::replace(&mut self.previous, key.salt);
        require(key.previous == previous, WRONG_PREDECESSOR).map_err(located)?;
        keys.iter().try_for_each(|copy| key.check_copy(copy)).map_err(located)?;
        let trailer = frames.iter().find(|frame| frame.kind() == FrameKind::TRAILER);
        let trailer = trailer.ok_or(located(Fault::Reject("a sealed segment has no trailer")))?;
        let rows = frames.iter().map(|frame| frame.row).filter(|row| row.kind != FrameKind::END);
        let is_complete = frames.last().is_some_and(|last| last.kind() == FrameKind::END)
            && frames.windows(2).all(|pair| pair[1].follows(Some(&pair[0])));
        let raw = reader.read(*trailer)?.decode()?;
        check_trailer(&raw, &Vec::from_iter(rows), key, is_complete)
            .map_err(|f| f.at(trailer.offset()))
    }
}
