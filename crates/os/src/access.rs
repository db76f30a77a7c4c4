//! Who may read a file, so that one made from it, or in its place, is no more readable.

use std::fs::File;

pub use crate::system::access::Access;

/// The mode of a file until it gets its own.
pub const PRIVATE: u32 = 0o600;

/// The files that decide who may read a new one.
pub struct Origins {
    /// The one whose content it holds, if not everyone may read that.
    pub content: Option<Access>,
    /// The one whose place it takes.
    pub replaced: Option<Access>,
}

impl Origins {
    /// The mode to make it with.
    pub fn first_mode(&self) -> u32 {
        if self.content.is_some() || self.replaced.is_some() { PRIVATE } else { 0o666 }
    }

    pub fn apply(&self, file: &File) {
        match (&self.content, &self.replaced) {
            (Some(content), replaced) => content.limit(file, replaced.as_ref()),
            (None, Some(replaced)) => replaced.pass_on(file),
            (None, None) => {}
        }
    }
}
