//! Trouble that does not stop the reading of a foreign archive.

use std::borrow::Cow;
use std::fmt::Display;
use std::io;

use crate::report::{Severity, Warning, WarningKind};

/// zstd's errors can be told apart only by their text.
pub const ZSTD_ALLOCATION_FAILED: &str = "not enough memory";
const ZSTD_WINDOW_TOO_LARGE: &str = "requires too much memory";

/// Something to tell the user about a member, or about the whole archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Finding {
    pub severity: Severity,
    pub kind: WarningKind,
    /// Follows the name of the member or the archive, and calls that "it".
    pub text: &'static str,
}

impl Finding {
    pub const fn loss(kind: WarningKind, text: &'static str) -> Self {
        Self { severity: Severity::Loss, kind, text }
    }

    pub const fn caution(kind: WarningKind, text: &'static str) -> Self {
        Self { severity: Severity::Caution, kind, text }
    }

    pub const fn note(kind: WarningKind, text: &'static str) -> Self {
        Self { severity: Severity::Note, kind, text }
    }

    pub fn about(self, subject: &[u8]) -> Warning {
        Warning::new(self.severity, self.kind, subject, self.text)
    }
}

/// Why one member cannot be read. It crosses a `Read` inside an `io::Error`.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{text}")]
pub struct Obstacle {
    pub kind: WarningKind,
    pub text: Cow<'static, str>,
}

impl Obstacle {
    pub const ENCRYPTED: Self = Self {
        kind: WarningKind::Encrypted,
        text: Cow::Borrowed("it is encrypted, and cz cannot decrypt this format"),
    };
    pub const NEEDS_MEMORY: Self = Self {
        kind: WarningKind::MemoryLimit,
        text: Cow::Borrowed("it needs more memory than the limit allows"),
    };

    pub fn damaged(why: impl Display) -> Self {
        Self { kind: WarningKind::Damaged, text: format!("it is damaged: {why}").into() }
    }

    pub fn unsupported(text: impl Into<Cow<'static, str>>) -> Self {
        Self { kind: WarningKind::Unsupported, text: text.into() }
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
