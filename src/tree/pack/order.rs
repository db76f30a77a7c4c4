//! Puts like beside like, and finds the names that share one content.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};

use super::links::first_names;
use super::list::{FileList, ListedName};
use super::small_files::{SmallFiles, SmallFilesBuilder};
use crate::Result;
use crate::archive::Resources;
use crate::choose::{FileKind, SNIFF_LEN, sniff};
use crate::os::source::{Opener, for_each_stretch};
use crate::os::stat::FileType;
use crate::tree::file_workers::FileWorkers;

/// A node's place in the order. Its fields sort it; the last three are indices of nodes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct OrderedName {
    /// `None` for what has no content, which comes first.
    kind: Option<FileKind>,
    /// The first name with the same content.
    content: usize,
    /// The first name of the same file.
    pub inode: usize,
    pub node: usize,
}

pub struct Order {
    names: Vec<OrderedName>,
    /// The hash of each content that has copies, by its first name.
    hashes: HashMap<usize, blake3::Hash>,
    small_files: SmallFiles,
    /// Each content counts once, and holes do not.
    pub bytes_to_read: u64,
}

/// What a first look at a file shows.
#[derive(Clone, Copy, Default)]
struct FirstLook {
    kind: Option<FileKind>,
    /// The checksum of its head, if it may be shared with a copy.
    head_crc: Option<u32>,
    data_size: u64,
}

/// The names of one content.
#[derive(Clone, Copy)]
pub struct SharedContent<'a> {
    pub names: &'a [OrderedName],
    /// What the content was, if some of the names are copies.
    pub hash: Option<blake3::Hash>,
    /// If it has been read already. The first name then has no extended attributes.
    pub content: Option<&'a [u8]>,
}

impl Order {
    pub fn groups(&self) -> impl Iterator<Item = SharedContent<'_>> {
        let groups = self.names.chunk_by(|a, b| a.content == b.content);
        groups.map(|names| SharedContent {
            names,
            hash: self.hashes.get(&names[0].content).copied(),
            content: self.small_files.get(&names[0].node).map(|content| &content[..]),
        })
    }
}

/// A file that cannot be read here is just not sniffed or shared; storing it will say why.
pub fn order(list: &FileList, resources: &Resources) -> Result<Order> {
    let workers = &FileWorkers::new(resources);
    let names = first_names(list, workers)?.into_iter().enumerate();
    let names = names.map(|(node, inode)| OrderedName { kind: None, content: inode, inode, node });
    let mut looks: Vec<(OrderedName, FirstLook)> =
        names.map(|name| (name, FirstLook::default())).collect();
    let small_files = SmallFilesBuilder::new(resources.memory);
    workers.for_each(&mut looks, |opener, (name, found)| {
        let node = &list.nodes[name.node];
        if node.stat.kind == FileType::File && name.inode == name.node {
            *found = look(list, opener, name.node, &small_files).unwrap_or_default();
            name.kind = Some(found.kind.unwrap_or_default());
        }
    })?;
    let small_files = small_files.finish();
    let mut bytes_to_read = looks.iter().map(|s| s.1.data_size).fold(0, u64::saturating_add);
    let (mut names, head_crcs): (Vec<OrderedName>, Vec<Option<u32>>) =
        looks.into_iter().map(|(name, look)| (name, look.head_crc)).unzip();

    let mut hashes = HashMap::new();
    for copies in
        hash_lookalikes(list, &head_crcs, &small_files, workers)?.chunk_by(|a, b| a.1 == b.1)
    {
        if let [(first, Some(hash)), _, ..] = *copies {
            copies.iter().for_each(|&(node, _)| names[node].content = first);
            hashes.insert(first, hash);
            let repeated = list.nodes[first].stat.size.saturating_mul(copies.len() as u64 - 1);
            bytes_to_read = bytes_to_read.saturating_sub(repeated);
        }
    }
    for node in 0..names.len() {
        let content = names[names[node].inode].content;
        names[node] = OrderedName { kind: names[content].kind, content, ..names[node] };
    }
    names.sort_unstable();
    Ok(Order { names, hashes, small_files, bytes_to_read })
}

fn look(
    list: &FileList,
    opener: &mut Opener,
    index: usize,
    small_files: &SmallFilesBuilder,
) -> io::Result<FirstLook> {
    let node = &list.nodes[index];
    let size = node.stat.size;
    // Reading some files that claim no size, as in `/proc`, uses up what they hold.
    if size == 0 {
        return Ok(FirstLook::default());
    }
    let mut file = open_unchanged(list, opener, node)?;
    let mut head = [0; SNIFF_LEN];
    let head = &mut head[..size.min(SNIFF_LEN as u64) as usize];
    file.read_exact(head)?;
    small_files.offer(index, &file, &node.stat, head);
    let mut data_size = if node.stat.may_have_holes { 0 } else { size };
    if node.stat.may_have_holes {
        for_each_stretch(&file, size, |stretch| {
            data_size += stretch.end - stretch.start;
            Ok(())
        })?;
    }
    let head_crc = (data_size == size).then(|| crc32fast::hash(head));
    Ok(FirstLook { kind: Some(sniff(head, size, &node.path)), head_crc, data_size })
}

/// The whole hashes of the files that share their size and head with another, equal ones together.
fn hash_lookalikes(
    list: &FileList,
    head_crcs: &[Option<u32>],
    small_files: &SmallFiles,
    workers: &FileWorkers<'_>,
) -> Result<Vec<(usize, Option<blake3::Hash>)>> {
    let key = |node: &usize| (list.nodes[*node].stat.size, head_crcs[*node]);
    let mut files: Vec<usize> =
        (0..head_crcs.len()).filter(|&node| head_crcs[node].is_some()).collect();
    files.sort_unstable_by_key(key);
    let alike = files.chunk_by(|a, b| key(a) == key(b)).filter(|alike| alike.len() > 1);
    let mut candidates: Vec<_> = alike.flatten().map(|&node| (node, None)).collect();
    // In the order of their paths, neighbours share their folders' handles.
    candidates.sort_unstable_by_key(|candidate| candidate.0);
    workers.for_each(&mut candidates, |opener, (node, hash)| {
        *hash = match small_files.get(node) {
            Some(content) => Some(blake3::hash(content)),
            None => hash_whole(list, opener, &list.nodes[*node]),
        };
    })?;
    candidates.sort_unstable_by_key(|(node, hash)| (hash.map(|hash| *hash.as_bytes()), *node));
    Ok(candidates)
}

fn hash_whole(list: &FileList, opener: &mut Opener, node: &ListedName) -> Option<blake3::Hash> {
    let mut hasher = blake3::Hasher::new();
    let file = open_unchanged(list, opener, node).ok()?;
    hasher.update_reader(file.take(node.stat.size + 1)).ok()?;
    (hasher.count() == node.stat.size).then(|| hasher.finalize())
}

fn open_unchanged(list: &FileList, opener: &mut Opener, node: &ListedName) -> io::Result<File> {
    let (file, stat) = list.with_disk_name(opener, node, |source| source.open())?;
    if stat.is_like(&node.stat) { Ok(file) } else { Err(io::ErrorKind::InvalidData.into()) }
}
