//! How long work tells its caller what is going on.

use std::fmt;
use std::sync::Arc;

use super::player::Outcome;
use crate::Error;
use crate::format::entry::Entry;
use crate::text::escape;

/// Something that was skipped or did not come out whole, while the rest of the work went on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    path: Vec<u8>,
    reason: String,
}

impl Warning {
    pub(crate) fn new(path: &[u8], reason: impl fmt::Display) -> Self {
        Self { path: path.into(), reason: reason.to_string() }
    }

    pub(crate) fn skipped(path: &[u8], why: impl fmt::Display) -> Self {
        Self::new(path, format_args!("skipped: {why}"))
    }

    /// For a group that did not end whole.
    pub(crate) fn lost(path: &[u8], outcome: Outcome) -> Self {
        let reason = match outcome {
            Outcome::TooNew => "not read: it needs a newer cz",
            _ => "lost: it lies in damage",
        };
        Self::new(if path.is_empty() { b"(stream)" } else { path }, reason)
    }

    pub(crate) fn unowned(path: &[u8]) -> Self {
        Self::new(path, "it has no owner, so it gets no setuid or setgid")
    }

    /// For content that was given out although names after it are lost.
    pub(crate) fn in_doubt() -> Self {
        Self::new(b"the archive", "what cannot be read may hold later versions of these files")
    }

    /// The file that it is about.
    pub fn path(&self) -> &[u8] {
        &self.path
    }

    /// What happened to it, for people to read.
    pub fn reason(&self) -> &str {
        &self.reason
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", escape(&self.path), self.reason)
    }
}

/// Hears of progress and of trouble. Each method does nothing by default.
pub trait Observer: fmt::Debug + Send + Sync {
    /// The sum that the calls of [`Self::advance`] should reach.
    fn expect(&self, _bytes: u64) {}
    /// Content was packed, or so much of an archive was read.
    fn advance(&self, _bytes: u64) {}
    /// An entry with `size` bytes of content is done.
    fn entry(&self, _entry: &Entry, _size: u64) {}
    /// Something is missing from the result.
    fn warn(&self, _warning: Warning) {}
    /// A file is not quite as it was, in a way that this system or this request could not avoid.
    fn remark(&self, _warning: Warning) {}
    /// As [`Self::remark`], but the user may well not have meant it.
    fn caution(&self, _warning: Warning) {}
    /// A file is lost in damage, or needs a newer reader. Unlike other trouble, each one is named.
    fn lose(&self, warning: Warning) {
        self.warn(warning);
    }
    /// The archive is damaged, and reading goes on.
    fn damage(&self, _error: &Error) {}
    /// Something is worth knowing, and nothing is missing.
    fn notice(&self, _text: &str) {}
}

/// An observer that writers, readers and their caller share.
pub type SharedObserver = Arc<dyn Observer>;

#[derive(Debug)]
pub struct Silent;

impl Observer for Silent {}
