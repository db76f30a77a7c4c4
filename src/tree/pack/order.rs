//! Sorts files by their kind of content and beside their twins, so that similar ones share blocks,
//! and finds the names that share one content.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use super::links::first_names;
use super::list::{FileList, ListedName};
use super::small_files::{SmallFiles, SmallFilesBuilder};
use crate::Result;
use crate::archive::Resources;
use crate::choose::{FileKind, Likeness, SNIFF_LEN, Sketch, arrange, sniff};
use crate::os::source::{Opener, for_each_stretch};
use crate::os::stat::FileType;
use crate::tree::file_workers::FileWorkers;

/// A name's sort key. The last three fields are indices into [`FileList::names`].
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct OrderedName {
    /// `None` for what has no content, which comes first.
    kind: Option<FileKind>,
    /// The first name with the same content.
    content: usize,
    /// The first name of the same file.
    pub inode: usize,
    /// The name itself.
    pub index: usize,
}

pub struct Order {
    names: Vec<OrderedName>,
    /// The hash of each content that has copies, by its first name.
    hashes: HashMap<usize, blake3::Hash>,
    /// The bytes of each run of twins, by the first name of its first content.
    run_sizes: HashMap<usize, u32>,
    small_files: SmallFiles,
    /// Each content counts once, and holes do not.
    pub bytes_to_read: u64,
}

/// What a first look at a file shows.
#[derive(Clone, Copy, Default)]
struct FirstLook {
    kind: Option<FileKind>,
    /// The checksum of its first bytes, to find copies. `None` if it is empty or has holes.
    head_crc: Option<u32>,
    data_size: u64,
    sketch: Sketch,
}

/// The names of one content.
#[derive(Clone, Copy)]
pub struct SharedContent<'a> {
    pub names: &'a [OrderedName],
    /// Set if some of the names are copies: the hash that they had in common when they were
    /// ordered.
    pub hash: Option<blake3::Hash>,
    /// Set if the first look has read it all. The first name then has no extended attributes.
    pub content: Option<&'a [u8]>,
    /// Set if a run of twins starts with it.
    pub run_size: Option<u32>,
}

impl Order {
    pub fn groups(&self) -> impl Iterator<Item = SharedContent<'_>> {
        let groups = self.names.chunk_by(|a, b| a.content == b.content);
        groups.map(|names| SharedContent {
            names,
            hash: self.hashes.get(&names[0].content).copied(),
            content: self.small_files.get(&names[0].index).map(|content| &content[..]),
            run_size: self.run_sizes.get(&names[0].content).copied(),
        })
    }
}

/// A file that cannot be read here gets the default kind and no copies. Storing it reports the
/// error.
pub fn order(list: &FileList, finds_twins: bool, resources: &Resources) -> Result<Order> {
    let workers = &FileWorkers::new(resources);
    let names = first_names(list, workers)?.into_iter().enumerate();
    let names =
        names.map(|(index, inode)| OrderedName { kind: None, content: inode, inode, index });
    let mut looks: Vec<(OrderedName, FirstLook)> =
        names.map(|name| (name, FirstLook::default())).collect();
    let small_files = SmallFilesBuilder::new(resources.memory);
    workers.for_each(&mut looks, |opener, (name, found)| {
        let listed = &list.names[name.index];
        if listed.stat.kind == FileType::File && name.inode == name.index {
            *found = look(list, opener, name.index, finds_twins, &small_files).unwrap_or_default();
            name.kind = Some(found.kind.unwrap_or_default());
        }
    })?;
    let small_files = small_files.finish();
    let mut bytes_to_read =
        looks.iter().map(|(_, look)| look.data_size).fold(0, u64::saturating_add);
    let likeness = |(name, look): &(OrderedName, FirstLook)| {
        let listed = &list.names[name.index];
        Likeness::new(look.sketch, &listed.path, listed.stat.size)
    };
    let likenesses = finds_twins.then(|| Vec::from_iter(looks.iter().map(likeness)));
    let (mut names, head_crcs): (Vec<OrderedName>, Vec<Option<u32>>) =
        looks.into_iter().map(|(name, look)| (name, look.head_crc)).unzip();

    let mut hashes = HashMap::new();
    let lookalikes = hash_lookalikes(list, &head_crcs, &small_files, workers)?;
    for copies in lookalikes.chunk_by(|(_, a), (_, b)| a == b) {
        if let [(first, Some(hash)), _, ..] = *copies {
            copies.iter().for_each(|&(index, _)| names[index].content = first);
            hashes.insert(first, hash);
            let repeated = list.names[first].stat.size.saturating_mul(copies.len() as u64 - 1);
            bytes_to_read = bytes_to_read.saturating_sub(repeated);
        }
    }
    // Each name takes the content and the kind of its file's first name, so that they sort
    // together.
    for index in 0..names.len() {
        let content = names[names[index].inode].content;
        names[index] = OrderedName { kind: names[content].kind, content, ..names[index] };
    }
    names.sort_unstable();
    let run_sizes = likenesses.map(|all| bring_twins_together(&mut names, all)).unwrap_or_default();
    Ok(Order { names, hashes, run_sizes, small_files, bytes_to_read })
}

/// Moves contents next to their twins, and gives [`Order::run_sizes`]. `names` are sorted, and
/// `likenesses` are by the index of a name.
fn bring_twins_together(
    names: &mut [OrderedName],
    likenesses: Vec<Likeness>,
) -> HashMap<usize, u32> {
    let mut ranks = vec![0u32; names.len()];
    let contents = names.chunk_by(|a, b| a.content == b.content).map(|names| names[0].content);
    let contents = Vec::from_iter(contents);
    let in_order = Vec::from_iter(contents.iter().map(|&content| likenesses[content]));
    drop(likenesses);
    let mut run_sizes = HashMap::new();
    for (rank, placed) in (0..).zip(arrange(&in_order)) {
        let content = contents[placed.index as usize];
        ranks[content] = rank;
        if placed.run_size > 0 {
            run_sizes.insert(content, placed.run_size);
        }
    }
    names.sort_unstable_by_key(|name| (ranks[name.content], name.inode, name.index));
    run_sizes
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
        return Ok(FirstLook::default());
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
    let head_crc = (data_size == size).then(|| crc32fast::hash(head));
    let kind = sniff(head, size, &listed.path);
    let sketch = match Likeness::sketched_range(kind, size) {
        _ if !finds_twins || data_size < size => Ok(Sketch::default()),
        _ if head.len() as u64 == size => Sketch::read(&*head, size),
        range => file
            .seek(SeekFrom::Start(range.start))
            .and_then(|_| Sketch::read(file, range.end - range.start)),
    };
    let sketch = sketch.unwrap_or_default();
    Ok(FirstLook { kind: Some(kind), head_crc, data_size, sketch })
}

/// The whole hashes of the files that share their size and head with another, equal ones together.
fn hash_lookalikes(
    list: &FileList,
    head_crcs: &[Option<u32>],
    small_files: &SmallFiles,
    workers: &FileWorkers<'_>,
) -> Result<Vec<(usize, Option<blake3::Hash>)>> {
    let key = |index: &usize| (list.names[*index].stat.size, head_crcs[*index]);
    let mut files: Vec<usize> =
        (0..head_crcs.len()).filter(|&index| head_crcs[index].is_some()).collect();
    files.sort_unstable_by_key(key);
    let alike = files.chunk_by(|a, b| key(a) == key(b)).filter(|alike| alike.len() > 1);
    let mut candidates: Vec<_> = alike.flatten().map(|&index| (index, None)).collect();
    // In the order of their paths, neighbours share their folders' handles.
    candidates.sort_unstable_by_key(|&(index, _)| index);
    workers.for_each(&mut candidates, |opener, (index, hash)| {
        *hash = match small_files.get(index) {
            Some(content) => Some(blake3::hash(content)),
            None => hash_whole(list, opener, &list.names[*index]),
        };
    })?;
    candidates.sort_unstable_by_key(|(index, hash)| (hash.map(|hash| *hash.as_bytes()), *index));
    Ok(candidates)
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
