//! One file's trouble costs only that file. This says so, and judges the whole run at its end.

use std::io::{self, ErrorKind};

use crate::Result;
use crate::archive::observer::{Observer, Warning};
use crate::error::Context;
use crate::format::entry::{Entry, EntryKind};
use crate::os::is_machine_trouble;

pub struct Trouble<'a> {
    observer: &'a dyn Observer,
    /// The first error that was the machine's fault, such as a full disk.
    failure: Option<io::Error>,
    /// The first error from a read-only disk or a size limit.
    refusal: Option<io::Error>,
    has_restored: bool,
}

impl<'a> Trouble<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        Self { observer, failure: None, refusal: None, has_restored: false }
    }

    /// Turns an error into a warning that `path` is skipped.
    pub fn attempt<T>(&mut self, path: &[u8], result: io::Result<T>) -> Option<T> {
        let error = match result {
            Ok(value) => return Some(value),
            Err(error) => error,
        };
        self.observer.warn(match error.kind() {
            ErrorKind::AlreadyExists => {
                Warning::new(path, "exists and is kept; --overwrite replaces it")
            }
            _ => Warning::skipped(path, &error),
        });
        if is_machine_trouble(&error) {
            self.failure.get_or_insert(error);
        } else if matches!(error.kind(), ErrorKind::ReadOnlyFilesystem | ErrorKind::FileTooLarge) {
            self.refusal.get_or_insert(error);
        }
        None
    }

    /// Reports on an entry with `size` bytes of content, and says whether it was made.
    pub fn conclude(&mut self, entry: &Entry, size: u64, made: io::Result<()>) -> bool {
        let is_made = self.attempt(&entry.path, made).is_some();
        if is_made {
            self.observer.entry(entry, size);
            self.has_restored |= entry.kind != EntryKind::Directory;
        }
        is_made
    }

    /// Fails if the machine has failed, or if the disk has taken no file at all.
    pub fn verdict(self) -> Result<()> {
        match self.failure.or(self.refusal.filter(|_| !self.has_restored)) {
            Some(error) => Err(error).doing("write all the files"),
            None => Ok(()),
        }
    }
}
