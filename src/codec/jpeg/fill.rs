//! Fill bytes: any marker may follow any number of bytes 0xff (ITU-T T.81, B.1.1.2).
//!
//! The decoder writes none. Those inside a scan stay in the rest, and the scan is spliced in around
//! them. There they run on into the next marker, so the decoder passes over them.

use std::ops::Range;

/// The first offset from `start` that is not that of a fill byte.
pub fn skip_fill(bytes: &[u8], mut start: usize) -> usize {
    while is_fill(bytes, start) {
        start += 1;
    }
    start
}

pub fn is_fill(bytes: &[u8], offset: usize) -> bool {
    bytes.get(offset..offset + 2) == Some(&[0xff, 0xff])
}

/// The stretches of `raw[range]` that lie between fill bytes.
pub fn between_fill(raw: &[u8], range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let (bytes, mut done) = (&raw[..range.end], range.start);
    std::iter::from_fn(move || {
        let start = skip_fill(bytes, done);
        let mut candidates = memchr::memchr_iter(0xff, &bytes[start..]).map(|at| start + at);
        done = candidates.find(|&at| is_fill(bytes, at)).unwrap_or(bytes.len());
        (start < done).then_some(start..done)
    })
}

/// What the decoder makes `len` bytes for: the start of a scan's `data`, with any fill bytes among
/// them. `None` if the data is too short, or if the decoder would misread those fill bytes.
pub fn span_with_fill(raw: &[u8], data: Range<usize>, len: usize) -> Option<Range<usize>> {
    let mut left = len;
    let end = between_fill(raw, data.clone()).find_map(|stretch| {
        let end = (left <= stretch.len()).then_some(stretch.start + left);
        left = left.saturating_sub(stretch.len());
        end
    })?;
    // In the rest, a fill byte and a stray byte after the scan would look like a marker.
    (end == data.start + len || raw.get(end) == Some(&0xff)).then_some(data.start..end)
}
