//! The order of a tar's members: that of a walk through the tree.
//!
//! GNU tar sets a folder's mode and time as soon as it meets a member outside it, and with `-k` only if
//! the folder's own entry made it. So only a folder that is followed by all that it holds comes out right
//! under every option.

use std::collections::HashMap;

use crate::archive::read::catalog::{Catalog, EntryId, GroupId};

/// The entries for a tar.
#[derive(Default)]
pub struct Names {
    /// Hard links without a target. They come first, so that they find none.
    pub dangling: Vec<EntryId>,
    pub members: Vec<EntryId>,
    /// Entries that the members are in the way of. They come last, so that tar leaves them out as cz does.
    pub conflicting: Vec<EntryId>,
}

/// A member of the tar.
pub struct TarMember {
    pub name: EntryId,
    /// The earlier member that it is a hard link to.
    pub target: Option<EntryId>,
    pub group: GroupId,
    /// How many bytes it needs from the archive's blocks.
    pub data_size: u64,
}

/// Of the names of one file, the first in this order holds the content.
pub fn in_tree_order(catalog: &Catalog, mut names: Names) -> Vec<TarMember> {
    let parts = |id: EntryId| catalog.path(id).split(|&byte| byte == b'/');
    names.members.sort_by(|&a, &b| parts(a).cmp(parts(b)));
    let mut first_names = HashMap::new();
    let member = |name: EntryId| {
        let target = Some(*first_names.entry(catalog.inode(name)).or_insert(name))
            .filter(|&first| first != name);
        let group = catalog.group(name);
        let data_size = if target.is_none() { catalog.data_size(group) } else { 0 };
        TarMember { name, target, group, data_size }
    };
    [names.dangling, names.members, names.conflicting].into_iter().flatten().map(member).collect()
}
