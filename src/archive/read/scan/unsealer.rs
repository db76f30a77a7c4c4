//! Decrypts and authenticates the frames of a scan, as they come.

use std::sync::Arc;

use crate::Result;
use crate::archive::keyring::Keyring;
use crate::archive::read::frames::{STRAY_SEAL, SegmentKeys};
use crate::archive::{MemoryLimit, Resources};
use crate::format::frame::{Frame, FrameKind, NOT_SEALED, RawBytes};
use crate::format::sealing::{KeyFields, WRONG_PREDECESSOR, check_trailer};
use crate::format::segment::IndexRow;
use crate::format::{Fault, require};
use crate::seal::{NO_SALT, Salt, SegmentKey};

pub struct Unsealer {
    keyring: Arc<Keyring>,
    /// Empty unless the whole archive has been looked at first.
    located: SegmentKeys,
    memory: MemoryLimit,
    /// Known from the first frame on.
    is_sealed: Option<bool>,
    /// The salt of the last key frame.
    salt: Salt,
    /// The key frame of the current segment, and its key unless that has been located.
    key: Option<(KeyFields, Option<SegmentKey>)>,
    trailer: Option<RawBytes>,
}

impl Unsealer {
    pub fn new(located: SegmentKeys, resources: &Resources) -> Self {
        let (keyring, memory) = (Arc::clone(&resources.keyring), resources.memory);
        Self { keyring, located, memory, is_sealed: None, salt: NO_SALT, key: None, trailer: None }
    }

    /// Gives `frame` back decrypted, unless it is a key frame or a trailer, which only this needs. The
    /// segment `is_intact` if none of its frames has gone missing so far.
    pub fn take(&mut self, mut frame: Frame, is_intact: bool) -> Result<Option<Frame>> {
        let (header, offset) = (frame.header, frame.offset);
        let located = |fault: Fault| fault.at(offset);
        let is_mark =
            header.is_sealed() || matches!(header.kind, FrameKind::KEY | FrameKind::TRAILER);
        let is_first = header.sequence.get() == 0;
        // After damage at the start, a frame that is not sealed does not show that the archive is not.
        let is_expected = self.located.is_sealed() || !is_first && self.keyring.is_key_given();
        if !*self.is_sealed.get_or_insert(is_mark || is_expected) {
            self.keyring.allow_plain()?;
            return require(!is_mark, STRAY_SEAL).map(|()| Some(frame)).map_err(located);
        }
        if is_first {
            (self.key, self.trailer) = (None, None);
            require(header.kind == FrameKind::KEY, NOT_SEALED).map_err(located)?;
        }
        // Past damage, or after a foreign key frame, only a look at the whole archive finds the right key.
        let key = self.located.at(offset).or(self.key.as_ref().and_then(|(_, key)| key.as_ref()));
        frame.unseal(key).map_err(located)?;
        match header.kind {
            FrameKind::KEY => {
                let fields = KeyFields::read(&frame.decode()?).map_err(located)?;
                self.take_key(fields, offset, is_first, is_intact)?;
            }
            FrameKind::TRAILER => self.trailer = Some(frame.decode()?),
            FrameKind::SNAPSHOT if self.key.as_ref().is_some_and(|(key, _)| !key.has_snapshot) => {
                return Err(located(Fault::Reject("a key frame does not announce its snapshot")));
            }
            _ => return Ok(Some(frame)),
        }
        Ok(None)
    }

    fn take_key(
        &mut self,
        fields: KeyFields,
        offset: u64,
        is_first: bool,
        is_intact: bool,
    ) -> Result<()> {
        if let Some((first, _)) = self.key.as_ref().filter(|_| is_intact) {
            return first.check_copy(&fields).map_err(|fault| fault.at(offset));
        }
        let unlock = || self.keyring.unlock(&fields, offset, self.memory.0);
        let key = (!self.located.is_sealed()).then(unlock).transpose()?;
        let follows = std::mem::replace(&mut self.salt, fields.salt) == fields.previous;
        self.key = Some((fields, key));
        // A copy may come after its own first frame, and has to pass this check only if that is lost.
        require(follows || !is_first && !is_intact, WRONG_PREDECESSOR).map_err(|f| f.at(offset))
    }

    /// Takes the end frame at `offset`. `rows` are those of all frames before it, unless some are lost.
    pub fn end_segment(&mut self, rows: Option<&[IndexRow]>, offset: u64) -> Result<()> {
        let checked = match (self.key.take(), self.trailer.take(), rows) {
            _ if self.is_sealed != Some(true) => Ok(()),
            (_, _, None) => Ok(()),
            (Some((key, _)), Some(trailer), Some(rows)) => {
                let is_complete = true;
                check_trailer(&trailer, rows, &key, is_complete)
            }
            _ => Err(Fault::Reject("a sealed segment lacks its key frame or its trailer")),
        };
        checked.map_err(|fault| fault.at(offset))
    }
}
