//! Authenticates whole segments from their key frames and trailers, without reading the rest.

use super::placement::read_key;
use crate::Result;
use crate::archive::read::layout::{FrameReader, FrameRef};
use crate::format::frame::FrameKind;
use crate::format::sealing::{NOT_SEALED, WRONG_PREDECESSOR, check_trailer};
use crate::format::{Fault, require};
use crate::seal::{NO_SALT, Salt};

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
