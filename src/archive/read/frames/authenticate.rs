//! Authenticates whole segments from their key frames and trailers, without reading the rest.

use super::frame_ref::FrameRef;
use super::keys::STRAY_SEAL;
use super::placement::read_key;
use super::reader::FrameReader;
use crate::Result;
use crate::format::frame::{FrameKind, NOT_SEALED};
use crate::format::sealing::{KeyFields, WRONG_PREDECESSOR, check_trailer};
use crate::format::{Fault, require};
use crate::seal::{NO_SALT, Salt};

/// Authenticates the `frames` of whole segments if they are sealed, and gives the salt of the last.
pub fn authenticate(reader: FrameReader<'_>, frames: &[FrameRef]) -> Result<Salt> {
    let mut check = SegmentCheck::default();
    for segment in frames.split_inclusive(|frame| frame.kind() == FrameKind::END) {
        check.next(reader, segment)?;
        // These were read before the keys were known, and so without the rules of a sealed segment.
        let unsealed = segment
            .iter()
            .filter(|frame| matches!(frame.kind(), FrameKind::INDEX | FrameKind::END));
        for frame in unsealed.filter(|_| reader.keys.is_sealed()) {
            reader.read(*frame)?;
        }
    }
    Ok(check.salt())
}

/// Checks the segments of an archive that can seek, one after the other: that all are sealed or none is,
/// and that sealed ones are authentic. Once a segment has passed, its index can be trusted.
#[derive(Default)]
pub struct SegmentCheck {
    /// Whether one of a segment's two key frames may be damaged.
    spares_copy: bool,
    /// That of the last key frame that could be read.
    salt: Option<Salt>,
    /// Whether the last segment has failed because it belongs to another archive, and not from damage.
    pub is_stray: bool,
}

impl SegmentCheck {
    pub fn sparing_one_key_frame() -> Self {
        Self { spares_copy: true, ..Self::default() }
    }

    /// What the next segment must have as its `previous`.
    pub fn salt(&self) -> Salt {
        self.salt.unwrap_or(NO_SALT)
    }

    /// `frames` are those of the next segment, as far as they have been found.
    pub fn next(&mut self, reader: FrameReader<'_>, frames: &[FrameRef]) -> Result<()> {
        let located = |fault: Fault| fault.at(frames[0].offset());
        let has_mark = frames.iter().any(FrameRef::marks_sealing);
        if !reader.keys.is_sealed() {
            self.is_stray = has_mark;
            return require(!has_mark, STRAY_SEAL).map_err(located);
        }
        self.is_stray = !has_mark && frames[0].sequence() == 0;
        let mut keys = Vec::new();
        for frame in frames.iter().filter(|frame| frame.kind() == FrameKind::KEY) {
            match read_key(reader, frame) {
                Err(error) if error.is_damage() && self.spares_copy => {}
                // Of any more than two, the last one counts for the next segment.
                key => _ = keys.splice(keys.len().min(1).., [key?]),
            }
        }
        let key = keys.first().ok_or(located(Fault::Reject(NOT_SEALED)))?;
        let (expected, last) = (self.salt(), &keys[keys.len() - 1]);
        let starts_anew = self.salt.replace(last.salt).is_some() && key.previous == NO_SALT;
        let checked = require(key.previous == expected, WRONG_PREDECESSOR)
            .and(key.check_copy(last))
            .map_err(located)
            .and_then(|()| check_against_trailer(reader, frames, key));
        // A segment may wrap the archive key anew, so another wrapped key alone proves nothing.
        let has_own_key = *reader.keys.wrapped == *last.wrapped;
        self.is_stray = starts_anew || checked.is_err() && !has_own_key;
        checked
    }
}

fn check_against_trailer(
    reader: FrameReader<'_>,
    frames: &[FrameRef],
    key: &KeyFields,
) -> Result<()> {
    let located = |fault: Fault| fault.at(frames[0].offset());
    let trailer = frames.iter().find(|frame| frame.kind() == FrameKind::TRAILER);
    let trailer = trailer.ok_or(located(Fault::Reject("a sealed segment has no trailer")))?;
    let rows = frames.iter().map(|frame| frame.row).filter(|row| row.kind != FrameKind::END);
    let is_complete = frames.last().is_some_and(|last| last.kind() == FrameKind::END)
        && frames.windows(2).all(|pair| pair[1].follows(Some(&pair[0])));
    let raw = reader.read(*trailer)?.decode()?;
    check_trailer(&raw, &Vec::from_iter(rows), key, is_complete).map_err(|f| f.at(trailer.offset()))
}
