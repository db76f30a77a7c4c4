//! An unfinished end that a writer has moved out of the archive.
//!
//! A cut archive looks like one whose writer was killed, so the next writer leaves no trace of the lost
//! snapshots in it. Only the file that it moved their bytes to shows that there were any.

use memchr::memmem;
use zerocopy::IntoBytes;

use crate::archive::read::frames::Segment;
use crate::seal::NO_SALT;

pub struct MovedEnd {
    /// Its file's name, for messages.
    pub name: String,
    pub head: Vec<u8>,
}

impl MovedEnd {
    /// A segment names the one before it within so many bytes: by its end frame, or by its salt if it is sealed.
    pub const HEAD_SIZE: u64 = 256;

    pub(super) fn followed(&self, segment: &Segment) -> bool {
        let Some(end) = segment.end else { return false };
        let mark = if segment.salt == NO_SALT { end.as_bytes() } else { &segment.salt };
        memmem::find(&self.head, mark).is_some()
    }
}
