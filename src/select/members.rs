//! Which of an archive's paths the user means.

use std::collections::{HashMap, HashSet};
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use cz_os::names::IGNORES_UNICODE_FORM;

use super::excludes::Excludes;
use super::globs::{Globs, GlobsBuilder, Star, Start, is_glob};
use crate::archive::read::catalog::{Catalog, EntryId, Tree};
use crate::format::entry::EntryKind;
use crate::format::path::{ancestors, relative_path};
use crate::format::tree::Devices;
use crate::text::{escape, fold, unicode_forms};
use crate::{Error, Result};

const FEW_PATHS: usize = 16;

/// One path, folder or glob that was asked for.
#[derive(Debug, Default)]
struct GivenMember {
    text: Vec<u8>,
    is_found: AtomicBool,
    /// Once it is seen to be a path, such as `pages/[id]`, it is no glob any more.
    is_path: AtomicBool,
    /// A path that differs from it only in case or in Unicode form.
    near_match: OnceLock<Vec<u8>>,
}

/// Matches paths against a selection, and remembers which of its members have been found.
#[derive(Debug, Default)]
pub struct Selector {
    given: Vec<GivenMember>,
    /// Every member taken as a plain path, with its indices in `given`.
    literals: HashMap<Vec<u8>, Vec<usize>>,
    /// The same, [`fold`]ed, to find near matches.
    folded: HashMap<Vec<u8>, usize>,
    /// The longest literal's length. Looking up longer ancestors would make deep paths slow.
    longest: usize,
    globs: Globs,
    excludes: Excludes,
}

impl Selector {
    /// With no members, every path matches.
    pub fn new<'a>(members: impl IntoIterator<Item = &'a [u8]>) -> Result<Self> {
        // Where the disks take both forms of an accent for one, users cannot tell which they have typed.
        Self::with_forms(
            members,
            if IGNORES_UNICODE_FORM { unicode_forms } else { |path| vec![path.into()] },
        )
    }

    /// `forms_of` gives the paths that a member stands for.
    fn with_forms<'a>(
        members: impl IntoIterator<Item = &'a [u8]>,
        forms_of: fn(&[u8]) -> Vec<Vec<u8>>,
    ) -> Result<Self> {
        let (mut all, mut globs) = (Self::default(), GlobsBuilder::default());
        for (i, member) in members.into_iter().enumerate() {
            for path in forms_of(&relative_path(member).0) {
                if is_glob(&path) {
                    // A name that is no valid glob can still be a path.
                    let _ = globs.add(Start::In(b""), &path, Star::Anything, i);
                }
                all.longest = all.longest.max(path.len());
                all.folded.insert(fold(&path).into(), i);
                all.literals.entry(path).or_default().push(i);
            }
            all.given.push(GivenMember { text: member.into(), ..GivenMember::default() });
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

    pub fn is_excluded(&self, path: &[u8]) -> bool {
        self.excludes.covers(path)
    }

    /// Whether `.` is a member. An empty one selects as much, but may be a shell variable that is not set.
    pub fn has_dot(&self) -> bool {
        self.given.iter().any(|member| matches!(&member.text[..], b"." | b"./"))
    }

    /// Whether every path matches.
    pub fn is_everything(&self) -> bool {
        self.given.is_empty() && self.excludes.is_empty()
    }

    /// Whether a member may be a glob. It is one only if the archive has no such path, so
    /// [`Self::rank`] may match too much until it has seen every path once.
    fn has_globs(&self) -> bool {
        !self.globs.numbers().is_empty()
    }

    /// The members, if there are few and all are plain paths, so that the reader can skip the other
    /// entries. Otherwise empty, which has it keep all.
    pub fn few_paths(&self) -> Vec<Vec<u8>> {
        let are_plain = !self.has_globs() && !self.literals.contains_key(&b""[..]);
        if !are_plain || self.literals.len() > FEW_PATHS {
            return Vec::new();
        }
        self.literals.keys().cloned().collect()
    }

    /// The members, as they were given, that still count as globs: no such path has been seen yet.
    pub fn globs_so_far(&self) -> impl Iterator<Item = &[u8]> {
        let members = self.globs.numbers().iter().map(|&i| &self.given[i]);
        members.filter(|member| !member.is_path.load(Relaxed)).map(|member| &member.text[..])
    }

    /// The index of the first member that matches `path` or a folder above it, unless `path` is
    /// excluded. All members that match are marked as found.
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
        let first = matching.min();
        if is_wanted { first } else { None }
    }

    /// Whether `path` is wanted, for a reader that sees each path only once.
    pub fn wants(&self, path: &[u8]) -> bool {
        let is_wanted = self.rank(path).is_some();
        if !is_wanted {
            self.note_if_near(path);
        }
        is_wanted
    }

    /// Whether something that is wanted may lie below `folder`.
    pub fn may_want_below(&self, folder: &[u8]) -> bool {
        self.excludes.has_includes()
            || (self.has_globs() || folder.len() < self.longest) && !self.excludes.covers(folder)
    }

    /// The wanted names of a whole archive, sorted by path, each with its [`Self::rank`].
    pub fn select_ranked(&self, catalog: &Catalog) -> Vec<(usize, EntryId)> {
        let mut ranked = Vec::new();
        // A member that names only an entry that is left out has been found too.
        catalog.left_out().iter().for_each(|entry| _ = self.wants(catalog.path(entry.id)));
        if self.given.is_empty() {
            ranked.extend(catalog.by_path().iter().map(|&id| (0, id)));
        } else {
            self.find_paths(catalog, &mut ranked);
            if self.globs_so_far().next().is_some() {
                let rank = |&id: &EntryId| Some((self.rank(catalog.path(id))?, id));
                ranked = catalog.by_path().iter().filter_map(rank).collect();
            }
            ranked.sort_by_key(|&(rank, id)| (catalog.path(id), id, rank));
            ranked.dedup_by_key(|&mut (_, id)| id);
        }
        if !self.excludes.is_empty() {
            ranked.retain(|&(_, id)| !self.excludes.covers(catalog.path(id)));
        }
        if self.missing().next().is_some() {
            catalog.by_path().iter().for_each(|&id| self.note_if_near(catalog.path(id)));
        }
        ranked
    }

    /// Looks up each member as a path. Those that are found are no globs.
    fn find_paths(&self, catalog: &Catalog, ranked: &mut Vec<(usize, EntryId)>) {
        for (path, ranks) in &self.literals {
            let count_before = ranked.len();
            let found = catalog.with_path(path).iter().chain(catalog.below(path));
            ranked.extend(found.map(|&id| (ranks[0], id)));
            if ranked.len() == count_before {
                continue;
            }
            for member in ranks.iter().map(|&i| &self.given[i]) {
                member.is_path.store(true, Relaxed);
                member.is_found.store(true, Relaxed);
            }
        }
    }

    /// The tree of the wanted paths.
    pub fn tree(&self, catalog: &Catalog) -> Tree {
        catalog.tree(self.select(catalog), &|path| self.rank(path).is_some(), Devices::Made)
    }

    /// The wanted members of a whole archive, sorted by path.
    pub fn select(&self, catalog: &Catalog) -> Vec<EntryId> {
        if self.is_everything() {
            return catalog.by_path().into();
        }
        self.select_ranked(catalog).into_iter().map(|(_, id)| id).collect()
    }

    /// The folders above those `selected` that are not selected themselves. A folder's mode may be
    /// what keeps its content private.
    pub fn parents(&self, catalog: &Catalog, selected: &[EntryId]) -> Vec<EntryId> {
        if self.is_everything() {
            return Vec::new();
        }
        let (mut seen, mut parents) = (HashSet::new(), Vec::new());
        for &id in selected {
            let above = ancestors(catalog.path(id)).skip(1).filter(|folder| !folder.is_empty());
            // Once a folder has been seen, so have those above it.
            for folder in above.take_while(|folder| seen.insert(*folder)) {
                if selected.binary_search_by_key(&folder, |&id| catalog.path(id)).is_err() {
                    // If a file has the path, an earlier version may be the folder that was meant.
                    let mut versions =
                        catalog.newest_at(folder).into_iter().flat_map(|id| catalog.versions(id));
                    parents.extend(
                        versions.find(|&id| *catalog.file_kind(id) == EntryKind::Directory),
                    );
                }
            }
        }
        parents
    }

    fn note_if_near(&self, path: &[u8]) {
        if !self.given.is_empty()
            && let Some(&i) = self.folded.get(&*fold(path))
        {
            self.given[i].near_match.get_or_init(|| path.into());
        }
    }

    fn missing(&self) -> impl Iterator<Item = &GivenMember> {
        self.given.iter().filter(|member| !member.is_found.load(Relaxed))
    }

    /// Fails if a member has matched nothing.
    pub fn check_found(&self) -> Result<()> {
        let describe = |member: &GivenMember| match member.near_match.get() {
            Some(path) => format!(
                "{} (it has {}, in another case or Unicode form)",
                escape(&member.text),
                escape(path)
            ),
            None => escape(&member.text),
        };
        let names: Vec<String> = self.missing().map(describe).collect();
        let members = self.missing().map(|member| member.text.clone()).collect();
        match names.is_empty() {
            true => Ok(()),
            false => {
                Err(Error::NoSuchMember { members, description: names.join(", "), snapshot: None })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_member_is_a_path_a_folder_or_a_glob() {
        let members = Selector::new(["./a/b/", "*.txt", "x[1", "none"].map(str::as_bytes)).unwrap();
        let paths = ["a/b", "a/b/c.txt", "a/bc", "d/e.txt", "x[1", "a"];
        let ranks = paths.map(|path| members.rank(path.as_bytes()));
        assert_eq!(ranks, [Some(0), Some(0), None, Some(1), Some(2), None]);
        assert_eq!(members.check_found().unwrap_err().to_string(), "not in the archive: none");
    }

    #[test]
    fn on_a_mac_a_member_matches_both_forms_of_an_accent() {
        let members =
            Selector::with_forms(["caf\u{e9}", "e\u{301}*"].map(str::as_bytes), unicode_forms)
                .unwrap();
        let paths = ["caf\u{e9}", "cafe\u{301}/menu", "\u{e9}t\u{e9}", "cafe"];
        assert_eq!(
            paths.map(|path| members.rank(path.as_bytes())),
            [Some(0), Some(0), Some(1), None]
        );
        members.check_found().unwrap();
    }
}
