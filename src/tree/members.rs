//! Which paths the user means: the members to read, and the patterns to leave out.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};

use globset::{Glob, GlobSet, GlobSetBuilder};

use crate::format::entry::{relative_path, split_path};
use crate::os::name_path;
use crate::text::escape;
use crate::{Error, Result};

/// Paths, folders and globs. A `*` matches `/` too, as in tar.
#[derive(Debug, Default)]
pub struct Members {
    given: Vec<(Vec<u8>, AtomicBool)>,
    literals: HashMap<Vec<u8>, Vec<usize>>,
    globs: GlobSet,
    /// The member that each glob comes from.
    glob_members: Vec<usize>,
    excludes: Excludes,
}

impl Members {
    /// With no members, every path matches.
    pub fn new<'a>(members: impl IntoIterator<Item = &'a [u8]>) -> Result<Self> {
        let (mut all, mut globs) = (Self::default(), GlobSetBuilder::new());
        for (i, member) in members.into_iter().enumerate() {
            let path = relative_path(member).0;
            // A name that is no valid glob can still be a path.
            let pattern =
                str::from_utf8(&path).ok().filter(|text| text.contains(['*', '?', '[', '{']));
            if let Some(glob) = pattern.and_then(|pattern| Glob::new(pattern).ok()) {
                globs.add(glob);
                all.glob_members.push(i);
            }
            all.literals.entry(path).or_default().push(i);
            all.given.push((member.into(), AtomicBool::new(false)));
        }
        all.globs = globs.build().map_err(|error| Error::Invalid(error.to_string()))?;
        Ok(all)
    }

    /// Leaves out what `excludes` cover.
    #[must_use]
    pub fn without(self, excludes: Excludes) -> Self {
        Self { excludes, ..self }
    }

    /// Whether every path matches.
    pub fn is_everything(&self) -> bool {
        self.given.is_empty() && self.excludes.0.is_empty()
    }

    /// The first member that is `path` or a folder above it. All such members count as found.
    pub fn rank(&self, path: &[u8]) -> Option<usize> {
        let is_wanted = self.excludes.0.is_empty() || !self.excludes.covers(path);
        if self.given.is_empty() {
            return is_wanted.then_some(0);
        }
        let matching = ancestors(path).flat_map(|path| {
            let globs = if self.globs.is_empty() {
                Vec::new()
            } else {
                self.globs.matches(name_path(path))
            };
            let literals = self.literals.get(path).into_iter().flatten().copied();
            literals.chain(globs.into_iter().map(|glob| self.glob_members[glob]))
        });
        matching
            .inspect(|&i| self.given[i].1.store(true, Ordering::Relaxed))
            .min()
            .filter(|_| is_wanted)
    }

    /// Fails if a member has matched nothing.
    pub fn check_found(&self) -> Result<()> {
        let missing = self.given.iter().filter(|(_, found)| !found.load(Ordering::Relaxed));
        let names: Vec<String> = missing.map(|(member, _)| escape(member)).collect();
        match names.is_empty() {
            true => Ok(()),
            false => Err(Error::Invalid(format!("not in the archive: {}", names.join(", ")))),
        }
    }
}

/// `path`, each folder above it, and the empty path.
fn ancestors(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::successors(Some(path), |path| (!path.is_empty()).then(|| split_path(path).0))
}

/// Globs that match a stored path, or its last parts.
#[derive(Clone, Debug, Default)]
pub struct Excludes(GlobSet);

impl Excludes {
    /// Fails on a pattern that is no glob.
    pub fn new(patterns: &[String]) -> Result<Self> {
        let invalid = |error: globset::Error| Error::Invalid(format!("--exclude: {error}"));
        let mut globs = GlobSetBuilder::new();
        for pattern in patterns {
            let stored = String::from_utf8_lossy(&relative_path(pattern.as_bytes()).0).into_owned();
            let is_anchored = pattern.starts_with('/') || pattern.starts_with("./");
            Glob::new(pattern).map_err(invalid)?;
            let glob = if is_anchored { stored } else { format!("**/{stored}") };
            globs.add(Glob::new(&glob).map_err(invalid)?);
        }
        globs.build().map(Self).map_err(invalid)
    }

    /// Whether `path` itself matches.
    pub fn matches(&self, path: &[u8]) -> bool {
        !self.0.is_empty() && self.0.is_match(name_path(path))
    }

    /// Whether `path` or a folder above it matches.
    pub fn covers(&self, path: &[u8]) -> bool {
        ancestors(path).any(|path| !path.is_empty() && self.matches(path))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_member_is_a_path_a_folder_or_a_glob() {
        let members = Members::new(["./a/b/", "*.txt", "x[1", "none"].map(str::as_bytes)).unwrap();
        let paths = ["a/b", "a/b/c.txt", "a/bc", "d/e.txt", "x[1", "a"];
        let ranks = paths.map(|path| members.rank(path.as_bytes()));
        assert_eq!(ranks, [Some(0), Some(0), None, Some(1), Some(2), None]);
        assert_eq!(members.check_found().unwrap_err().to_string(), "not in the archive: none");
    }

    #[test]
    fn excludes_match_at_any_depth_unless_anchored() {
        let excludes =
            Excludes::new(&["*.o", "target/", "./top", "a/b"].map(String::from)).unwrap();
        for path in ["x.o", "d/x.o", "d/target/f", "top", "d/a/b"] {
            assert!(excludes.covers(path.as_bytes()), "{path}");
        }
        for path in ["x.of", "d/targets", "d/top", "da/b"] {
            assert!(!excludes.covers(path.as_bytes()), "{path}");
        }
    }
}
