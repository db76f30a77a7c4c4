//! Writing a file's content, holes and all.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use cz_os::file_system::extend_with_hole;
use cz_os::pending::PendingFile;
use cz_os::source::next_data;

/// A file that is being written and has no name yet.
pub struct NewFile {
    pending: PendingFile,
    size: u64,
    ends_in_hole: bool,
}

impl NewFile {
    pub fn new(pending: PendingFile) -> Self {
        Self { pending, size: 0, ends_in_hole: false }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn write(&mut self, data: &[u8]) -> io::Result<()> {
        self.leave_hole()?;
        self.pending.file.write_all(data)?;
        self.size += data.len() as u64;
        Ok(())
    }

    /// Copies all that was successfully written to this file into `other`, which is still empty.
    pub fn copy_to(&self, other: Self) -> io::Result<Self> {
        other.copy_of(&self.pending.file, self.size)
    }

    /// Adds a hole. It is made on the disk only by the next write, or by [`Self::finish`].
    pub fn skip(&mut self, size: u64) {
        self.size = self.size.saturating_add(size);
        self.ends_in_hole |= size > 0;
    }

    /// Gives this file, which is still empty, the `size` bytes and the holes of `original`.
    pub fn copy_of(mut self, original: &File, size: u64) -> io::Result<Self> {
        while self.size < size {
            let Range { start, end } = next_data(original, self.size..size)?;
            self.skip(start - self.size);
            self.leave_hole()?;
            if io::copy(&mut original.take(end - start), &mut self.pending.file)? < end - start {
                return Err(io::Error::other("its identical file changed on the disk"));
            }
            self.size = end;
        }
        Ok(self)
    }

    pub fn finish(mut self) -> io::Result<PendingFile> {
        self.leave_hole().map(|()| self.pending)
    }

    pub fn file(&self) -> &File {
        &self.pending.file
    }

    fn leave_hole(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.ends_in_hole) {
            extend_with_hole(&self.pending.file, self.size)?;
            self.pending.file.seek(SeekFrom::Start(self.size))?;
        }
        Ok(())
    }
}
