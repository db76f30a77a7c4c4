//! Turning a cz archive into a tar.
//!
//! The members go in the order of a walk through the tree. GNU tar sets a folder's mode and time as
//! soon as it meets a member outside it, and with `-k` only if the folder's own entry made it. So
//! only a folder that is followed by all that it holds comes out right under every option.

mod batches;
mod streams;
mod write;

use std::collections::HashMap;
use std::io::{Read, Seek, Write};
use std::sync::Arc;

use self::batches::Contents;
use self::write::TarWriter;
use super::WRITE;
use crate::archive::catalog::{Extent, Listed};
use crate::archive::observer::Warning;
use crate::error::Context;
use crate::format::entry::{Entry, EntryKind, NO_OWNER, SET_ID_BITS};
use crate::{ReadOptions, Result, SeekReader};

/// A member of the tar.
struct Item {
    entry: Entry,
    extent: Arc<Extent>,
    /// Among the archive's entries.
    index: usize,
    /// How many bytes it needs from the archive's blocks.
    data_size: u64,
}

/// A part of a path, for sorting.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Step<'a> {
    Name(&'a [u8]),
    /// Ends the path of all but a folder. If the archive has entries below a symlink, they then
    /// come ahead of it, and tar cannot write them through it.
    Leaf,
}

/// Writes the `wanted` entries. Nameless streams become a file like `stream_file`, unless they are
/// all there is and are a tar already.
pub fn convert(
    reader: &mut SeekReader<impl Read + Seek>,
    wanted: Vec<usize>,
    stream_file: Entry,
    out: &mut impl Write,
    options: &ReadOptions,
) -> Result<()> {
    let observer = &*options.resources.observer;
    let listed = reader.entries();
    let (streams, named): (Vec<_>, Vec<_>) = wanted.iter().partition(|&&i| listed[i].is_stream());
    let is_only_streams = !streams.is_empty() && named.is_empty();
    let items = in_tree_order(listed, named);
    let joined = streams::joined(listed, &streams, stream_file)?;

    let files = items.iter().filter(|item| item.entry.kind == EntryKind::File);
    let size = files.fold(joined.size(), |size, item| size.saturating_add(item.extent.size));
    options.size_budget().spend(size)?;
    if is_only_streams && streams::is_tar(reader, joined.size())? {
        return streams::copy(reader, out);
    }

    let mut contents = Contents::new(reader, &streams, &items, options.resources.memory().0);
    let mut tar = TarWriter::new(out);
    if !streams.is_empty() {
        tar.add(&joined.entry, &joined.extent, contents.streams()).doing(WRITE)?;
        observer.entry(&joined.entry, joined.size());
    }
    for (position, item) in items.iter().enumerate() {
        let mut entry = item.entry.clone();
        // In a tar, no one in particular is root.
        if entry.owner == *NO_OWNER && entry.mode & SET_ID_BITS != 0 {
            observer.remark(Warning::unowned(&entry.path));
            entry.mode &= !SET_ID_BITS;
        }
        tar.add(&entry, &item.extent, contents.open(position)?).doing(WRITE)?;
        observer.entry(&entry, item.extent.size);
    }
    tar.finish().doing(WRITE)
}

/// Of the names of one file, the first in this order holds the content.
fn in_tree_order(listed: &[Listed], mut indices: Vec<usize>) -> Vec<Item> {
    let steps = |i: usize| {
        let Listed { entry, .. } = &listed[i];
        let names = entry.path().split(|&byte| byte == b'/').map(Step::Name);
        names.chain((entry.kind != EntryKind::Directory).then_some(Step::Leaf))
    };
    indices.sort_by(|&a, &b| steps(a).cmp(steps(b)));
    let mut first_names = HashMap::new();
    let item = |index: usize| {
        let Listed { entry, extent, inode } = &listed[index];
        let first = *first_names.entry(*inode).or_insert(index);
        let kind = match first == index {
            true => listed[*inode].entry.kind.clone(),
            false => EntryKind::HardLink(listed[first].entry.path.clone()),
        };
        let data_size = if kind == EntryKind::File { extent.data_size() } else { 0 };
        Item {
            entry: Entry { kind, ..entry.clone() },
            extent: Arc::clone(extent),
            index,
            data_size,
        }
    };
    indices.into_iter().map(item).collect()
}
