//! Mapping an archive into memory.

#![allow(unsafe_code)]

use std::fs::File;

use crate::error::ActionContext;
use crate::{Archive, ReadOptions, Result};

impl Archive {
    /// Opens an archive by mapping `file` into memory. At the fast levels that reads about a tenth
    /// faster than [`Archive::from_file`], which is safe.
    ///
    /// # Safety
    ///
    /// No one may change or shorten the file while the archive, or a reader of it, lives. If the
    /// file is shortened, or its disk fails, the process gets SIGBUS and not an error.
    pub unsafe fn map(file: &File, options: &ReadOptions) -> Result<Self> {
        // SAFETY: the caller promises that the file stays as it is.
        let mapped = unsafe { memmap2::Mmap::map(file) }.doing("map the archive")?;
        Self::from_bytes(mapped, options)
    }
}
