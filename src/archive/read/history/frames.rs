//! Finds the frames of an archive whose indexes or end frames are damaged, from their headers.
//!
//! Unlike a scan, this passes over the stored bytes. An archive of backups may be very large, and old
//! damage must not make every later command read all of it.

use std::io::Read;

use crate::Result;
use crate::archive::READ;
use crate::archive::read::ReadAtCursor;
use crate::archive::read::layout::{FrameReader, FrameRef};
use crate::archive::read::lookahead::Lookahead;
use crate::error::ActionContext;
use crate::format::frame::{FrameKind, HEADER_SIZE, Header};
use crate::format::segment::SIGNATURE;

/// Every frame that has a sound header, or that the index of its segment lists.
pub fn search(reader: FrameReader<'_>) -> Result<Vec<FrameRef>> {
    let mut frames = Vec::<FrameRef>::new();
    // Where the last end frame stops.
    let mut ended = 0;
    while let Some(frame) = next_frame(reader, frames.last())? {
        // The vector doubles as it grows.
        reader.memory.check((2 * size_of_val(&frames[..])) as u64)?;
        frames.push(frame);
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

fn next_frame(reader: FrameReader<'_>, last: Option<&FrameRef>) -> Result<Option<FrameRef>> {
    let expected = match last {
        Some(last) if last.kind() != FrameKind::END => last.end(),
        _ => last.map_or(0, FrameRef::end) + SIGNATURE.len() as u64,
    };
    let mut bytes = Vec::with_capacity(HEADER_SIZE);
    let mut input = ReadAtCursor::new(reader.source, expected).take(HEADER_SIZE as u64);
    input.read_to_end(&mut bytes).doing(READ)?;
    if let Ok(header) = Header::parse(&bytes) {
        return Ok(Some(FrameRef::of(expected, &header)));
    }
    // Bytes may have been cut out of the last frame, so the search starts inside it.
    let from = last.map_or(0, |last| last.offset() + HEADER_SIZE as u64);
    let mut input = Lookahead::new(ReadAtCursor::new(reader.source, from));
    Ok(input.find_header()?.map(|header| FrameRef::of(from + input.offset, &header)))
}
