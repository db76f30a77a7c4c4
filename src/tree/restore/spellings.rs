//! Paths that differ in the archive, and may be one name on a disk that ignores case or Unicode form.
//!
//! Where `renaming.rs` is at work, it has kept nearly all of them apart. These checks ask the disk itself.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use cz_os::dir::Dir;
use cz_os::source::DiskName;

use crate::report::{WarningKind, refusal};
use crate::text::fold;
use crate::tree::path_set::{PathKey, PathSet, key_of};

/// Finds a path by its [`fold`]ed form. Folding changes few paths, and only those are kept here.
#[derive(Default)]
pub struct Spellings {
    first: HashMap<PathKey, Arc<[u8]>>,
    /// About the memory that they take.
    pub memory_used: u64,
}

impl Spellings {
    pub fn insert(&mut self, path: &[u8]) {
        let folded = fold(path);
        if *folded != *path {
            self.first.entry(key_of(&folded)).or_insert_with(|| {
                self.memory_used += 2 * PathSet::MEMORY + path.len() as u64;
                path.into()
            });
        }
    }

    pub fn remove(&mut self, path: &[u8]) {
        self.first.remove(&key_of(&fold(path)));
    }

    /// The path among those `made` that some disk would take for `path`, which is not among them.
    pub fn alias_of(&self, path: &[u8], made: &PathSet) -> Option<Arc<[u8]>> {
        let folded = fold(path);
        let kept = self.first.get(&key_of(&folded)).cloned();
        kept.or_else(|| made.contains(&folded).then(|| folded.into()))
    }
}

/// Finds the first part in which two paths differ. Gives where that part ends in `a`, and `b`'s
/// part.
pub fn first_difference<'a>(a: &[u8], b: &'a [u8]) -> Option<(usize, &'a [u8])> {
    let mut end = 0;
    for (ours, theirs) in a.split(|&byte| byte == b'/').zip(b.split(|&byte| byte == b'/')) {
        end += ours.len();
        if ours != theirs {
            return Some((end, theirs));
        }
        end += 1;
    }
    None
}

/// Whether two names that both exist in `dir` are one. FUSE gives each spelling an id of its own,
/// so there only the folder's list can tell.
pub fn are_one(dir: &Arc<Dir>, a: &[u8], b: &[u8]) -> io::Result<bool> {
    let (first, second) = (DiskName::inside(dir, a), DiskName::inside(dir, b));
    if first.has_unique_id() && first.stat()?.id != second.stat()?.id {
        return Ok(false);
    }
    Ok(!dir.lists(&[a, b])?)
}

pub fn check_is_no_short_name(dir: &Dir, name: &[u8]) -> io::Result<()> {
    match dir.is_short_name(name) {
        true => Err(refusal(
            WarningKind::Path,
            "this disk takes a part of its path for another file's short name",
        )),
        false => Ok(()),
    }
}
