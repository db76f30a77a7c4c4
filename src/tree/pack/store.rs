//! Reads each file into the archive, even if it changes, grows or vanishes meanwhile.
//!
//! In a `Result<io::Result<_>>`, the outer error is the archive's, and ends the packing. The inner one
//! only skips a file.

use std::fs::File;
use std::io::{self, Read, Write};

use cz_os::file_system::{before_reading_into, is_kernel_view};
use cz_os::source::{Opener, next_data};
use cz_os::stat::{FileType, Stat};
use cz_os::xattrs;

use super::describe::{Described, Describer};
use crate::archive::Hashing;
use crate::choose::order::{OrderedName, SharedContent};
use crate::format::entry::EntryKind;
use crate::report::{Warning, WarningKind, refusal};
use crate::{Result, Writer};

/// The most that is read past a file's stated size. Files in `/proc` hold more than that, and some
/// never end.
const MAX_UNCLAIMED: u64 = 256 << 20;
const UNCLAIMED_STEP: u64 = 1 << 20;
const CHANGED: &str = "it changed while it was packed; the archive has what was read";

pub struct Store<'a, W: Write> {
    writer: &'a mut Writer<W>,
    describer: &'a Describer<'a>,
}

struct OpenFile {
    content: Hashing<Content>,
    stat: Stat,
}

/// A file that is read straight into blocks.
struct Content(File);

impl Read for Content {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        before_reading_into(out);
        self.0.read(out)
    }
}

impl OpenFile {
    fn file(&self) -> &File {
        &self.content.input.0
    }

    /// Whether the file is no longer as `other` shows it, or was not when it was opened.
    fn differs_from(&self, other: &Stat) -> bool {
        !self.stat.is_like(other) && !is_kernel_view(self.file())
    }
}

impl<'a, W: Write> Store<'a, W> {
    pub fn new(writer: &'a mut Writer<W>, describer: &'a Describer<'a>) -> Self {
        Self { writer, describer }
    }

    pub fn expect_cluster(&mut self, size: Option<u32>) -> Result<()> {
        size.map_or(Ok(()), |size| self.writer.keep_together(size as usize))
    }

    /// Adds a group whose content has been read already.
    pub fn add(&mut self, described: Described, content: &[u8]) -> Result<()> {
        self.begin(described)?;
        self.writer.data(content)?;
        self.writer.end()
    }

    fn begin(&mut self, Described { entries, warnings }: Described) -> Result<()> {
        warnings.into_iter().for_each(|warning| self.warn(warning));
        self.writer.begin(entries)
    }

    fn warn(&self, warning: Warning) {
        self.writer.resources().monitor.warn(warning);
    }

    /// Stores names that had one content when the tree was ordered. If the first fails or has
    /// changed since, the others get their own turn. `content` is set if the first look has read it all.
    pub fn read_and_add(
        &mut self,
        opener: &mut Opener,
        group: SharedContent<'_>,
        content: Option<&[u8]>,
    ) -> Result<()> {
        let SharedContent { mut names, mut hash, .. } = group;
        let list = self.describer.list;
        if let Some(content) = content {
            let (stat, no_xattrs) = (&list.names[names[0].index].stat, Ok(Vec::new()));
            let described = self.describer.group(opener, names, stat, EntryKind::File, no_xattrs);
            names = &names[described.entries.len()..];
            self.add(described, content)?;
        }
        while let Some(first) = names.first() {
            let listed = &list.names[first.index];
            let stored = match listed.stat.kind {
                FileType::File => self.file(opener, names, &mut hash)?,
                _ => self.special(opener, names)?,
            };
            let done = match stored {
                Ok(count) => count,
                Err(error) => {
                    self.warn(Warning::failed(&list.on_disk(listed), &error));
                    self.writer.omissions.insert(&listed.path);
                    1
                }
            };
            names = &names[done..];
        }
        Ok(())
    }

    /// Gives how many of `names` it stored. The inner error is the first name's.
    fn special(&mut self, opener: &mut Opener, names: &[OrderedName]) -> Result<io::Result<usize>> {
        let described = match self.describer.special(opener, names) {
            Ok(described) => described,
            Err(error) => return Ok(Err(error)),
        };
        let count = described.entries.len();
        self.add(described, b"").map(|()| Ok(count))
    }

    /// As [`Self::special`]. If the content no longer has `hash`, the copies may differ from it:
    /// this then stores nothing and clears `hash`, so that each is read on its own.
    fn file(
        &mut self,
        opener: &mut Opener,
        names: &[OrderedName],
        hash: &mut Option<blake3::Hash>,
    ) -> Result<io::Result<usize>> {
        let list = self.describer.list;
        let listed = &list.names[names[0].index];
        let (file, stat) = match list.with_disk_name(opener, listed, |name| name.open()) {
            Ok((_, stat)) if stat.kind != FileType::File => {
                return Ok(Err(refusal(WarningKind::Changed, "it is no longer a file")));
            }
            Ok(opened) => opened,
            Err(error) => return Ok(Err(error)),
        };
        // How many names still share the content: only this one, its hard links, or its copies too.
        let sharing = match (stat.id == listed.stat.id, hash.is_some()) {
            (false, _) => 1,
            (true, false) => names.iter().take_while(|name| name.inode == names[0].inode).count(),
            (true, true) => names.len(),
        };
        let xattrs = xattrs::of_file(&file);
        let described =
            self.describer.group(opener, &names[..sharing], &stat, EntryKind::File, xattrs);
        let count = described.entries.len();
        let has_copies = names[count - 1].inode != names[0].inode;
        let mut reading = OpenFile { content: Hashing::new(Content(file), has_copies), stat };
        self.begin(described)?;
        let flaw = match self.content(&mut reading)? {
            Ok(flaw) => flaw.or(reading.differs_from(&listed.stat).then_some(CHANGED)),
            Err(error) => return self.writer.withdraw().map(|()| Err(error)),
        };
        if has_copies && reading.content.hash() != *hash {
            *hash = None;
            return self.writer.withdraw().map(|()| Ok(0));
        }
        if let Some(flaw) = flaw {
            self.warn(Warning::loss(WarningKind::Changed, &list.on_disk(listed), flaw));
        }
        self.writer.end().map(|()| Ok(count))
    }

    /// Gives the reason, if any, why what was stored may not be the file.
    fn content(&mut self, reading: &mut OpenFile) -> Result<io::Result<Option<&'static str>>> {
        match self.claimed_content(reading)? {
            Ok(()) => self.unclaimed_content(reading),
            Err(error) => Ok(Err(error)),
        }
    }

    /// Reads no further than the size at opening, so that a growing file has an end.
    fn claimed_content(&mut self, reading: &mut OpenFile) -> Result<io::Result<()>> {
        let (mut offset, size) = (0, reading.stat.size);
        let seeks_holes = reading.stat.may_have_holes && !reading.content.is_needed();
        while offset < size {
            let data = if seeks_holes {
                match next_data(reading.file(), offset..size) {
                    Ok(data) => data,
                    Err(error) => return Ok(Err(error)),
                }
            } else {
                offset..size
            };
            self.writer.hole(data.start - offset)?;
            match self.writer.fill(&mut reading.content, data.end - data.start)? {
                Ok(count) if data.start + count == data.end => offset = data.end,
                short => return Ok(short.map(drop)),
            }
        }
        Ok(Ok(()))
    }

    /// Reads on for as long as the file gives more without its stat changing.
    fn unclaimed_content(
        &mut self,
        reading: &mut OpenFile,
    ) -> Result<io::Result<Option<&'static str>>> {
        for _ in 0..=MAX_UNCLAIMED / UNCLAIMED_STEP {
            if Stat::of(reading.file()).ok().is_none_or(|now| reading.differs_from(&now)) {
                return Ok(Ok(Some(CHANGED)));
            }
            match self.writer.fill(&mut reading.content, UNCLAIMED_STEP)? {
                Ok(1..) => {}
                ended => return Ok(ended.map(|_| None)),
            }
        }
        Ok(Ok(Some("it seems to have no end; the archive has its first 256 MiB")))
    }
}
