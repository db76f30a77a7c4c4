//! What the readers of tar and zip give. They know nothing of where their members go.

use std::fmt::Display;
use std::io::{self, Read};
use std::ops::Range;

use crate::Result;
use crate::archive::observer::{Observer, Warning};
use crate::format::entry::Entry;

pub const NEEDS_MEMORY: &str = "it needs more memory than the limit (--max-memory) allows";

/// Gives an archive's members in order.
pub trait Reader {
    /// The next member. Whatever is left of the content of the one before is passed over.
    fn next(&mut self) -> Result<Option<Member>>;

    /// The content of the last member, which is a file. An error here or in reading costs that
    /// member alone, unless it [`is_fatal`].
    fn content(&mut self) -> io::Result<Content<'_>>;
}

/// One name in a tar or a zip file.
pub struct Member {
    /// Its path is as the archive spells it, and so may be unsafe.
    pub entry: Entry,
    /// Why it cannot be converted, if that shows before its content is read.
    pub obstacle: Option<io::Error>,
    pub notes: Vec<Note>,
}

impl Member {
    pub fn new(entry: Entry) -> Self {
        Self { entry, obstacle: None, notes: Vec::new() }
    }
}

/// A file's bytes.
pub struct Content<'a> {
    /// Holes included, as the archive states it.
    pub size: u64,
    /// In order, and apart.
    pub holes: Vec<Range<u64>>,
    /// All but the holes. It fails rather than end early or give bytes that are known to be wrong.
    pub data: Box<dyn Read + 'a>,
}

/// Something to tell the user about a member, or about the whole archive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Note {
    /// Something is missing from the result.
    Warning(&'static str),
    /// The result may not be what was meant.
    Caution(&'static str),
    /// The result is right, but may surprise.
    Remark(&'static str),
}

impl Note {
    pub fn report(&self, path: &[u8], observer: &dyn Observer) {
        match self {
            Self::Warning(reason) => observer.warn(Warning::new(path, reason)),
            Self::Caution(reason) => observer.caution(Warning::new(path, reason)),
            Self::Remark(reason) => observer.remark(Warning::new(path, reason)),
        }
    }
}

/// Whether an error in reading a member is the system's, or a fault of the archive as a whole.
pub fn is_fatal(error: &io::Error) -> bool {
    let is_ours = error.get_ref().is_some_and(|inner| inner.is::<crate::Error>());
    is_ours || error.raw_os_error().is_some()
}

/// The error for a member whose own bytes are at fault.
pub fn damaged(why: impl Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("it is damaged: {why}"))
}

pub fn is_damage(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::InvalidData
}

/// A name up to its first NUL, where programs in C take it to end.
pub fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}
