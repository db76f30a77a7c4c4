//! One entry's content, from either of the readers that go through `&mut self`.

use std::fmt;
use std::io::{self, Read};

/// The content of one entry. Every byte that it gives has passed its checksum.
///
/// An error from `read` wraps an [`Error`](crate::Error). Its kind is [`io::ErrorKind::NotFound`] if
/// the writer could not read this file to its end and withdrew it. Later entries can still be read.
// A box would have a destructor, and so keep the reader borrowed to the end of the scope.
pub struct Content<'a>(pub(super) &'a mut dyn Read);

impl Read for Content<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out)
    }
}

impl fmt::Debug for Content<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Content").finish_non_exhaustive()
    }
}
