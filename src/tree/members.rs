//! Which paths the user means: the members to read, and the patterns to leave out.

use std::collections::HashMap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use globset::{Glob, GlobSet, GlobSetBuilder};

use crate::format::entry::{relative_path, split_path};
use crate::os::name_path;
use crate::text::escape;
use crate::{Error, Listed, Result};

#[derive(Debug, Default)]
struct Member {
    text: Vec<u8>,
    is_found: AtomicBool,
    /// Once it is seen to be a path, such as `pages/[id]`, it is no glob any more.
    is_path: AtomicBool,
}

/// Paths, folders and globs. A `*` matches `/` too, as in tar.
#[derive(Debug, Default)]
pub struct Members {
    given: Vec<Member>,
    literals: HashMap<Vec<u8>, Vec<usize>>,
    /// Of the literals. Looking up longer ancestors would make deep paths slow.
    longest: usize,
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
            for glob in
                pattern.and_then(|pattern| with_all_below(pattern).ok()).into_iter().flatten()
            {
                globs.add(glob);
                all.glob_members.push(i);
            }
            all.longest = all.longest.max(path.len());
            all.literals.entry(path).or_default().push(i);
            all.given.push(Member { text: member.into(), ..Member::default() });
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
        let is_wanted = !self.excludes.covers(path);
        if self.given.is_empty() {
            return is_wanted.then_some(0);
        }
        let literals = ancestors(path)
            .filter(|path| path.len() <= self.longest)
            .filter_map(|path| self.literals.get(path))
            .flatten()
            .copied();
        let literals = literals.inspect(|&i| self.given[i].is_path.store(true, Relaxed));
        let globs = (!self.globs.is_empty())
            .then(|| self.globs.matches(name_path(path)))
            .into_iter()
            .flatten();
        let globs = globs
            .map(|glob| self.glob_members[glob])
            .filter(|&i| !self.given[i].is_path.load(Relaxed));
        let matching =
            literals.chain(globs).inspect(|&i| self.given[i].is_found.store(true, Relaxed));
        matching.min().filter(|_| is_wanted)
    }

    /// The rank and index of each wanted entry of a whole archive.
    pub fn select(&self, listed: &[Listed]) -> Vec<(usize, usize)> {
        let ranks = || {
            listed
                .iter()
                .enumerate()
                .filter_map(|(i, name)| Some((self.rank(name.entry.path())?, i)))
        };
        if !self.globs.is_empty() {
            // A first pass shows which of them are paths.
            ranks().for_each(drop);
        }
        ranks().collect()
    }

    /// Fails if a member has matched nothing.
    pub fn check_found(&self) -> Result<()> {
        let missing = self.given.iter().filter(|member| !member.is_found.load(Relaxed));
        let names: Vec<String> = missing.map(|member| escape(&member.text)).collect();
        match names.is_empty() {
            true => Ok(()),
            false => Err(Error::Invalid(format!("not in the archive: {}", names.join(", ")))),
        }
    }
}

fn with_all_below(pattern: &str) -> std::result::Result<[Glob; 2], globset::Error> {
    Ok([Glob::new(pattern)?, Glob::new(&format!("{pattern}/**"))?])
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
            // An unset shell variable must not empty a backup. A name like `[id]` also means itself.
            for text in [globset::escape(&stored), stored].iter().filter(|text| !text.is_empty()) {
                let glob = format!("{}{text}", if is_anchored { "" } else { "**/" });
                for glob in with_all_below(&glob).map_err(invalid)? {
                    globs.add(glob);
                }
            }
        }
        globs.build().map(Self).map_err(invalid)
    }

    /// Whether `path` or a folder above it matches.
    pub fn covers(&self, path: &[u8]) -> bool {
        !path.is_empty() && !self.0.is_empty() && self.0.is_match(name_path(path))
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
            Excludes::new(&["*.o", "target/", "./top", "a/b", "", ".", "[uv]"].map(String::from))
                .unwrap();
        for path in ["x.o", "d/x.o", "d/target/f", "top", "d/a/b", "d/[uv]/f"] {
            assert!(excludes.covers(path.as_bytes()), "{path}");
        }
        for path in ["x.of", "d/targets", "d/top", "da/b"] {
            assert!(!excludes.covers(path.as_bytes()), "{path}");
        }
    }
}
