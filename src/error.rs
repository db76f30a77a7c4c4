//! The one error type.

use std::io;
use std::path::PathBuf;

use crate::text::{escape, escape_path};

/// The result of anything in this crate that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, and where. The variant tells the cause; the message is for people.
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
    #[error("this needs {needed} bytes of memory, and the limit is {limit}")]
    #[non_exhaustive]
    MemoryLimit {
        /// In bytes.
        needed: u64,
        /// In bytes.
        limit: u64,
    },
    /// The content is larger than is allowed.
    #[error("the content is larger than the limit of {limit} bytes")]
    #[non_exhaustive]
    SizeLimit {
        /// In bytes.
        limit: u64,
    },
    /// The [`Observer`](crate::Observer) has asked for the work to stop.
    #[error("cancelled")]
    Cancelled,
    /// The output exists, and [`Replace::Nothing`](crate::Replace::Nothing) keeps it.
    #[error("{} exists", escape_path(path))]
    #[non_exhaustive]
    Exists {
        /// As it was given.
        path: PathBuf,
    },
    /// The output's name is that of something other than an archive, which is kept.
    #[error("{} {what}", escape_path(path))]
    #[non_exhaustive]
    Occupied {
        /// As it was given.
        path: PathBuf,
        /// Such as "is a folder".
        what: &'static str,
    },
    /// The output would replace one of its own inputs.
    #[error("{} is both an input and the output", escape_path(path))]
    #[non_exhaustive]
    SameFile {
        /// The input's path.
        path: PathBuf,
    },
    /// Some of the members that were asked for match nothing.
    #[error("not in the archive: {description}")]
    #[non_exhaustive]
    NoSuchMember {
        /// As they were given.
        members: Vec<Vec<u8>>,
        /// The same for people, with any paths that nearly match, and any other snapshots that have them.
        description: String,
        /// If other snapshots have one of them: the last that has the first such member.
        snapshot: Option<u64>,
    },
    /// The archive is sealed, and no [`Key`](crate::Key) of the kind that opens it was given.
    #[error("the archive is sealed, and needs {}", if *is_password { "its password" } else { "an identity" })]
    #[non_exhaustive]
    NeedsKey {
        /// Whether that is a password, and not an identity.
        is_password: bool,
    },
    /// The keys that were given do not open the archive. It is not known to be damaged.
    #[error("{}", if *is_password { "wrong password" } else { "wrong key: the archive is sealed for others" })]
    #[non_exhaustive]
    WrongKey {
        /// Whether it is sealed with a password.
        is_password: bool,
    },
    /// A key was given, and the archive is not sealed. It may have been put in the place of one that was.
    #[error("a key or a password was given, but the archive is not sealed")]
    NotSealed,
    /// The snapshot that was asked for is not in the archive.
    #[error("no such snapshot: {description}")]
    #[non_exhaustive]
    NoSuchSnapshot {
        /// What the archive has instead.
        description: String,
    },
    /// A snapshot, or a segment with [`dedup`](crate::WriteOptions::dedup), was to be added to an
    /// archive that was written with neither.
    #[error("the archive was written without snapshots, and cannot take one")]
    PlainArchive,
    /// A member is not the file, or the folder, that the call needs.
    #[error("{} is not a {needed}", escape(path))]
    #[non_exhaustive]
    WrongKind {
        /// The member's path.
        path: Vec<u8>,
        /// "file" or "folder".
        needed: &'static str,
    },
    /// A hard link has no content: its target is not in the archive, or was skipped in a pipe.
    #[error(
        "{} is a hard link to {}, which is missing or has passed",
        escape(link),
        escape(target)
    )]
    #[non_exhaustive]
    MissingTarget {
        /// The link's path.
        link: Vec<u8>,
        /// The target's path.
        target: Vec<u8>,
    },
    /// A plain stream was asked for, and the archive holds files.
    #[error("the archive holds files, not a plain stream")]
    NotAStream,
    /// A member of a tar, zip or 7z archive is damaged. All others have been read.
    #[error("damaged: {} cannot be read", escape(path))]
    #[non_exhaustive]
    DamagedMember {
        /// The path of the first such member.
        path: Vec<u8>,
    },
    /// Mounting needs FUSE, and this machine lacks it or this user may not use it.
    #[error(
        "cannot use FUSE: {source}; install the package fuse3, and see that /dev/fuse is there and open to you"
    )]
    #[non_exhaustive]
    NoFuse {
        /// The system's error.
        source: io::Error,
    },
    /// Damage remains after all parity has been used.
    #[error("beyond repair: {reason}")]
    #[non_exhaustive]
    BeyondRepair {
        /// Where it is, and what is missing.
        reason: String,
    },
}

/// The broad cause of an [`Error`], for a program that handles several variants alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The system, a web server or a program's own storage has failed.
    Io,
    /// An option, an entry or a request makes no sense, or not for this archive.
    Invalid,
    /// The input is of another format.
    NotAnArchive,
    /// The archive is damaged or cut short.
    Damaged,
    /// The archive needs a newer cz.
    TooNew,
    /// The archive lacks a member or a snapshot that is needed.
    NotFound,
    /// Something that is kept has the output's name.
    Exists,
    /// A password or a key is missing or wrong, or was given for an archive that is not encrypted.
    Key,
    /// The limit on memory or on size has been reached.
    Limit,
    /// The [`Observer`](crate::Observer) has asked for the work to stop.
    Cancelled,
}

impl Error {
    /// Its broad cause. A variant that a later release adds gets the kind that suits it.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Io { .. } | Self::NoFuse { .. } => ErrorKind::Io,
            Self::Invalid(_)
            | Self::SameFile { .. }
            | Self::WrongKind { .. }
            | Self::PlainArchive
            | Self::NotAStream => ErrorKind::Invalid,
            Self::NotAnArchive { .. } => ErrorKind::NotAnArchive,
            Self::Damaged { .. }
            | Self::Truncated { .. }
            | Self::DamagedMember { .. }
            | Self::BeyondRepair { .. } => ErrorKind::Damaged,
            Self::Unsupported { .. } => ErrorKind::TooNew,
            Self::NoSuchMember { .. }
            | Self::NoSuchSnapshot { .. }
            | Self::MissingTarget { .. } => ErrorKind::NotFound,
            Self::Exists { .. } | Self::Occupied { .. } => ErrorKind::Exists,
            Self::NeedsKey { .. } | Self::WrongKey { .. } | Self::NotSealed => ErrorKind::Key,
            Self::MemoryLimit { .. } | Self::SizeLimit { .. } => ErrorKind::Limit,
            Self::Cancelled => ErrorKind::Cancelled,
        }
    }

    /// Whether the archive is at fault: it is damaged, cut short, too new, or no archive at all.
    pub fn is_bad_archive(&self) -> bool {
        self.is_damage() || matches!(self, Self::Unsupported { .. })
    }

    pub(crate) fn is_damage(&self) -> bool {
        matches!(self.kind(), ErrorKind::NotAnArchive | ErrorKind::Damaged)
    }

    pub(crate) fn no_snapshots() -> Self {
        Self::Invalid("only a cz archive has snapshots".into())
    }

    pub(crate) fn no_such_member(path: &[u8]) -> Self {
        Self::NoSuchMember { members: vec![path.into()], description: escape(path), snapshot: None }
    }

    /// Turns the newer variants back into [`Self::Invalid`], for the functions that were released
    /// before those existed, and whose callers match on that.
    pub(crate) fn into_legacy(self) -> Self {
        match self {
            Self::Exists { .. }
            | Self::Occupied { .. }
            | Self::SameFile { .. }
            | Self::WrongKind { .. }
            | Self::MissingTarget { .. }
            | Self::NotAStream => Self::Invalid(self.to_string()),
            other => other,
        }
    }

    /// A copy of an error in reading an archive, for each reader that it strikes.
    pub(crate) fn duplicate(&self) -> Self {
        match *self {
            Self::Io { ref action, ref source } => {
                let described = || io::Error::new(source.kind(), source.to_string());
                let source =
                    source.raw_os_error().map_or_else(described, io::Error::from_raw_os_error);
                Self::Io { action: action.clone(), source }
            }
            Self::NotAnArchive { hint } => Self::NotAnArchive { hint },
            Self::Damaged { offset, reason } => Self::Damaged { offset, reason },
            Self::Truncated { offset } => Self::Truncated { offset },
            Self::Unsupported { offset, ref what } => {
                Self::Unsupported { offset, what: what.clone() }
            }
            Self::MemoryLimit { needed, limit } => Self::MemoryLimit { needed, limit },
            Self::DamagedMember { ref path } => Self::DamagedMember { path: path.clone() },
            Self::BeyondRepair { ref reason } => Self::BeyondRepair { reason: reason.clone() },
            Self::Cancelled => Self::Cancelled,
            Self::NeedsKey { is_password } => Self::NeedsKey { is_password },
            Self::WrongKey { is_password } => Self::WrongKey { is_password },
            _ => Self::Invalid(self.to_string()),
        }
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::Io { source, .. } | Error::NoFuse { source } => source.kind(),
            Error::Invalid(_)
            | Error::SameFile { .. }
            | Error::WrongKind { .. }
            | Error::PlainArchive
            | Error::NotAStream => io::ErrorKind::InvalidInput,
            Error::NeedsKey { .. } | Error::WrongKey { .. } => io::ErrorKind::PermissionDenied,
            Error::Exists { .. } | Error::Occupied { .. } => io::ErrorKind::AlreadyExists,
            Error::NoSuchMember { .. }
            | Error::NoSuchSnapshot { .. }
            | Error::MissingTarget { .. } => io::ErrorKind::NotFound,
            // Not `Interrupted`, which asks the caller to try again.
            Error::Cancelled => io::ErrorKind::Other,
            Error::Truncated { .. } => io::ErrorKind::UnexpectedEof,
            Error::MemoryLimit { .. } => io::ErrorKind::OutOfMemory,
            Error::SizeLimit { .. } => io::ErrorKind::FileTooLarge,
            _ => io::ErrorKind::InvalidData,
        };
        Self::new(kind, error)
    }
}

/// Says what a failed system call was for.
pub trait ActionContext<T>: Sized {
    /// `action` completes "cannot ...".
    fn doing(self, action: &str) -> Result<T>;
    /// `verb` and `path` complete "cannot ...".
    fn at(self, verb: &str, path: &[u8]) -> Result<T>;
}

impl<T> ActionContext<T> for io::Result<T> {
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
