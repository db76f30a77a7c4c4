//! Reads files on the workers, whenever those are idle because one thread reads too slowly for
//! them.
//!
//! They take only files that are just as the walk saw them. Any other is left to `store.rs`, which
//! knows what to do about it. The archive has the same bytes either way.

use std::fs::File;
use std::io::{Read, Write};

use cz_os::file_system::has_unique_ids;
use cz_os::source::Opener;
use cz_os::stat::{FileType, Stat};
use cz_os::xattrs;

use super::describe::{Described, Describer};
use super::small_files::{SmallFiles, has_ended_unchanged};
use super::store::Store;
use crate::choose::order::{Order, SharedContent};
use crate::format::entry::EntryKind;
use crate::tree::file_workers::FileWorkers;
use crate::{Result, Writer};

/// How much is read in one go, for each thread.
const BYTES_PER_THREAD: usize = 1 << 20;
const GROUPS_PER_THREAD: usize = 256;
/// The buffer is at most the memory limit divided by this.
const MEMORY_DIVISOR: u64 = 16;

/// A group, and the part of the buffer for its content.
struct Load<'a> {
    group: SharedContent<'a>,
    content: &'a mut [u8],
    /// `None` unless all went well.
    described: Option<Described>,
}

pub fn store_all<W: Write>(
    writer: &mut Writer<W>,
    describer: &Describer<'_>,
    order: &Order,
    small_files: &SmallFiles,
) -> Result<()> {
    let resources = writer.resources().clone();
    let workers = FileWorkers::new(&resources);
    let list = describer.list;
    let threads = resources.workers.threads();
    let capacity = ((threads * BYTES_PER_THREAD) as u64).min(resources.memory.0 / MEMORY_DIVISOR);
    let kept = |group: &SharedContent<'_>| small_files.get(&group.names[0].index).map(|c| &c[..]);
    // The room that a group needs in the buffer.
    let room_for = |group: &SharedContent<'_>| match list.names[group.names[0].index].stat {
        Stat { kind: FileType::File, size, .. } if kept(group).is_none() => size,
        _ => 0,
    };
    let mut store = Store::new(writer, describer);
    let (mut groups, mut buffer) = (order.groups().peekable(), Vec::new());
    while let Some(next) = groups.peek() {
        if !workers.has_idle_thread() || room_for(next) > capacity {
            store.expect_cluster(next.cluster_size)?;
            workers.with_opener(|opener| store.read_and_add(opener, *next, kept(next)))?;
            groups.next();
            continue;
        }
        buffer.resize(capacity as usize, 0);
        let (mut free, mut loads) = (&mut buffer[..], Vec::new());
        while loads.len() < threads * GROUPS_PER_THREAD
            && let Some(group) = groups.next_if(|group| room_for(group) <= free.len() as u64)
        {
            let content = free.split_off_mut(..room_for(&group) as usize).unwrap_or_default();
            loads.push(Load { group, content, described: None });
        }
        workers.for_each(&mut loads, |opener, load| {
            if kept(&load.group).is_none() {
                load.described = load.run(opener, describer);
            }
        })?;
        for Load { group, content, described } in loads {
            store.expect_cluster(group.cluster_size)?;
            match described {
                Some(described) => store.add(described, content)?,
                None => {
                    workers.with_opener(|opener| store.read_and_add(opener, group, kept(&group)))?
                }
            }
        }
    }
    Ok(())
}

impl Load<'_> {
    fn run(&mut self, opener: &mut Opener, describer: &Describer<'_>) -> Option<Described> {
        let SharedContent { names, hash, .. } = self.group;
        let list = describer.list;
        let listed = &list.names[names[0].index];
        let described = match listed.stat.kind {
            FileType::File if listed.stat.may_have_holes => return None,
            FileType::File => {
                let (file, stat) = list.with_disk_name(opener, listed, |name| name.open()).ok()?;
                let is_whole = stat == listed.stat
                    && read_whole(&file, &stat, self.content)
                    && hash.is_none_or(|hash| blake3::hash(self.content) == hash);
                if !is_whole {
                    return None;
                }
                let xattrs = xattrs::of_file(&file);
                describer.group(opener, names, &stat, EntryKind::File, xattrs)
            }
            _ => describer.special(opener, names).ok()?,
        };
        (described.entries.len() == names.len()).then_some(described)
    }
}

/// Reads the file into `content`. True if it had exactly that size, and did not change meanwhile.
fn read_whole(mut file: &File, stat: &Stat, content: &mut [u8]) -> bool {
    // Outside the usual file systems, one that claims no size may give its bytes only once.
    (stat.size > 0 || has_unique_ids(file))
        && file.read_exact(content).is_ok()
        && has_ended_unchanged(file, stat)
}
