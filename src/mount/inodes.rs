//! Inode numbers. They are small, since some programs keep them in 32 bits or in a double, and they
//! depend only on the catalog, so every mount of one tree gives the same.
//!
//! The top folder is 1. Entries take the even numbers, and folders without an entry the odd ones.

use fuser::INodeNo;

use crate::archive::read::catalog::{Catalog, EntryId, Node};

const TOP: u64 = 1;
const FIRST_NAMED: u64 = 2;
const FIRST_IMPLIED: u64 = 3;

/// An entry that is the first, by path, in one or more of the folders above it.
struct FirstInFolder {
    id: EntryId,
    /// The count of all folders up to its own. They are numbered in the order of their paths.
    folders: u64,
}

/// A path may have thousands of folders, so the table has a row for the path and not for each.
pub struct Inodes(Vec<FirstInFolder>);

impl Inodes {
    pub fn new(catalog: &Catalog) -> Self {
        let (mut rows, mut folders, mut previous) = (Vec::new(), 0, &b""[..]);
        for &id in catalog.by_path() {
            let path = catalog.path(id);
            let shared = path.iter().zip(previous).take_while(|(a, b)| a == b).count();
            if let new @ 1.. = count_slashes(&path[shared..]) {
                folders += new;
                rows.push(FirstInFolder { id, folders });
            }
            previous = path;
        }
        Self(rows)
    }

    /// `None` stands for the top folder.
    pub fn number(&self, node: Option<Node>, catalog: &Catalog) -> INodeNo {
        INodeNo(match node {
            None => TOP,
            Some(Node::Named(id)) => FIRST_NAMED + 2 * u64::from(catalog.inode(id)),
            Some(Node::Implied { below, path_size }) => {
                let path = catalog.path(below);
                let row = &self.0[self.0.partition_point(|row| catalog.path(row.id) < path)];
                FIRST_IMPLIED + 2 * (row.folders - count_slashes(&path[path_size as usize..]))
            }
        })
    }

    /// The inverse of [`Self::number`].
    pub fn node(&self, INodeNo(number): INodeNo, catalog: &Catalog) -> Option<Node> {
        let index = number.checked_sub(FIRST_NAMED)? / 2;
        if number.is_multiple_of(2) {
            return Some(Node::Named(index as EntryId));
        }
        let row = self.0.get(self.0.partition_point(|row| row.folders <= index))?;
        let mut slashes = memchr::memrchr_iter(b'/', catalog.path(row.id));
        let path_size = slashes.nth((row.folders - index - 1) as usize)? as u32;
        Some(Node::Implied { below: row.id, path_size })
    }
}

fn count_slashes(path: &[u8]) -> u64 {
    memchr::memchr_iter(b'/', path).count() as u64
}
