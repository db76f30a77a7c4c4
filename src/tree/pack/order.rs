//! Looks at each file on all workers, so that `choose` can put them in order.

use std::fs::File;
use std::io::{self, Read};

use cz_os::source::{Opener, for_each_stretch};
use cz_os::stat::FileType;

use super::links::first_names;
use super::list::{FileList, ListedName};
use super::small_files::{SmallFiles, SmallFilesBuilder};
use crate::Result;
use crate::archive::Resources;
use crate::choose::SNIFF_LEN;
use crate::choose::order::{FirstLook, Hashed, Order, OrderedName};
use crate::tree::file_workers::FileWorkers;

/// Also gives the files that the first look has read whole. A file that cannot be read here gets the
/// default kind and no copies. Storing it reports the error.
pub fn order(
    list: &FileList,
    finds_twins: bool,
    resources: &Resources,
) -> Result<(Order, SmallFiles)> {
    let workers = &FileWorkers::new(resources);
    let names = first_names(list, workers)?.into_iter().enumerate();
    let mut looks = Vec::from_iter(
        names.map(|(index, inode)| (OrderedName::new(index, inode), FirstLook::default())),
    );
    let small_files = SmallFilesBuilder::new(resources.memory);
    workers.for_each(&mut looks, |opener, (name, found)| {
        if list.names[name.index].stat.kind == FileType::File && name.inode == name.index {
            let looked = look(list, opener, name.index, finds_twins, &small_files);
            *found = looked.unwrap_or_else(|_| FirstLook::blind());
        }
    })?;
    let small_files = small_files.finish();
    let path_and_size = |index: usize| (&list.names[index].path[..], list.names[index].stat.size);
    let hash_all = |files: &mut [Hashed]| {
        workers.for_each(files, |opener, (index, hash)| {
            *hash = match small_files.get(index) {
                Some(content) => Some(blake3::hash(content)),
                None => hash_whole(list, opener, &list.names[*index]),
            };
        })
    };
    Ok((Order::new(looks, path_and_size, finds_twins, hash_all)?, small_files))
}

fn look(
    list: &FileList,
    opener: &mut Opener,
    index: usize,
    finds_twins: bool,
    small_files: &SmallFilesBuilder,
) -> io::Result<FirstLook> {
    let listed = &list.names[index];
    let size = listed.stat.size;
    // Reading some files that claim no size, as in `/proc`, uses up what they hold.
    if size == 0 {
        return Ok(FirstLook::blind());
    }
    let mut file = open_unchanged(list, opener, listed)?;
    let mut head = [0; SNIFF_LEN];
    let head = &mut head[..size.min(SNIFF_LEN as u64) as usize];
    file.read_exact(head)?;
    small_files.offer(index, &file, &listed.stat, head);
    let mut data_size = if listed.stat.may_have_holes { 0 } else { size };
    if listed.stat.may_have_holes {
        for_each_stretch(&file, size, |stretch| {
            data_size += stretch.end - stretch.start;
            Ok(())
        })?;
    }
    Ok(FirstLook::new(file, head, (&listed.path, size), data_size, finds_twins))
}

fn hash_whole(list: &FileList, opener: &mut Opener, listed: &ListedName) -> Option<blake3::Hash> {
    let mut hasher = blake3::Hasher::new();
    let file = open_unchanged(list, opener, listed).ok()?;
    hasher.update_reader(file.take(listed.stat.size + 1)).ok()?;
    (hasher.count() == listed.stat.size).then(|| hasher.finalize())
}

fn open_unchanged(list: &FileList, opener: &mut Opener, listed: &ListedName) -> io::Result<File> {
    let (file, stat) = list.with_disk_name(opener, listed, |source| source.open())?;
    if stat.is_like(&listed.stat) { Ok(file) } else { Err(io::ErrorKind::InvalidData.into()) }
}
