//! A tar's members in another order, as the bytes of a tar.

use std::io::{self, Read, Seek, SeekFrom};
use std::slice;

use crate::foreign::member::Place;
use crate::foreign::pax::BLOCK;

pub struct Reordered<'a, R> {
    input: R,
    places: slice::Iter<'a, Place>,
    /// What is left of the current member.
    left: u64,
}

/// The members at `places`, and an end marker.
pub fn reordered<'a>(input: impl Read + Seek + 'a, places: &'a [Place]) -> impl Read + 'a {
    Reordered { input, places: places.iter(), left: 0 }.chain(io::repeat(0).take(2 * BLOCK))
}

impl<R: Read + Seek> Read for Reordered<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.left == 0 {
            let Some(Place(bytes)) = self.places.next() else { return Ok(0) };
            self.input.seek(SeekFrom::Start(bytes.start))?;
            self.left = bytes.end - bytes.start;
        }
        let count = (&mut self.input).take(self.left).read(out)?;
        if count == 0 && !out.is_empty() {
            // The end marker must not pass for the rest of a member.
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        self.left -= count as u64;
        Ok(count)
    }
}
