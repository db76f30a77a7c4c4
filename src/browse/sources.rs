//! The ways to open an [`Archive`].

use std::sync::Arc;

use super::Archive;
use crate::archive::read::open::Operation;
use crate::input::OpenInput;
use crate::source::InMemory;
use crate::{Input, ReadAt, ReadOptions, Result, Summary};

impl Archive {
    /// Opens the archive at `path`, which must be a file, or stand for volumes as in [`Input::open`].
    #[cfg(has_files)]
    pub fn open(path: impl AsRef<std::path::Path>, options: &ReadOptions) -> Result<Self> {
        Self::from_input(Input::open_seekable(path.as_ref(), options)?)
    }

    /// Opens the archive that is all of `file`, whatever the file's position.
    #[cfg(has_files)]
    pub fn from_file(file: std::fs::File, options: &ReadOptions) -> Result<Self> {
        Self::from_input(Input::from_whole_file(file, options)?)
    }

    /// Opens an archive on a web server, as [`Input::open_url`] does.
    #[cfg(all(has_files, feature = "http"))]
    pub fn open_url(url: &str, options: &ReadOptions) -> Result<Self> {
        Self::from_input(Input::open_url(url, options)?)
    }

    /// Opens an archive that is in memory.
    pub fn from_bytes(
        bytes: impl AsRef<[u8]> + Send + Sync + 'static,
        options: &ReadOptions,
    ) -> Result<Self> {
        Self::from_input(Input::from_source(Arc::new(InMemory(bytes)), options)?)
    }

    /// Opens an archive in a program's own storage.
    pub fn from_read_at(storage: impl ReadAt + 'static, options: &ReadOptions) -> Result<Self> {
        Self::from_input(Input::from_read_at(storage, options)?)
    }

    pub(super) fn from_input(input: Input<'_>) -> Result<Self> {
        OpenInput::new(input, Operation::BrowseStrictly).map(|(opened, _)| Self::new(opened))
    }
}

impl Input<'_> {
    /// Reads the names of a cz archive, so that any member can then be read. A pipe is first kept in memory or a
    /// temporary file. With [`salvage`](Self::salvage), a damaged archive gives all the names that are left.
    /// The summary is not complete if some may be missing.
    pub fn into_archive(self) -> Result<(Archive, Summary)> {
        OpenInput::new(self, Operation::Browse)
            .map(|(opened, summary)| (Archive::new(opened), summary))
    }
}
