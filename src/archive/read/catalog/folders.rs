//! The catalog as a tree. Paths that start alike are neighbours when sorted, so a folder is a range
//! of the sorted names, and needs no memory of its own.

use std::ops::Range;

use super::{Catalog, EntryId};
use crate::format::entry::EntryKind;

/// What a path leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Node {
    Named(EntryId),
    /// A folder that has no entry. Its path is the first `path_size` bytes of the path of `below`,
    /// an entry inside it.
    Implied {
        below: EntryId,
        path_size: u32,
    },
}

impl Catalog {
    /// The current entries with this path: at most one, except for the streams' empty path.
    pub fn with_path(&self, path: &[u8]) -> &[EntryId] {
        let rest = &self.by_path[self.by_path.partition_point(|&id| self.path(id) < path)..];
        &rest[..rest.iter().take_while(|&&id| self.path(id) == path).count()]
    }

    /// The current names at any depth below `folder`.
    pub fn below(&self, folder: &[u8]) -> &[EntryId] {
        &self.by_path[self.range_below(folder)]
    }

    fn range_below(&self, folder: &[u8]) -> Range<usize> {
        if folder.is_empty() {
            return self.with_path(b"").len()..self.by_path.len();
        }
        let prefix = [folder, b"/"].concat();
        let start = self.by_path.partition_point(|&id| self.path(id) < &prefix[..]);
        let count = self.by_path[start..].partition_point(|&id| self.path(id).starts_with(&prefix));
        start..start + count
    }

    pub fn node_path(&self, node: Node) -> &[u8] {
        match node {
            Node::Named(id) => self.path(id),
            Node::Implied { below, path_size } => &self.path(below)[..path_size as usize],
        }
    }

    pub fn is_folder(&self, node: Node) -> bool {
        match node {
            Node::Named(id) => *self.file_kind(id) == EntryKind::Directory,
            Node::Implied { .. } => true,
        }
    }

    /// What extracting the archive would put at `path`, which is not empty. If `path` is a file and
    /// there are also entries below it, whichever came first in the archive wins.
    pub fn look_up(&self, path: &[u8]) -> Option<Node> {
        let named = self.with_path(path).first().copied();
        let is_folder = |&id: &EntryId| self.is_folder(Node::Named(id));
        if named.is_some_and(|id| is_folder(&id)) {
            return named.map(Node::Named);
        }
        let below = self.below(path);
        let implied = Node::Implied {
            below: *below.first().or(named.as_ref())?,
            path_size: path.len() as u32,
        };
        match named {
            Some(file) if below.is_empty() || self.version_in_the_way(file).is_some() => {
                Some(Node::Named(file))
            }
            Some(file) => Some(self.versions(file).find(is_folder).map_or(implied, Node::Named)),
            None => Some(implied),
        }
    }

    /// The version of `file` that keeps the entries below its path from being made, if one does: it
    /// comes before them all, and no folder takes its place.
    pub fn version_in_the_way(&self, file: EntryId) -> Option<EntryId> {
        let first_below = *self.below(self.path(file)).iter().min()?;
        let mut files = self.versions(file).take_while(|&id| !self.is_folder(Node::Named(id)));
        files.find(|&id| id < first_below)
    }

    /// What lies directly in `folder`. Each child comes with the `cursor` that resumes the listing
    /// after it. Pass 0 to start.
    pub fn children(
        &self,
        folder: &[u8],
        cursor: usize,
    ) -> impl Iterator<Item = (usize, Node)> + use<'_> {
        let range = self.range_below(folder);
        let name_start = if folder.is_empty() { 0 } else { folder.len() + 1 };
        let mut cursor = cursor.max(range.start);
        std::iter::from_fn(move || {
            while cursor < range.end {
                let path = self.path(self.by_path[cursor]);
                let Some(slash) = memchr::memchr(b'/', &path[name_start..]) else {
                    cursor += 1;
                    return Some((cursor, self.look_up(path)?));
                };
                let child = &path[..name_start + slash];
                cursor = self.range_below(child).end;
                // A subfolder with an entry of its own sorts before its content, and has been
                // given.
                if self.with_path(child).is_empty() {
                    return Some((cursor, self.look_up(child)?));
                }
            }
            None
        })
    }

    /// The first of `name`, `name.2`, `name.3` and so on that is not taken in the top folder.
    pub fn free_name(&self, name: &[u8]) -> Vec<u8> {
        let numbered = (2..).map(|number| [name, format!(".{number}").as_bytes()].concat());
        let mut names = std::iter::once(name.into()).chain(numbered);
        names.find(|name| self.look_up(name).is_none()).unwrap_or_default()
    }

    /// The current entries that are not folders, although other entries lie below them.
    pub fn clashes(&self) -> impl Iterator<Item = EntryId> {
        let is_prefix = |pair: &&[EntryId]| self.path(pair[1]).starts_with(self.path(pair[0]));
        let candidates = self.by_path.windows(2).filter(is_prefix).map(|pair| pair[0]);
        candidates.filter(|&id| {
            let path = self.path(id);
            !path.is_empty() && !self.is_folder(Node::Named(id)) && !self.below(path).is_empty()
        })
    }
}
