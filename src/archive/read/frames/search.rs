//! Finds the frames of an archive whose indexes or end frames are damaged, from their headers.
//!
//! Unlike a scan, this passes over the stored bytes. An archive of backups may be very large, and old
//! damage must not make every later command read all of it.

use std::io::Read;
use std::ops::Range;

use super::frame_ref::FrameRef;
use super::reader::{FrameReader, unless_bad};
use crate::Result;
use crate::archive::{OnDamage, READ, hints};
use crate::error::ActionContext;
use crate::format::frame::{FrameKind, HEADER_SIZE, Header};
use crate::format::segment::{SIGNATURE, has_signature};
use crate::source::SourceCursor;

const MAX_STEP: usize = 256 << 10;

/// Every frame that has a valid header, or that the index of its segment lists.
pub fn find_frames(reader: FrameReader<'_>) -> Result<Vec<FrameRef>> {
    let mut frames = Vec::<FrameRef>::new();
    // Where the last end frame stops.
    let mut ended = 0;
    while let Some(frame) = push_next(reader, &mut frames)? {
        if frame.kind() == FrameKind::END && frame.offset() >= ended {
            unless_bad(replace_by_index(reader, ended..frame.end(), &mut frames))?;
            ended = frame.end();
        }
    }
    Ok(frames)
}

/// Puts the frames that the last segment in `range` lists in the place of those that were found there.
fn replace_by_index(
    reader: FrameReader<'_>,
    range: Range<u64>,
    frames: &mut Vec<FrameRef>,
) -> Result<()> {
    let (segment, mut listed) = (reader.last_segment(range)?, Vec::new());
    reader.list_frames(&segment, &mut listed)?;
    let first = frames.partition_point(|frame| frame.offset() < segment.start);
    // If the signature is damaged, only the frames can show that no bytes have been cut out or put in.
    let is_in_place = |found: &FrameRef| {
        let own = listed.get(found.sequence() as usize);
        own.is_some_and(|own| own.offset() == found.offset() && own.matches(found))
    };
    if !frames[first..].iter().all(is_in_place) {
        reader.check_signature_at(segment.start)?;
    }
    frames.truncate(first);
    frames.append(&mut listed);
    Ok(())
}

/// Every frame that has a valid header, whatever the indexes say.
pub fn find_headers(reader: FrameReader<'_>) -> Result<Vec<FrameRef>> {
    let mut frames = Vec::new();
    while push_next(reader, &mut frames)?.is_some() {}
    Ok(frames)
}

/// Adds the first frame with a valid header after `frames`, and gives it.
fn push_next(reader: FrameReader<'_>, frames: &mut Vec<FrameRef>) -> Result<Option<FrameRef>> {
    let Some(frame) = next_frame(reader, frames.last())? else { return Ok(None) };
    // The vector doubles as it grows.
    reader.memory.check((2 * size_of_val(&frames[..])) as u64)?;
    frames.push(frame.after(frames.last()));
    Ok(Some(frame))
}

fn next_frame(reader: FrameReader<'_>, last: Option<&FrameRef>) -> Result<Option<FrameRef>> {
    let expected = match last {
        Some(last) if last.kind() != FrameKind::END => last.end(),
        _ => last.map_or(0, FrameRef::end) + SIGNATURE.len() as u64,
    };
    if let Ok(header) = Header::parse(&bytes_at(reader, expected, HEADER_SIZE)?) {
        return Ok(Some(FrameRef::of(expected, &header)));
    }
    // Bytes may have been cut out of the last frame, so the search starts inside it. Its steps start
    // small, since a file may be all headers.
    let mut offset = last.map_or(0, |last| last.offset() + HEADER_SIZE as u64);
    let mut step = 2 * HEADER_SIZE;
    loop {
        let bytes = bytes_at(reader, offset, step)?;
        match Header::find(&bytes) {
            Some((at, header)) => return Ok(Some(FrameRef::of(offset + at as u64, &header))),
            None if bytes.len() < step => return Ok(None),
            None => offset += (step - HEADER_SIZE + 1) as u64,
        }
        step = MAX_STEP.min(2 * step);
    }
}

/// A tar may hold a cz archive, and a large file of another kind is better refused at once.
pub fn is_worth_searching(reader: FrameReader<'_>, on_damage: OnDamage) -> Result<bool> {
    let head = bytes_at(reader, 0, hints::HEAD_SIZE)?;
    let has_end = reader.end_fields(reader.source.size().doing(READ)?).is_ok();
    Ok(has_signature(&head)
        || hints::hint(&head).is_none() && (on_damage == OnDamage::Salvage || has_end))
}

/// Fewer than `count` bytes only at the end.
pub fn bytes_at(reader: FrameReader<'_>, offset: u64, count: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(count);
    let mut input = SourceCursor::new(reader.source, offset).take(count as u64);
    input.read_to_end(&mut bytes).doing(READ).map(|_| bytes)
}
