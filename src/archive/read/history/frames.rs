//! Finds the frames of an archive whose indexes or end frames are damaged, from their headers.
//!
//! Unlike a scan, this passes over the stored bytes. An archive of backups may be very large, and old
//! damage must not make every later command read all of it.

use std::io::Read;

use crate::Result;
use crate::archive::read::ReadAtCursor;
use crate::archive::read::layout::{FrameReader, FrameRef};
use crate::archive::{READ, hints};
use crate::error::ActionContext;
use crate::format::frame::{FrameKind, HEADER_SIZE, Header};
use crate::format::segment::{SIGNATURE, has_signature};

const MAX_STEP: usize = 256 << 10;
/// So many headers are held against an index that is in doubt.
const SAMPLE_COUNT: usize = 16;

/// Every frame that has a sound header, or that the index of its segment lists.
pub fn search(reader: FrameReader<'_>, salvages: bool) -> Result<Vec<FrameRef>> {
    let mut frames = Vec::<FrameRef>::new();
    if !is_worth_searching(reader, salvages)? {
        return Ok(frames);
    }
    // Where the last end frame stops.
    let mut ended = 0;
    while let Some(frame) = push_next(reader, &mut frames)? {
        if frame.kind() != FrameKind::END || frame.offset() < ended {
            continue;
        }
        let mut listed = Vec::new();
        match reader.locate_segment(ended..frame.end(), &mut listed) {
            Ok(start) => {
                frames.truncate(frames.partition_point(|frame| frame.offset() < start));
                frames.append(&mut listed);
            }
            Err(error) if error.is_bad_archive() => {}
            Err(error) => return Err(error),
        }
        ended = frame.end();
    }
    Ok(frames)
}

/// The frames by their headers alone, if most of those are not among the `listed` ones. The index is then
/// another archive's, as when the last volume has been mixed up.
pub fn despite_index(
    reader: FrameReader<'_>,
    listed: &[FrameRef],
) -> Result<Option<Vec<FrameRef>>> {
    let mut sample = listed.iter().step_by(listed.len() / SAMPLE_COUNT + 1);
    if sample.all(|frame| reader.header_of(*frame).is_ok()) {
        return Ok(None);
    }
    let mut frames = Vec::<FrameRef>::new();
    while push_next(reader, &mut frames)?.is_some() {}
    let is_listed = |frame: &&FrameRef| {
        let place = listed.binary_search_by_key(&frame.offset(), FrameRef::offset);
        place.is_ok_and(|place| listed[place].row == frame.row)
    };
    let listed_count = frames.iter().filter(is_listed).count();
    Ok((2 * listed_count < frames.len()).then_some(frames))
}

/// Adds the first frame with a sound header after `frames`, and gives it.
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
fn is_worth_searching(reader: FrameReader<'_>, salvages: bool) -> Result<bool> {
    let head = bytes_at(reader, 0, hints::HEAD_SIZE)?;
    let has_end = reader.end_fields(reader.source.size().doing(READ)?).is_ok();
    Ok(has_signature(&head) || hints::hint(&head).is_none() && (salvages || has_end))
}

/// Fewer than `count` bytes only at the end.
pub fn bytes_at(reader: FrameReader<'_>, offset: u64, count: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(count);
    let mut input = ReadAtCursor::new(reader.source, offset).take(count as u64);
    input.read_to_end(&mut bytes).doing(READ).map(|_| bytes)
}
