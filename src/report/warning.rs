//! Trouble that costs one file at most, while the rest of the work goes on.

use std::{fmt, io};

use crate::format::tree::LeftOut;
use crate::text::escape;

/// Something that was skipped or did not come out as it was, while the rest of the work went on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    path: Vec<u8>,
    reason: String,
    kind: WarningKind,
    severity: Severity,
}

/// How much a [`Warning`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// It is worth knowing, and could not be helped.
    Note,
    /// The request was carried out, but may not be what was meant.
    Caution,
    /// Something is missing from the result.
    Loss,
}

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WarningKind {
    /// The system would not read or make the file.
    Io,
    /// The file changed while it was read.
    Changed,
    /// A file of that name is on the disk, and is kept.
    Exists,
    /// An exclude or another option leaves out what was asked for.
    Excluded,
    /// It is a device, and devices are not being made.
    Device,
    /// It is a pipe, a device or a descriptor, so only its name is stored.
    NoData,
    /// An owner, a mode, a time or an attribute cannot be kept.
    Metadata,
    /// A link has no target, or became a copy.
    Link,
    /// Its path had to be changed, leads through a symlink, or clashes with another.
    Path,
    /// The encoding of its name had to be guessed.
    Encoding,
    /// It lies in damage.
    Damaged,
    /// It needs a newer cz.
    TooNew,
    /// A newer version of it may lie in what cannot be read.
    MaybeOutdated,
    /// It is encrypted.
    Encrypted,
    /// It is of a kind, or packed by a method, that cz cannot take.
    Unsupported,
    /// It needs more memory than the limit allows.
    MemoryLimit,
    /// It is not the same on the disk as in the archive.
    Differs,
    /// It is on the disk, and not in the archive.
    OnlyOnDisk,
    /// The archive is locked by another writer, or cannot be locked.
    Lock,
    /// The archive ended in an unfinished addition, which has been moved to a file of its own.
    Unfinished,
    /// A tar, zip or 7z archive is built in an odd way, or has parts that belong to no member.
    Malformed,
    /// It has another owner or group on the disk than in the archive.
    OwnerDiffers,
}

impl Warning {
    pub(crate) fn new(
        severity: Severity,
        kind: WarningKind,
        path: &[u8],
        reason: impl fmt::Display,
    ) -> Self {
        Self { path: path.into(), reason: reason.to_string(), kind, severity }
    }

    /// For an entry that is no part of the archive's tree.
    pub(crate) fn left_out(severity: Severity, path: &[u8], reason: LeftOut) -> Self {
        let (kind, why) = Self::why_left_out(reason);
        Self::new(severity, kind, path, format_args!("left out: {why}"))
    }

    pub(crate) fn why_left_out(reason: LeftOut) -> (WarningKind, &'static str) {
        match reason {
            LeftOut::BelowFile => {
                (WarningKind::Path, "it lies below something that is not a folder")
            }
            LeftOut::OverFolder => (WarningKind::Path, "a folder that is not empty has its path"),
            LeftOut::Dangling => (WarningKind::Link, "it is a hard link whose target is missing"),
            LeftOut::Device => (WarningKind::Device, "it is a device"),
        }
    }

    pub(crate) fn loss(kind: WarningKind, path: &[u8], reason: impl fmt::Display) -> Self {
        Self::new(Severity::Loss, kind, path, reason)
    }

    pub(crate) fn caution(kind: WarningKind, path: &[u8], reason: impl fmt::Display) -> Self {
        Self::new(Severity::Caution, kind, path, reason)
    }

    pub(crate) fn note(kind: WarningKind, path: &[u8], reason: impl fmt::Display) -> Self {
        Self::new(Severity::Note, kind, path, reason)
    }

    pub(crate) fn skipped(kind: WarningKind, path: &[u8], why: impl fmt::Display) -> Self {
        Self::loss(kind, path, format_args!("skipped: {why}"))
    }

    /// For a file that is skipped because of `error`, which may be a [`refusal`].
    pub(crate) fn failed(path: &[u8], error: &io::Error) -> Self {
        let refusal = error.get_ref().and_then(|inner| inner.downcast_ref::<Refusal>());
        Self::skipped(refusal.map_or(WarningKind::Io, |refusal| refusal.kind), path, error)
    }

    pub(crate) fn unowned(path: &[u8]) -> Self {
        Self::note(WarningKind::Metadata, path, "it has no owner, so it gets no setuid or setgid")
    }

    pub(crate) fn relative_paths() -> Self {
        let reason = "paths are stored as relative ones, without a leading `/` or `../`";
        Self::note(WarningKind::Path, b"", reason)
    }

    /// For content that was given out although names after it are lost.
    pub(crate) fn maybe_outdated() -> Self {
        let reason = "what cannot be read may hold later versions of these files";
        Self::caution(WarningKind::MaybeOutdated, b"the archive", reason)
    }

    /// The file that it is about. For a warning about no one file, it is empty, or a label for
    /// people such as `the archive` or `(stream)`.
    pub fn path(&self) -> &[u8] {
        &self.path
    }

    /// What happened to it, for people to read.
    pub fn reason(&self) -> &str {
        &self.reason
    }

    /// What happened to it, for programs.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }

    /// How much it matters.
    pub fn severity(&self) -> Severity {
        self.severity
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.is_empty() {
            true => f.write_str(&self.reason),
            false => write!(f, "{}: {}", escape(&self.path), self.reason),
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{why}")]
struct Refusal {
    kind: WarningKind,
    why: String,
}

/// Wraps cz's own reason for skipping a file as an I/O error, so that it takes the same route as
/// the system's errors. [`Warning::failed`] recovers its `kind`.
pub fn refusal(kind: WarningKind, why: impl Into<String>) -> io::Error {
    io::Error::other(Refusal { kind, why: why.into() })
}
