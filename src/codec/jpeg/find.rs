//! Finds the JPEG pictures in any bytes, thumbnails too.

use std::ops::Range;

use super::fill::skip_fill;
use super::headers::{END_OF_IMAGE, HeaderReader, Picture, START_OF_IMAGE, is_metadata};
use crate::codec::search::{Reading, Search};

pub const SIGNATURE: &[u8] = &[0xff, START_OF_IMAGE, 0xff];
/// A segment's length has 16 bits.
const MAX_SEGMENT_LEN: usize = 2 + u16::MAX as usize;
/// Metadata of more segments than this is not passed over. That bounds the time which nested
/// signatures can cost.
const MAX_METADATA_SEGMENTS: usize = 4096;

pub struct Found<'a> {
    /// From its first table to the end of its last scan. A thumbnail lies before that.
    pub body: Range<usize>,
    /// Where its last marker ends.
    pub end: usize,
    pub picture: Picture<'a>,
}

/// Reads the headers of the picture whose signature is at `start`.
pub fn read_at(bytes: &[u8], start: usize) -> Reading<Found<'_>> {
    let mut reader = HeaderReader::new(bytes, skip_fill(bytes, start + 2));
    let (mut body_start, mut skipped) = (None, 0);
    loop {
        let position = reader.position;
        match reader.marker() {
            None => return Reading::Unfinished,
            Some(END_OF_IMAGE) => break,
            Some(marker) if is_metadata(marker) => skipped += 1,
            Some(_) => body_start = body_start.or(Some(position)),
        }
        if reader.read_segment().is_err() || skipped > MAX_METADATA_SEGMENTS {
            let may_be_cut =
                reader.position == position && bytes.len() - position < MAX_SEGMENT_LEN;
            return if may_be_cut { Reading::Unfinished } else { Reading::Unfit(position) };
        }
    }
    match (body_start, reader.picture.scans.last()) {
        (Some(body_start), Some(last)) => Reading::Whole(Found {
            body: body_start..last.data.end,
            end: reader.position + 2,
            picture: reader.picture,
        }),
        _ => Reading::Unfit(reader.position),
    }
}

/// The pictures, in the order of their bodies, which do not overlap.
pub fn find(bytes: &[u8], max_count: usize) -> Vec<Found<'_>> {
    let mut found = Vec::new();
    find_in(bytes, 0, true, max_count, &mut found);
    found
}

fn find_in<'a>(
    bytes: &'a [u8],
    from: usize,
    finds_thumbnails: bool,
    max_count: usize,
    found: &mut Vec<Found<'a>>,
) {
    let mut search = Search::new(bytes, from, &[SIGNATURE]);
    while found.len() < max_count
        && let Some(start) = search.next()
    {
        match read_at(bytes, start) {
            Reading::Whole(picture) => {
                if finds_thumbnails {
                    find_in(&bytes[..picture.body.start], start + 2, false, max_count - 1, found);
                }
                search.go_to(picture.body.end);
                found.push(picture);
            }
            Reading::Unfinished => search.failed(start, bytes.len()),
            Reading::Unfit(end) => search.failed(start, end),
        }
    }
}
