//! Mapping an archive into memory.

#![allow(unsafe_code)]

use std::fs::File;
use std::sync::Arc;

use cz_os::append_lock::Finished;

use crate::error::ActionContext;
use crate::source::{InMemory, Prefix};
use crate::{Archive, Input, ReadOptions, Result};

const MAP: &str = "map the archive";

impl Archive {
    /// Opens an archive by mapping `file` into memory. At the fast levels that reads about a tenth
    /// faster than [`Archive::from_file`], which is safe.
    ///
    /// # Safety
    ///
    /// No one may change or shorten the file while the archive, or a reader of it, lives. If the
    /// file is shortened, or its disk fails, the process gets SIGBUS and not an error.
    pub unsafe fn map(file: &File, options: &ReadOptions) -> Result<Self> {
        let size = Finished::of(file).doing(MAP)?.size;
        // SAFETY: the caller promises that the file stays as it is.
        let source = InMemory(unsafe { memmap2::Mmap::map(file) }.doing(MAP)?);
        Self::from_input(Input::from_source(Arc::new(Prefix { source, size }), options)?)
    }
}
