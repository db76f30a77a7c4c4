//! Reads each file into the archive, whatever happens to it meanwhile.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::Arc;

use super::PackOptions;
use super::nodes::{Node, Tree};
use super::order::Name;
use crate::Result;
use crate::archive::observer::{Observer, Warning};
use crate::archive::{MAX_GROUP_WEIGHT, Writer};
use crate::format::entry::{Entry, EntryKind, Owner, Timestamp, Xattr};
use crate::os::file_system::is_kernel_view;
use crate::os::source::{Opener, Source, next_data};
use crate::os::stat::{Stat, Type};
use crate::os::{users, xattrs};

/// Files in `/proc` hold more than their size says, and some never end.
const MAX_UNCLAIMED: u64 = 256 << 20;
const UNCLAIMED_STEP: u64 = 1 << 20;
const CHANGED: &str = "it changed while it was packed; the archive has what was read";

pub struct Store<'a, W: Write> {
    writer: &'a mut Writer<W>,
    tree: &'a Tree,
    options: &'a PackOptions,
    observer: &'a dyn Observer,
    opener: Opener,
    owners: HashMap<(u32, u32), Arc<Owner>>,
}

/// A file, and the hash of what has been read from it if that is needed.
struct Reading {
    file: File,
    stat: Stat,
    hasher: Option<blake3::Hasher>,
}

impl Reading {
    /// Whether the file is no longer as `other` shows it, or was not when it was opened.
    fn differs_from(&self, other: &Stat) -> bool {
        !self.stat.is_like(other) && !is_kernel_view(&self.file)
    }
}

impl Read for Reading {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(out)?;
        self.hasher.as_mut().map(|hasher| hasher.update(&out[..count]));
        Ok(count)
    }
}

impl<'a, W: Write> Store<'a, W> {
    pub fn new(
        writer: &'a mut Writer<W>,
        tree: &'a Tree,
        options: &'a PackOptions,
        observer: &'a dyn Observer,
    ) -> Self {
        Self { writer, tree, options, observer, opener: Opener::new(1), owners: HashMap::new() }
    }

    /// Stores names that had one content when the tree was ordered. If the first fails or has
    /// changed since, the others get their own turn.
    pub fn group(&mut self, mut names: &[Name], mut hash: Option<blake3::Hash>) -> Result<()> {
        while let Some(first) = names.first() {
            let node = &self.tree.nodes[first.node];
            let stored = match node.stat.kind {
                Type::File => self.file(names, &mut hash)?,
                _ => self.special(names)?,
            };
            let done = stored.unwrap_or_else(|error| {
                self.observer.warn(Warning::skipped(&self.tree.on_disk(node), error));
                1
            });
            names = &names[done..];
        }
        Ok(())
    }

    /// Gives how many of `names` it stored. The inner error is the first name's.
    fn special(&mut self, names: &[Name]) -> Result<io::Result<usize>> {
        let node = &self.tree.nodes[names[0].node];
        let kind = match self
            .tree
            .with_source(&mut self.opener, node, |source| kind_of(&source, &node.stat))
        {
            Ok(kind) => kind,
            Err(error) => return Ok(Err(error)),
        };
        let xattrs = self.tree.xattrs(&mut self.opener, node);
        let first = self.entry(node, &node.stat, kind, xattrs);
        let group = self.gather(first, names);
        let count = group.len();
        self.writer.begin(group)?;
        self.writer.end().map(|()| Ok(count))
    }

    /// As [`Self::special`]. If the content no longer has `hash`, it stores none and clears that.
    fn file(
        &mut self,
        names: &[Name],
        hash: &mut Option<blake3::Hash>,
    ) -> Result<io::Result<usize>> {
        let node = &self.tree.nodes[names[0].node];
        let (file, stat) =
            match self.tree.with_source(&mut self.opener, node, |source| source.open()) {
                Ok((_, stat)) if stat.kind != Type::File => {
                    return Ok(Err(io::Error::other("it is no longer a file")));
                }
                Ok(opened) => opened,
                Err(error) => return Ok(Err(error)),
            };
        let shares = match (stat.id == node.stat.id, hash.is_some()) {
            (false, _) => 1,
            (true, false) => names.iter().take_while(|name| name.inode == names[0].inode).count(),
            (true, true) => names.len(),
        };
        let first = self.entry(node, &stat, EntryKind::File, xattrs::of_file(&file));
        let group = self.gather(first, &names[..shares]);
        let count = group.len();
        let has_copies = names[count - 1].inode != names[0].inode;
        let mut reading = Reading { file, stat, hasher: has_copies.then(blake3::Hasher::new) };
        self.writer.begin(group)?;
        let flaw = match self.content(&mut reading)? {
            Ok(flaw) => flaw.or(reading.differs_from(&node.stat).then_some(CHANGED)),
            Err(error) => return self.writer.withdraw().map(|()| Err(error)),
        };
        if reading.hasher.is_some_and(|hasher| Some(hasher.finalize()) != *hash) {
            *hash = None;
            return self.writer.withdraw().map(|()| Ok(0));
        }
        if let Some(flaw) = flaw {
            self.observer.warn(Warning::new(&self.tree.on_disk(node), flaw));
        }
        self.writer.end().map(|()| Ok(count))
    }

    /// Gives the reason, if any, why what was stored may not be the file.
    fn content(&mut self, reading: &mut Reading) -> Result<io::Result<Option<&'static str>>> {
        match self.claimed_content(reading)? {
            Ok(()) => self.unclaimed_content(reading),
            Err(error) => Ok(Err(error)),
        }
    }

    /// Reads no further than the size at opening, so that a growing file has an end.
    fn claimed_content(&mut self, reading: &mut Reading) -> Result<io::Result<()>> {
        let (mut offset, size) = (0, reading.stat.size);
        let seeks_holes = reading.stat.is_thin && reading.hasher.is_none();
        while offset < size {
            let data = match seeks_holes.then(|| next_data(&reading.file, offset..size)) {
                Some(Err(error)) => return Ok(Err(error)),
                Some(Ok(data)) => data,
                None => offset..size,
            };
            self.writer.hole(data.start - offset)?;
            match self.writer.fill(reading, data.end - data.start)? {
                Ok(count) if data.start + count == data.end => offset = data.end,
                short => return Ok(short.map(drop)),
            }
        }
        Ok(Ok(()))
    }

    /// Reads on for as long as the file gives more without its stat changing.
    fn unclaimed_content(
        &mut self,
        reading: &mut Reading,
    ) -> Result<io::Result<Option<&'static str>>> {
        for _ in 0..=MAX_UNCLAIMED / UNCLAIMED_STEP {
            if Stat::of(&reading.file).ok().is_none_or(|now| reading.differs_from(&now)) {
                return Ok(Ok(Some(CHANGED)));
            }
            match self.writer.fill(reading, UNCLAIMED_STEP)? {
                Ok(1..) => {}
                ended => return Ok(ended.map(|_| None)),
            }
        }
        Ok(Ok(Some("it seems to have no end; the archive has its first 256 MiB")))
    }

    /// The group of `first` and as many of the other `names` as one group can hold.
    fn gather(&mut self, first: Entry, names: &[Name]) -> Vec<Entry> {
        let (mut weight, mut target) = (first.weight(), 0);
        let mut group = vec![first];
        for pair in names.windows(2) {
            let node = &self.tree.nodes[pair[1].node];
            if pair[0].inode == pair[1].inode {
                let kind = EntryKind::HardLink(group[target].path.clone());
                group.push(Entry { path: node.path.clone(), kind, ..group[target].clone() });
                continue;
            }
            let xattrs = self.tree.xattrs(&mut self.opener, node);
            let copy = self.entry(node, &node.stat, EntryKind::File, xattrs);
            weight += copy.weight();
            if weight > MAX_GROUP_WEIGHT {
                break;
            }
            target = group.len();
            group.push(copy);
        }
        group
    }

    fn entry(
        &mut self,
        node: &Node,
        stat: &Stat,
        kind: EntryKind,
        xattrs: io::Result<Vec<Xattr>>,
    ) -> Entry {
        let xattrs = xattrs.unwrap_or_else(|error| {
            let reason = format!("cannot read its extended attributes: {error}");
            self.observer.warn(Warning::new(&self.tree.on_disk(node), reason));
            Vec::new()
        });
        let owner = self.owners.entry((stat.uid, stat.gid)).or_insert_with(|| {
            let (user, group) = users::names_of(stat.uid, stat.gid);
            Arc::new(Owner::real(stat.uid, stat.gid, user, group))
        });
        let (path, owner) = (node.path.clone(), Arc::clone(owner));
        let mtime = Timestamp::new(stat.seconds, stat.nanoseconds);
        self.options.normalize(Entry {
            path,
            kind,
            mode: stat.mode,
            mtime,
            owner,
            xattrs: xattrs.into(),
        })
    }
}

/// What an entry for this file would be.
pub fn kind_of(source: &Source<'_>, stat: &Stat) -> io::Result<EntryKind> {
    Ok(match stat.kind {
        Type::File => EntryKind::File,
        Type::Directory => EntryKind::Directory,
        Type::Symlink => EntryKind::Symlink(source.link_target()?.into()),
        Type::Fifo => EntryKind::Fifo,
        Type::CharDevice(major, minor) => EntryKind::CharDevice(major, minor),
        Type::BlockDevice(major, minor) => EntryKind::BlockDevice(major, minor),
        Type::Other => return Err(io::Error::other("it is a socket")),
    })
}
