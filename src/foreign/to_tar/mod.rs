//! Turning a cz archive into a tar.
//!
//! The members go in the order of a walk through the tree. GNU tar sets a folder's mode and time as
//! soon as it meets a member outside it, and with `-k` only if the folder's own entry made it. So
//! only a folder that is followed by all that it holds comes out right under every option.

mod batches;
mod streams;
mod write;

use std::collections::{HashMap, HashSet};
use std::io::Write;

use self::batches::Contents;
use self::write::{FileLayout, TarWriter};
use super::WRITE;
use crate::archive::SizeBudget;
use crate::archive::read::catalog::{Catalog, EntryId, ExtentPlace, GroupId};
use crate::archive::read::{ReadAt, Reader};
use crate::error::ActionContext;
use crate::format::entry::{Entry, EntryKind, NO_OWNER, SET_ID_BITS};
use crate::report::{Warning, WarningKind};
use crate::{Error, Result};

/// A member of the tar.
struct TarMember {
    name: EntryId,
    /// The earlier member that it is a hard link to.
    target: Option<EntryId>,
    group: GroupId,
    /// How many bytes it needs from the archive's blocks.
    data_size: u64,
}

/// A part of a path, for sorting.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum PathPart<'a> {
    Name(&'a [u8]),
    /// Ends the path of all but a folder. If the archive has entries below a symlink, they then
    /// come ahead of it, and tar cannot write them through it.
    Leaf,
}

/// Writes these names. Nameless streams become a file like `stream_file`, unless they are all there
/// is and are a tar already.
pub fn write(
    reader: &Reader<impl ReadAt>,
    mut names: Vec<EntryId>,
    stream_file: Entry,
    budget: &SizeBudget,
    out: &mut impl Write,
) -> Result<()> {
    let (catalog, monitor) = (&reader.catalog, &reader.resources().monitor);
    let streams = catalog.streams.filter(|_| names.iter().any(|&id| catalog.path(id).is_empty()));
    names.retain(|&id| !catalog.path(id).is_empty());
    let clashes = HashSet::<_>::from_iter(catalog.clashes());
    for &id in names.iter().filter(|id| clashes.contains(id)) {
        let reason =
            "it is no folder, yet the archive has entries below it; tar cannot extract both";
        monitor.warn(Warning::caution(WarningKind::Path, catalog.path(id), reason));
    }
    let members = in_tree_order(catalog, names);

    let files = members.iter().filter(|member| member.target.is_none()).map(|member| member.group);
    for group in files.chain(streams) {
        reader.check_whole(group)?;
        budget.spend(catalog.size(group))?;
    }
    if streams.is_some_and(|streams| i64::try_from(catalog.size(streams)).is_err()) {
        return Err(Error::SizeLimit { limit: i64::MAX as u64 });
    }
    if let Some(streams) = streams.filter(|_| members.is_empty())
        && streams::are_tar(reader, streams)?
    {
        return streams::copy(reader, streams, out);
    }

    let (mut contents, mut tar) = (Contents::new(reader, streams, &members)?, TarWriter::new(out));
    if let Some(streams) = streams {
        let entry = Entry { path: catalog.free_name(&stream_file.path).into(), ..stream_file };
        tar.add(&entry, &layout(catalog, streams), contents.streams()).doing(WRITE)?;
        monitor.entry(&entry, catalog.size(streams));
    }
    for (position, member) in members.iter().enumerate() {
        monitor.check_cancelled()?;
        let mut entry = catalog.entry_linked_to(member.name, member.target);
        // In a tar, no one in particular is root.
        if entry.owner == *NO_OWNER && entry.mode & SET_ID_BITS != 0 {
            monitor.warn(Warning::unowned(&entry.path));
            entry.mode &= !SET_ID_BITS;
        }
        let layout =
            member.target.map_or_else(|| layout(catalog, member.group), |_| FileLayout::default());
        tar.add(&entry, &layout, contents.open(position)?).doing(WRITE)?;
        monitor.entry(&entry, catalog.size(member.group));
    }
    tar.finish().doing(WRITE)
}

fn layout(catalog: &Catalog, group: GroupId) -> FileLayout {
    let holes = catalog.extents(group, 0).filter(|extent| extent.place == ExtentPlace::Hole);
    FileLayout { size: catalog.size(group), holes: holes.map(|hole| hole.range).collect() }
}

/// Of the names of one file, the first in this order holds the content.
fn in_tree_order(catalog: &Catalog, mut names: Vec<EntryId>) -> Vec<TarMember> {
    let parts = |id: EntryId| {
        let parts = catalog.path(id).split(|&byte| byte == b'/').map(PathPart::Name);
        parts.chain((*catalog.file_kind(id) != EntryKind::Directory).then_some(PathPart::Leaf))
    };
    names.sort_by(|&a, &b| parts(a).cmp(parts(b)));
    let mut first_names = HashMap::new();
    let member = |name: EntryId| {
        let target = Some(*first_names.entry(catalog.inode(name)).or_insert(name))
            .filter(|&first| first != name);
        let group = catalog.group(name);
        let data_size = if target.is_none() { catalog.data_size(group) } else { 0 };
        TarMember { name, target, group, data_size }
    };
    names.into_iter().map(member).collect()
}
