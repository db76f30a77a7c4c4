//! Reading a file at any offset. On Windows that moves the file's position.

use std::fs::File;
use std::io;
use std::os::windows::fs::FileExt;
use std::sync::Arc;

use windows_sys::Win32::Foundation::GENERIC_READ;

use super::raw;

pub struct PositionalFile(Arc<File>);

impl PositionalFile {
    pub fn new(file: impl Into<Arc<File>>) -> Self {
        Self(file.into())
    }

    /// It opens the file anew, since a duplicate would share the position.
    pub fn beside(file: impl Into<Arc<File>>) -> io::Result<Self> {
        raw::reopen(&file.into(), GENERIC_READ).map(Self::new)
    }

    pub fn file(&self) -> &File {
        &self.0
    }

    pub fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        super::file_system::before_reading_into(out);
        self.0.seek_read(out, offset)
    }
}
