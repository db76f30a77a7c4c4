//! Trouble that does not stop the reading of a foreign archive.
//!
//! No text here or in the readers names a command-line flag. A caller that has advice to add picks
//! it by the [`Cause`].

use std::borrow::Cow;
use std::fmt::Display;
use std::io;

/// zstd's errors can be told apart only by their text.
pub const ZSTD_ALLOCATION_FAILED: &str = "not enough memory";
const ZSTD_WINDOW_TOO_LARGE: &str = "requires too much memory";

/// Why a note is made, or a member cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// A checksum or a rule of the format fails.
    Damaged,
    Encrypted,
    /// A method or a type of member that cz does not read, or a size that it cannot store.
    Unsupported,
    /// It would work with a higher limit on memory.
    MemoryLimit,
    /// The encoding of a zip member's name was guessed, or the one given does not fit.
    Encoding,
    /// Two members have the same path.
    NameClash,
    /// A name, a mode, a time, an owner, an attribute or an ACL is missing or changed.
    Metadata,
    /// Some of the input is not in the result.
    LeftOut,
    /// The archive is built in an unusual way, and nothing is lost.
    Unusual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// Something is missing from the result.
    Warning,
    /// The result may not be what was meant.
    Caution,
    /// The result is right, but may surprise.
    Remark,
}

/// Something to tell the user about a member, or about the whole archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Note {
    pub severity: Severity,
    pub cause: Cause,
    /// Follows the name of the member or the archive, and calls that "it".
    pub text: &'static str,
}

impl Note {
    pub const fn warning(cause: Cause, text: &'static str) -> Self {
        Self { severity: Severity::Warning, cause, text }
    }

    pub const fn caution(cause: Cause, text: &'static str) -> Self {
        Self { severity: Severity::Caution, cause, text }
    }

    pub const fn remark(cause: Cause, text: &'static str) -> Self {
        Self { severity: Severity::Remark, cause, text }
    }
}

/// Why one member cannot be read. It crosses a `Read` inside an `io::Error`.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{text}")]
pub struct Obstacle {
    pub cause: Cause,
    pub text: Cow<'static, str>,
}

impl Obstacle {
    pub const ENCRYPTED: Self =
        Self { cause: Cause::Encrypted, text: Cow::Borrowed("it is encrypted") };
    pub const NEEDS_MEMORY: Self = Self {
        cause: Cause::MemoryLimit,
        text: Cow::Borrowed("it needs more memory than the limit allows"),
    };

    pub fn damaged(why: impl Display) -> Self {
        Self { cause: Cause::Damaged, text: format!("it is damaged: {why}").into() }
    }

    pub fn unsupported(text: impl Into<Cow<'static, str>>) -> Self {
        Self { cause: Cause::Unsupported, text: text.into() }
    }

    /// What an error in opening or decoding a member means for it. An error of the system, or of
    /// the archive as a whole, is handed back: no later member can be read either.
    pub fn from_error(error: io::Error) -> io::Result<Self> {
        if is_fatal(&error) {
            return Err(error);
        }
        Ok(match error.downcast::<Self>() {
            Ok(obstacle) => obstacle,
            Err(error) if lacks_memory(&error) => Self::NEEDS_MEMORY,
            Err(_) => Self::damaged("it cannot be unpacked"),
        })
    }
}

impl From<Obstacle> for io::Error {
    fn from(obstacle: Obstacle) -> Self {
        Self::other(obstacle)
    }
}

/// Whether an error is the system's, or a fault of the archive as a whole.
pub fn is_fatal(error: &io::Error) -> bool {
    let is_ours = error.get_ref().is_some_and(|inner| inner.is::<crate::Error>());
    is_ours || error.raw_os_error().is_some()
}

/// Whether a decoder failed for want of memory.
fn lacks_memory(error: &io::Error) -> bool {
    let text = error.to_string();
    error.kind() == io::ErrorKind::OutOfMemory
        || text.contains(ZSTD_WINDOW_TOO_LARGE)
        || text.contains(ZSTD_ALLOCATION_FAILED)
}
