//! Sorts files by their kind of content and beside their twins, so that similar ones share blocks,
//! and finds the names that share one content. The caller numbers the names, and opens the files.

use std::collections::HashMap;
use std::io::{Read, Seek, SeekFrom};

use super::{FileKind, Likeness, Sketch, arrange, sniff};

/// A name's sort key. The last three fields are the numbers of names.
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

impl OrderedName {
    pub fn new(index: usize, inode: usize) -> Self {
        Self { kind: None, content: inode, inode, index }
    }
}

/// What a first look at a file shows. The default is for what has no content.
#[derive(Clone, Copy, Default)]
pub struct FirstLook {
    kind: Option<FileKind>,
    /// The checksum of its first bytes, to find copies. `None` if it is empty or has holes.
    head_crc: Option<u32>,
    data_size: u64,
    sketch: Sketch,
}

impl FirstLook {
    /// For a file that is empty, or cannot be read.
    pub fn blind() -> Self {
        Self { kind: Some(FileKind::default()), ..Self::default() }
    }

    /// `head` is the first [`SNIFF_LEN`](super::SNIFF_LEN) bytes of `file`. `data_size` is its size
    /// without the holes.
    pub fn new(
        mut file: impl Read + Seek,
        head: &[u8],
        (path, size): (&[u8], u64),
        data_size: u64,
        finds_twins: bool,
    ) -> Self {
        let head_crc = (data_size == size).then(|| crc32fast::hash(head));
        let kind = sniff(head, size, path);
        let sketch = match Likeness::sketched_range(kind, size) {
            _ if !finds_twins || data_size < size => Ok(Sketch::default()),
            _ if head.len() as u64 == size => Sketch::read(head, size),
            range => file
                .seek(SeekFrom::Start(range.start))
                .and_then(|_| Sketch::read(file, range.end - range.start)),
        };
        Self { kind: Some(kind), head_crc, data_size, sketch: sketch.unwrap_or_default() }
    }
}

/// A file's number, and the hash of its content if that could be read.
pub type Hashed = (usize, Option<blake3::Hash>);

pub struct Order {
    names: Vec<OrderedName>,
    /// The hash of each content that has copies, by its first name.
    hashes: HashMap<usize, blake3::Hash>,
    /// The bytes of each run of twins, by the first name of its first content.
    cluster_sizes: HashMap<usize, u32>,
    /// Each content counts once, and holes do not.
    pub bytes_to_read: u64,
}

/// The names of one content.
#[derive(Clone, Copy)]
pub struct SharedContent<'a> {
    pub names: &'a [OrderedName],
    /// Set if some of the names are copies: the hash that they had in common when they were
    /// ordered.
    pub hash: Option<blake3::Hash>,
    /// Set if a run of twins starts with it.
    pub cluster_size: Option<u32>,
}

impl Order {
    /// `looks` has each name in turn. `hash_all` hashes the files that may be copies.
    pub fn new<'a, E>(
        looks: Vec<(OrderedName, FirstLook)>,
        path_and_size: impl Fn(usize) -> (&'a [u8], u64),
        finds_twins: bool,
        hash_all: impl FnOnce(&mut [Hashed]) -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut bytes_to_read =
            looks.iter().map(|(_, look)| look.data_size).fold(0, u64::saturating_add);
        let likeness = |(name, look): &(OrderedName, FirstLook)| {
            let (path, size) = path_and_size(name.index);
            Likeness::new(look.sketch, path, size)
        };
        let likenesses = finds_twins.then(|| Vec::from_iter(looks.iter().map(likeness)));
        let (mut names, head_crcs): (Vec<OrderedName>, Vec<Option<u32>>) = looks
            .into_iter()
            .map(|(name, look)| (OrderedName { kind: look.kind, ..name }, look.head_crc))
            .unzip();

        let size = |index| path_and_size(index).1;
        let (mut hashes, mut candidates) = (HashMap::new(), lookalikes(&head_crcs, size));
        hash_all(&mut candidates)?;
        candidates.sort_unstable_by_key(|(index, hash)| (hash.map(|h| *h.as_bytes()), *index));
        for copies in candidates.chunk_by(|(_, a), (_, b)| a == b) {
            if let [(first, Some(hash)), _, ..] = *copies {
                copies.iter().for_each(|&(index, _)| names[index].content = first);
                hashes.insert(first, hash);
                let repeated = size(first).saturating_mul(copies.len() as u64 - 1);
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
        let cluster_sizes =
            likenesses.map(|all| bring_twins_together(&mut names, all)).unwrap_or_default();
        Ok(Self { names, hashes, cluster_sizes, bytes_to_read })
    }

    pub fn groups(&self) -> impl Iterator<Item = SharedContent<'_>> {
        let groups = self.names.chunk_by(|a, b| a.content == b.content);
        groups.map(|names| SharedContent {
            names,
            hash: self.hashes.get(&names[0].content).copied(),
            cluster_size: self.cluster_sizes.get(&names[0].content).copied(),
        })
    }
}

/// The files that share their size and head with another.
fn lookalikes(head_crcs: &[Option<u32>], size: impl Fn(usize) -> u64) -> Vec<Hashed> {
    let key = |index: &usize| (size(*index), head_crcs[*index]);
    let mut files: Vec<usize> =
        (0..head_crcs.len()).filter(|&index| head_crcs[index].is_some()).collect();
    files.sort_unstable_by_key(key);
    let alike = files.chunk_by(|a, b| key(a) == key(b)).filter(|alike| alike.len() > 1);
    let mut candidates: Vec<_> = alike.flatten().map(|&index| (index, None)).collect();
    // In the order of their paths, neighbours share their folders' handles.
    candidates.sort_unstable_by_key(|&(index, _)| index);
    candidates
}

/// Moves contents next to their twins, and gives [`Order::cluster_sizes`]. `names` are sorted, and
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
    let mut cluster_sizes = HashMap::new();
    for (rank, placed) in (0..).zip(arrange(&in_order)) {
        let content = contents[placed.index as usize];
        ranks[content] = rank;
        if placed.cluster_size > 0 {
            cluster_sizes.insert(content, placed.cluster_size);
        }
    }
    names.sort_unstable_by_key(|name| (ranks[name.content], name.inode, name.index));
    cluster_sizes
}
