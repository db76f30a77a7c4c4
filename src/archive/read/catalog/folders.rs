//! The catalog as a tree. Paths that start alike are neighbours when sorted, so a folder is a range
//! of the sorted names, and needs no memory of its own.

use std::ops::Range;

use super::{Catalog, NameId};
use crate::format::entry::EntryKind;

/// What a path leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Node {
    Named(NameId),
    /// A folder that has no entry. Its path is the first `path_size` bytes of the name `below` it.
    Implied {
        below: NameId,
        path_size: u32,
    },
}

impl Catalog {
    /// The current names with this path. Only streams are more than one.
    pub fn with_path(&self, path: &[u8]) -> &[NameId] {
        let rest = &self.by_path[self.by_path.partition_point(|&id| self.path(id) < path)..];
        &rest[..rest.iter().take_while(|&&id| self.path(id) == path).count()]
    }

    /// The current names at any depth below `folder`.
    pub fn below(&self, folder: &[u8]) -> &[NameId] {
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
        !matches!(node, Node::Named(id) if *self.file_kind(id) != EntryKind::Directory)
    }

    /// What extracting the archive would put at `path`, which is not empty. Where a file and the
    /// content of a folder claim one path, the earlier keeps it.
    pub fn look_up(&self, path: &[u8]) -> Option<Node> {
        let named = self.with_path(path).first().copied();
        let is_folder = |&id: &NameId| self.is_folder(Node::Named(id));
        if named.is_some_and(|id| is_folder(&id)) {
            return named.map(Node::Named);
        }
        let below = self.below(path);
        let implied = Node::Implied {
            below: *below.first().or(named.as_ref())?,
            path_size: path.len() as u32,
        };
        match named {
            Some(file) if below.iter().all(|&id| id > file) => Some(Node::Named(file)),
            Some(file) => Some(self.versions(file).find(is_folder).map_or(implied, Node::Named)),
            None => Some(implied),
        }
    }

    /// What lies directly in `folder`. Each comes with a cursor, from which a later call goes on
    /// after it. The first call's is 0.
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
                // One that has an entry has been given already.
                if self.with_path(child).is_empty() {
                    return Some((cursor, self.look_up(child)?));
                }
            }
            None
        })
    }

    /// `name`, or if the top folder has that already, the first of `name.2` and so on that it has not.
    pub fn free_name(&self, name: &[u8]) -> Vec<u8> {
        let numbered = (2..).map(|number| [name, format!(".{number}").as_bytes()].concat());
        let mut names = std::iter::once(name.into()).chain(numbered);
        names.find(|name| self.look_up(name).is_none()).unwrap_or_default()
    }

    /// The current names that are no folders, although other names lie below them.
    pub fn clashes(&self) -> impl Iterator<Item = NameId> {
        let is_prefix = |pair: &&[NameId]| self.path(pair[1]).starts_with(self.path(pair[0]));
        let candidates = self.by_path.windows(2).filter(is_prefix).map(|pair| pair[0]);
        candidates.filter(|&id| {
            let path = self.path(id);
            !path.is_empty() && !self.is_folder(Node::Named(id)) && !self.below(path).is_empty()
        })
    }
}
