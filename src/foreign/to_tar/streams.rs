//! What becomes of an archive's nameless streams in a tar.

use std::io::{self, Write};

use super::write::RECORD_SIZE;
use crate::Result;
use crate::archive::read::catalog::GroupId;
use crate::archive::read::{CursorContent, Reader};
use crate::error::ActionContext;
use crate::foreign::tar::starts_with_header;
use crate::foreign::{WRITE, is_empty_tar, is_zeros};
use crate::source::Source;

/// Zeros are a tar only if there are just as many as an empty one has: a disk image starts with them
/// too.
pub fn are_tar(reader: &Reader<impl Source>, streams: GroupId) -> Result<bool> {
    let size = reader.catalog.size(streams);
    let mut head = vec![0; size.min(RECORD_SIZE) as usize];
    reader.read_fully_at(streams, 0, &mut head)?;
    Ok(starts_with_header(&head) || is_empty_tar(size) && is_zeros(&head))
}

pub fn copy(reader: &Reader<impl Source>, streams: GroupId, out: &mut impl Write) -> Result<()> {
    let mut content = CursorContent::new(reader, std::iter::once(streams))?;
    content.start(streams)?;
    io::copy(&mut content, out).doing(WRITE).map(drop)
}
