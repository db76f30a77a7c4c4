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
    /// The members with this path: at most one, except for the streams' empty path.
    pub fn with_path(&self, path: &[u8]) -> &[EntryId] {
        let rest = &self.by_path[self.by_path.partition_point(|&id| self.path(id) < path)..];
        &rest[..rest.iter().take_while(|&&id| self.path(id) == path).count()]
    }

    /// The members at any depth below `folder`.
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

    /// What the tree has at `path`, which is not empty.
    pub fn look_up(&self, path: &[u8]) -> Option<Node> {
        let implied = |&below| Node::Implied { below, path_size: path.len() as u32 };
        let named = self.with_path(path).first().copied().map(Node::Named);
        named.or_else(|| self.below(path).first().map(implied))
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
}
