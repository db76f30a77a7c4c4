//! The one error type.

use std::io;

use crate::text::{escape, human_size};

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, where, and what to do about it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A read, a write or another call to the system failed.
    #[error("cannot {action}: {source}")]
    #[non_exhaustive]
    Io {
        /// What was being done, such as "write the archive".
        action: String,
        /// The system's error.
        source: io::Error,
    },
    /// An option, a chain, an entry or a request makes no sense.
    #[error("{0}")]
    Invalid(String),
    /// The input does not start as a cz archive does.
    #[error("not a cz archive: {hint}")]
    #[non_exhaustive]
    NotAnArchive {
        /// What it is instead, and what reads that.
        hint: &'static str,
    },
    /// A checksum or a rule of the format fails.
    #[error("damaged at byte {offset}: {reason}")]
    #[non_exhaustive]
    Damaged {
        /// Where the frame starts in the archive.
        offset: u64,
        /// The check that failed.
        reason: &'static str,
    },
    /// The archive stops before its end frame.
    #[error("cut short: it stops at byte {offset}, before its end frame")]
    #[non_exhaustive]
    Truncated {
        /// The archive's length.
        offset: u64,
    },
    /// The archive uses something that a later version of the format added.
    #[error("unknown {what} at byte {offset}: a newer cz is needed")]
    #[non_exhaustive]
    Unsupported {
        /// Where the frame starts in the archive.
        offset: u64,
        /// The version, frame kind, codec or field.
        what: String,
    },
    /// Even one thread would need more memory than is allowed.
    #[error("this needs {} of memory, and the limit (--max-memory) is {}", human_size(*needed), human_size(*limit))]
    #[non_exhaustive]
    MemoryLimit {
        /// In bytes.
        needed: u64,
        /// In bytes.
        limit: u64,
    },
    /// The content is larger than is allowed.
    #[error("the content is larger than the limit (--max-size) of {}", human_size(*limit))]
    #[non_exhaustive]
    SizeLimit {
        /// In bytes.
        limit: u64,
    },
}

impl Error {
    /// Whether the archive is at fault: it is damaged, cut, foreign, or too new.
    pub fn is_bad_archive(&self) -> bool {
        self.is_damage() || matches!(self, Self::Unsupported { .. })
    }

    pub(crate) fn is_damage(&self) -> bool {
        matches!(self, Self::NotAnArchive { .. } | Self::Damaged { .. } | Self::Truncated { .. })
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::Io { source, .. } => source.kind(),
            Error::Invalid(_) => io::ErrorKind::InvalidInput,
            Error::Truncated { .. } => io::ErrorKind::UnexpectedEof,
            Error::MemoryLimit { .. } => io::ErrorKind::OutOfMemory,
            Error::SizeLimit { .. } => io::ErrorKind::FileTooLarge,
            _ => io::ErrorKind::InvalidData,
        };
        Self::new(kind, error)
    }
}

/// Says what a failed system call was for.
pub trait Context<T>: Sized {
    /// `action` completes "cannot ...".
    fn doing(self, action: &str) -> Result<T>;
    /// `verb` and `path` complete "cannot ...".
    fn at(self, verb: &str, path: &[u8]) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn doing(self, action: &str) -> Result<T> {
        self.map_err(|source| wrap(source, || action.to_owned()))
    }

    fn at(self, verb: &str, path: &[u8]) -> Result<T> {
        self.map_err(|source| wrap(source, || format!("{verb} {}", escape(path))))
    }
}

/// An [`Error`] that crossed a `Read` or a `Write` comes back out as itself.
fn wrap(source: io::Error, action: impl FnOnce() -> String) -> Error {
    source.downcast().unwrap_or_else(|source| Error::Io { action: action(), source })
}
