//! Which paths the user means: members, globs and excludes.

pub mod excludes;
mod globs;
mod members;

use cz_os::path::with_slashes;

use self::excludes::{Base, Excludes, GivenPatterns};
pub use self::members::Selector;
use crate::Result;
use crate::report::{Monitor, Warning, WarningKind};

/// Which members of an archive are wanted.
///
/// ```
/// let everything = cz::Selection::new();
/// let sources = cz::Selection::new().member("src").member("*.md").exclude("*.bak");
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Selection {
    members: Vec<Vec<u8>>,
    patterns: GivenPatterns,
}

impl Selection {
    /// All members.
    pub fn new() -> Self {
        Self::default()
    }

    /// Selects this path or glob, with all below it. Without any such call, all is selected. A
    /// `*` also matches `/`. A name such as `[id]` means itself if the archive has it. If a member
    /// matches nothing, the operation ends in [`Error::NoSuchMember`](crate::Error::NoSuchMember).
    pub fn member(mut self, path_or_glob: impl AsRef<[u8]>) -> Self {
        self.members.push(with_slashes(path_or_glob.as_ref()));
        self
    }

    /// Leaves out what matches, and all below it. It matches at any depth, unless it starts with
    /// `/` or `./`.
    pub fn exclude(mut self, glob: impl AsRef<[u8]>) -> Self {
        self.patterns.excludes.push(glob.as_ref().into());
        self
    }

    /// Brings back what matches, and all below it, from the excludes. An exclude that matches deeper in a
    /// path still leaves that out. It adds nothing to the members.
    pub fn include(mut self, glob: impl AsRef<[u8]>) -> Self {
        self.patterns.includes.push(glob.as_ref().into());
        self
    }

    pub(crate) fn excludes(&self, base: Base<'_>) -> Result<Excludes> {
        Excludes::new(&self.patterns, base)
    }

    pub(crate) fn compile(&self, base: Base<'_>, monitor: &Monitor) -> Result<Selector> {
        let selector = Selector::new(self.members.iter().map(Vec::as_slice))?;
        let selector = selector.without(self.excludes(base)?);
        for member in selector.excluded() {
            let reason = "it is a member, but an exclude leaves it out";
            monitor.warn(Warning::caution(WarningKind::Excluded, member, reason));
        }
        Ok(selector)
    }
}
