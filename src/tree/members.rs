//! Which of an archive's paths the user means.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use super::excludes::Excludes;
use super::globs::{Globs, GlobsBuilder, Star, Start, is_glob};
use crate::archive::Filter;
use crate::format::entry::{EntryKind, ancestors, relative_path, retain_names};
use crate::text::{escape, fold};
use crate::{Error, Listed, Result};

#[derive(Debug, Default)]
struct Member {
    text: Vec<u8>,
    is_found: AtomicBool,
    /// Once it is seen to be a path, such as `pages/[id]`, it is no glob any more.
    is_path: AtomicBool,
    /// A path that differs from it only in case or in Unicode form.
    near_match: OnceLock<Vec<u8>>,
}

/// Paths, folders and globs.
#[derive(Debug, Default)]
pub struct Members {
    given: Vec<Member>,
    literals: HashMap<Vec<u8>, Vec<usize>>,
    folded: HashMap<Vec<u8>, usize>,
    /// Of the literals. Looking up longer ancestors would make deep paths slow.
    longest: usize,
    globs: Globs,
    excludes: Excludes,
}

impl Members {
    /// With no members, every path matches.
    pub fn new<'a>(members: impl IntoIterator<Item = &'a [u8]>) -> Result<Self> {
        let (mut all, mut globs) = (Self::default(), GlobsBuilder::default());
        for (i, member) in members.into_iter().enumerate() {
            let path = relative_path(member).0;
            if is_glob(&path) {
                // A name that is no valid glob can still be a path.
                let _ = globs.add(Start::In(b""), &path, Star::Anything, i);
            }
            all.longest = all.longest.max(path.len());
            all.folded.insert(fold(&path).into(), i);
            all.literals.entry(path).or_default().push(i);
            all.given.push(Member { text: member.into(), ..Member::default() });
        }
        Ok(Self { globs: globs.build()?, ..all })
    }

    /// Leaves out what `excludes` cover.
    #[must_use]
    pub fn without(self, excludes: Excludes) -> Self {
        Self { excludes, ..self }
    }

    /// The members, as they were given, that an exclude takes away again.
    pub fn excluded(&self) -> impl Iterator<Item = &[u8]> {
        let given = self.given.iter().map(|member| &member.text[..]);
        given.filter(|text| self.excludes.covers(&relative_path(text).0))
    }

    /// Whether every path matches.
    pub fn is_everything(&self) -> bool {
        self.given.is_empty() && self.excludes.is_empty()
    }

    /// Whether a member may be a glob. It is one only if the archive has no such path, so
    /// [`Self::rank`] may match too much until it has seen every path once.
    pub fn has_globs(&self) -> bool {
        !self.globs.numbers().is_empty()
    }

    /// The members, as they were given, that are globs for all that has been seen so far.
    pub fn globs_so_far(&self) -> impl Iterator<Item = &[u8]> {
        let members = self.globs.numbers().iter().map(|&i| &self.given[i]);
        members.filter(|member| !member.is_path.load(Relaxed)).map(|member| &member.text[..])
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
        let globs = self.globs.covering(path).filter(|&i| !self.given[i].is_path.load(Relaxed));
        let matching =
            literals.chain(globs).inspect(|&i| self.given[i].is_found.store(true, Relaxed));
        matching.min().filter(|_| is_wanted)
    }

    /// Whether `path` is wanted, for a reader that sees each path only once.
    pub fn wants(&self, path: &[u8]) -> bool {
        let is_wanted = self.rank(path).is_some();
        if !is_wanted {
            self.note_if_near(path);
        }
        is_wanted
    }

    /// Passes the names that are wanted. `None` if all are.
    pub(super) fn filter(self: &Arc<Self>) -> Option<Filter> {
        let members = Arc::clone(self);
        let filter = move |group| retain_names(group, |entry| members.wants(&entry.path));
        (!self.is_everything()).then(|| Box::new(filter) as Filter)
    }

    /// Whether something that is wanted may lie below `folder`.
    pub fn may_want_below(&self, folder: &[u8]) -> bool {
        (self.has_globs() || folder.len() < self.longest) && !self.excludes.covers(folder)
    }

    /// The rank and index of each wanted entry of a whole archive.
    pub fn select(&self, listed: &[Listed]) -> Vec<(usize, usize)> {
        let paths = || listed.iter().map(|name| name.entry.path());
        let ranks = || paths().enumerate().filter_map(|(i, path)| Some((self.rank(path)?, i)));
        if self.has_globs() {
            // A first pass shows which of them are paths.
            ranks().for_each(drop);
        }
        let selected = ranks().collect();
        if self.missing().next().is_some() {
            paths().for_each(|path| self.note_if_near(path));
        }
        selected
    }

    /// The indices of the wanted entries, and those of the other folders above them, whose modes may
    /// be what keeps them private. Both ascend.
    pub fn select_with_parents(&self, listed: &[Listed]) -> (Vec<usize>, Vec<usize>) {
        let selected = Vec::from_iter(self.select(listed).into_iter().map(|(_, i)| i));
        if selected.len() == listed.len() {
            return (selected, Vec::new());
        }
        let mut above = HashSet::new();
        for &i in &selected {
            for folder in ancestors(listed[i].entry.path()).skip(1) {
                // Once a folder is known, so are those above it.
                if !above.insert(folder) {
                    break;
                }
            }
        }
        let is_parent = |i: &usize| {
            let entry = &listed[*i].entry;
            entry.kind == EntryKind::Directory
                && above.contains(entry.path())
                && selected.binary_search(i).is_err()
        };
        let parents = (0..listed.len()).filter(is_parent).collect();
        (selected, parents)
    }

    fn note_if_near(&self, path: &[u8]) {
        if !self.given.is_empty()
            && let Some(&i) = self.folded.get(&*fold(path))
        {
            self.given[i].near_match.get_or_init(|| path.into());
        }
    }

    fn missing(&self) -> impl Iterator<Item = &Member> {
        self.given.iter().filter(|member| !member.is_found.load(Relaxed))
    }

    /// Fails if a member has matched nothing.
    pub fn check_found(&self) -> Result<()> {
        let describe = |member: &Member| match member.near_match.get() {
            Some(path) => format!(
                "{} (it has {}, in another case or Unicode form)",
                escape(&member.text),
                escape(path)
            ),
            None => escape(&member.text),
        };
        let names: Vec<String> = self.missing().map(describe).collect();
        match names.is_empty() {
            true => Ok(()),
            false => Err(Error::Invalid(format!("not in the archive: {}", names.join(", ")))),
        }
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
}
