//! Finding the unfinished ends that writers have moved out of an archive.
//!
//! A cut archive looks like one whose writer was killed, so the next writer leaves no trace of the lost
//! snapshots in it. Only the file that it moved their bytes to shows that there were any.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use memchr::memmem;
use zerocopy::IntoBytes;

use crate::archive::read::history::Segment;
use crate::output::moved_end_names;
use crate::seal::NO_SALT;

/// A segment names the one before it within so many bytes: by its end frame, or by its salt if it is sealed.
const HEAD_SIZE: u64 = 256;

/// The file beside `archive` with an end that once followed `segment`.
pub fn after(segment: &Segment, archive: &Path) -> Option<PathBuf> {
    let end = segment.end?;
    let mark = if segment.salt == NO_SALT { end.as_bytes() } else { &segment.salt };
    let follows = |path: &PathBuf| {
        let mut head = Vec::new();
        let read = File::open(path).and_then(|file| file.take(HEAD_SIZE).read_to_end(&mut head));
        read.is_ok() && memmem::find(&head, mark).is_some()
    };
    moved_end_names(archive).take_while(|path| path.is_file()).find(follows)
}
