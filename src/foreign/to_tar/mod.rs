//! Turning a cz archive into a tar.

mod batches;
mod order;
mod streams;
mod write;

use std::io::Write;

use self::batches::Contents;
pub use self::order::Names;
use self::order::in_tree_order;
use self::write::{FileLayout, TarWriter};
use super::WRITE;
use crate::archive::SizeBudget;
use crate::archive::read::Reader;
use crate::archive::read::catalog::{Catalog, ExtentPlace, GroupId};
use crate::error::ActionContext;
use crate::format::entry::{Entry, NO_OWNER, SET_ID_BITS};
use crate::report::{Warning, WarningKind};
use crate::source::Source;
use crate::{Error, Result};

/// Writes these names. Nameless streams become a file like `stream_file`, unless they are all there
/// is and are a tar already.
pub fn write(
    reader: &Reader<impl Source>,
    mut names: Names,
    stream_file: Entry,
    budget: &SizeBudget,
    out: &mut impl Write,
) -> Result<()> {
    let (catalog, monitor) = (&reader.catalog, &reader.resources().monitor);
    let streams =
        catalog.streams.filter(|_| names.members.iter().any(|&id| catalog.path(id).is_empty()));
    names.members.retain(|&id| !catalog.path(id).is_empty());
    for &id in &names.conflicting {
        let reason = match catalog.below(catalog.path(id)) {
            [] => "it lies below something that is not a folder; tar cannot extract both",
            _ => "it is no folder, yet the archive has entries below it; tar cannot extract both",
        };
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
