//! Globs over names that may hold any bytes. A `*` matches `/` too, as in tar.

use std::borrow::Cow;

use globset::{Glob, GlobSet};

use crate::os::name_path;
use crate::text::escape;
use crate::{Error, Result};

/// Bytes that are not UTF-8 are spelled as the 256 private characters from here on.
const RAW_BYTES: u32 = 0x10_fe00;

pub fn is_glob(pattern: &[u8]) -> bool {
    pattern.iter().any(|byte| b"*?[{".contains(byte))
}

/// A glob that matches `name` alone.
pub fn quote(name: &[u8]) -> Vec<u8> {
    let quoted = name.iter().flat_map(|&byte| {
        let is_special = b"*?[]{},\\".contains(&byte);
        is_special.then_some(b'\\').into_iter().chain([byte])
    });
    quoted.collect()
}

/// Each glob matches a path and all below it, and carries a number of the caller's.
#[derive(Default)]
pub struct GlobsBuilder {
    globs: Vec<Glob>,
    numbers: Vec<usize>,
    has_raw_bytes: bool,
}

impl GlobsBuilder {
    /// Fails with the reason why `pattern` is no glob.
    pub fn add(&mut self, pattern: &[u8], number: usize) -> Result<()> {
        let text = with_plain_backslashes(&spell(pattern));
        for text in [&text, &format!("{text}/**")] {
            let glob = Glob::new(text).map_err(|error| {
                let pattern = escape(pattern.strip_prefix(b"**/").unwrap_or(pattern));
                Error::Invalid(format!("{pattern} is no valid glob: {}", error.kind()))
            })?;
            self.globs.push(glob);
            self.numbers.push(number);
        }
        self.has_raw_bytes |= str::from_utf8(pattern).is_err();
        Ok(())
    }

    pub fn build(self) -> Result<Globs> {
        let set = GlobSet::new(&self.globs).map_err(|error| Error::Invalid(error.to_string()))?;
        Ok(Globs { set, numbers: self.numbers, has_raw_bytes: self.has_raw_bytes })
    }
}

#[derive(Clone, Debug, Default)]
pub struct Globs {
    set: GlobSet,
    numbers: Vec<usize>,
    has_raw_bytes: bool,
}

impl Globs {
    pub fn is_empty(&self) -> bool {
        self.set.is_empty()
    }

    /// The numbers of the globs that match `path` or a folder above it, some more than once.
    pub fn matching(&self, path: &[u8]) -> impl Iterator<Item = usize> {
        let mut found = Vec::new();
        if !self.is_empty() {
            found = self.set.matches(name_path(path));
        }
        if self.has_raw_bytes
            && let Cow::Owned(spelled) = spell(path)
        {
            found.extend(self.set.matches(spelled));
        }
        found.into_iter().map(|glob| self.numbers[glob])
    }
}

/// The glob crate takes only UTF-8.
fn spell(name: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(name) {
        return text.into();
    }
    let chars = name.utf8_chunks().flat_map(|chunk| {
        let raw = chunk.invalid().iter().map(|&byte| RAW_BYTES + u32::from(byte));
        chunk.valid().chars().chain(raw.filter_map(char::from_u32))
    });
    chars.collect::<String>().into()
}

/// A backslash quotes a space or punctuation. Before anything else it is part of the name, so that
/// `a\b` does not match `ab`.
fn with_plain_backslashes(pattern: &str) -> String {
    let (mut text, mut chars) = (String::new(), pattern.chars().peekable());
    while let Some(c) = chars.next() {
        text.push(c);
        if c == '\\' {
            let quoted = chars.next_if(|&c| c == ' ' || c.is_ascii_punctuation() && c != '/');
            text.push(quoted.unwrap_or('\\'));
        }
    }
    text
}
