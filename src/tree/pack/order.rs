//! Puts like beside like, and finds the names that share one content.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::sync::Mutex;

use super::walk::{Node, Tree};
use crate::choose::{Kind, SNIFF_LEN, sniff};
use crate::os::source::next_data;
use crate::os::stat::Type;

/// A node's place in the order. Its fields sort it; the last three are indices of nodes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name {
    /// `None` for what has no content, which comes first.
    kind: Option<Kind>,
    /// The first name with the same content.
    content: usize,
    /// The first name of the same file.
    pub inode: usize,
    pub node: usize,
}

pub struct Order {
    names: Vec<Name>,
    /// The hash of each content that has copies, by its first name.
    hashes: HashMap<usize, blake3::Hash>,
}

impl Order {
    /// The names of each content, and its hash if some of them are copies.
    pub fn groups(&self) -> impl Iterator<Item = (&[Name], Option<blake3::Hash>)> {
        let groups = self.names.chunk_by(|a, b| a.content == b.content);
        groups.map(|names| (names, self.hashes.get(&names[0].content).copied()))
    }

    pub fn bytes_to_read(&self, tree: &Tree) -> u64 {
        let stats = self.groups().map(|(names, _)| &tree.nodes[names[0].node].stat);
        stats
            .filter(|stat| stat.kind == Type::File)
            .fold(0, |sum, stat| sum.saturating_add(stat.size))
    }
}

/// A file that cannot be read here is just not sniffed or shared; storing it will say why.
pub fn order(tree: &Tree, threads: usize) -> Order {
    let mut first_links = HashMap::new();
    let names = tree.nodes.iter().enumerate().map(|(node, Node { stat, .. })| {
        let is_linked = stat.has_links && stat.kind != Type::Directory;
        let inode = if is_linked { *first_links.entry(stat.id).or_insert(node) } else { node };
        (Name { kind: None, content: inode, inode, node }, None)
    });
    let mut surveyed: Vec<(Name, Option<u32>)> = names.collect();
    drop(first_links);
    in_parallel(&mut surveyed, threads, |(name, head_crc)| {
        let node = &tree.nodes[name.node];
        if node.stat.kind == Type::File && name.inode == name.node {
            let (kind, crc) = look_at_head(tree, node).unwrap_or_default();
            (name.kind, *head_crc) = (Some(kind), crc);
        }
    });
    let (mut names, head_crcs): (Vec<Name>, Vec<Option<u32>>) = surveyed.into_iter().unzip();

    let mut hashes = HashMap::new();
    for copies in hash_suspects(tree, &head_crcs, threads).chunk_by(|a, b| a.1 == b.1) {
        if let [(first, Some(hash)), _, ..] = *copies {
            copies.iter().for_each(|&(node, _)| names[node].content = first);
            hashes.insert(first, hash);
        }
    }
    for node in 0..names.len() {
        let content = names[names[node].inode].content;
        names[node] = Name { kind: names[content].kind, content, ..names[node] };
    }
    names.sort_unstable();
    Order { names, hashes }
}

/// The file's kind, and the checksum of its head if it may be shared with a copy.
fn look_at_head(tree: &Tree, node: &Node) -> io::Result<(Kind, Option<u32>)> {
    // Reading some files that claim no size, as in `/proc`, uses up what they hold.
    let Some(size) = std::num::NonZero::new(node.stat.size) else { return Ok(Default::default()) };
    let mut file = open_unchanged(tree, node)?;
    let mut head = [0; SNIFF_LEN];
    let head = &mut head[..size.get().min(SNIFF_LEN as u64) as usize];
    file.read_exact(head)?;
    let has_holes = node.stat.is_thin && next_data(&file, 0..size.get())? != (0..size.get());
    Ok((sniff(head, size.get(), &node.path), (!has_holes).then(|| crc32fast::hash(head))))
}

/// The whole hashes of the files that share their size and head with another, equal ones together.
fn hash_suspects(
    tree: &Tree,
    head_crcs: &[Option<u32>],
    threads: usize,
) -> Vec<(usize, Option<blake3::Hash>)> {
    let key = |node: &usize| (tree.nodes[*node].stat.size, head_crcs[*node]);
    let mut files: Vec<usize> =
        (0..head_crcs.len()).filter(|&node| head_crcs[node].is_some()).collect();
    files.sort_unstable_by_key(key);
    let alike = files.chunk_by(|a, b| key(a) == key(b)).filter(|alike| alike.len() > 1);
    let mut suspects: Vec<_> = alike.flatten().map(|&node| (node, None)).collect();
    in_parallel(&mut suspects, threads, |(node, hash)| {
        *hash = hash_whole(tree, &tree.nodes[*node])
    });
    suspects.sort_unstable_by_key(|(node, hash)| (hash.map(|hash| *hash.as_bytes()), *node));
    suspects
}

fn hash_whole(tree: &Tree, node: &Node) -> Option<blake3::Hash> {
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(open_unchanged(tree, node).ok()?.take(node.stat.size + 1)).ok()?;
    (hasher.count() == node.stat.size).then(|| hasher.finalize())
}

fn open_unchanged(tree: &Tree, node: &Node) -> io::Result<File> {
    let (file, stat) = tree.with_source(node, |source| source.open())?;
    if stat.is_like(&node.stat) { Ok(file) } else { Err(io::ErrorKind::InvalidData.into()) }
}

fn in_parallel<T: Send>(items: &mut [T], threads: usize, work: impl Fn(&mut T) + Sync) {
    let (helpers, batch) = (threads.min(items.len()), (items.len() / threads / 8).clamp(1, 64));
    let batches = Mutex::new(items.chunks_mut(batch));
    let run = || std::iter::from_fn(|| batches.lock().ok()?.next()).flatten().for_each(&work);
    std::thread::scope(|scope| {
        // If the system gives no thread, this one does it all.
        (1..helpers).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, run)));
        run();
    });
}
