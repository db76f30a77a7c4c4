//! What a worker does with one group: claims its names, writes its content, and has it named.

use std::io;

use cz_os::access::PRIVATE;

use super::content::NewFile;
use super::log::Log;
use super::maker::Maker;
use super::unchanged::Matching;
use crate::Result;
use crate::archive::read::{Outcome, Piece};
use crate::error::ActionContext;
use crate::format::entry::{Entry, EntryKind};
use crate::format::group::{inodes, retain_names};
use crate::tree::fingerprint::Fingerprint;

/// A group that is being made. A large one is passed from task to task.
#[derive(Default)]
pub struct PartialGroup {
    /// The entries that will be made. Those that fail are dropped.
    pub names: Vec<Entry>,
    is_claimed: bool,
    file: Option<NewFile>,
    /// In place of `file`: the one on the disk, as long as it has the same bytes.
    existing: Option<Matching>,
    /// Of the content so far, if a file on the disk may have it.
    fingerprint: Option<Box<Fingerprint>>,
    size: u64,
}

/// A group, and all or some of its pieces.
#[derive(Default)]
pub struct Task {
    /// `None` once the group has ended. A task that continues a group is given it by the scheduler.
    pub group: Option<PartialGroup>,
    pub pieces: Vec<Piece>,
    pub log: Log,
    /// A limit that was reached, which ends the extraction.
    pub error: Option<crate::Error>,
}

impl Task {
    pub fn new(names: Vec<Entry>, log: Log) -> Self {
        let group = PartialGroup { names, ..PartialGroup::default() };
        Self { group: Some(group), log, ..Self::default() }
    }

    pub fn names(&self) -> &[Entry] {
        self.group.as_ref().map_or(&[], |group| &group.names)
    }

    /// Does nothing if its group has ended already.
    pub fn run(&mut self, maker: &mut Maker) {
        let Some(group) = self.group.take() else { return };
        std::mem::swap(maker.log(), &mut self.log);
        self.error = self.take_pieces(group, maker).err();
        std::mem::swap(maker.log(), &mut self.log);
    }

    fn take_pieces(&mut self, mut group: PartialGroup, maker: &mut Maker) -> Result<()> {
        if !std::mem::replace(&mut group.is_claimed, true) {
            group.claim(maker);
        }
        for piece in std::mem::take(&mut self.pieces) {
            match piece {
                Piece::Data(data) => group.add_data(&data, maker)?,
                Piece::Hole(size) => group.add_hole(size, maker)?,
                Piece::End(outcome) => {
                    group.end(outcome, maker)?;
                    return maker.destination.check_memory();
                }
                _ => {}
            }
        }
        self.group = Some(group);
        Ok(())
    }
}

impl PartialGroup {
    /// Drops the names that exist and must be kept, before any work is spent on them.
    fn claim(&mut self, maker: &mut Maker) {
        self.names = retain_names(std::mem::take(&mut self.names), |entry| {
            if entry.kind == EntryKind::Directory {
                return true;
            }
            let claimed = maker.destination.claim(&entry.path, &entry.kind);
            maker.log().attempt(&entry.path, claimed).is_some()
        });
        if !self.names.first().is_some_and(|first| first.kind.has_content()) {
            return;
        }
        let matching = inodes(&self.names).find_map(|names| maker.find_matching(names));
        self.fingerprint = matching.is_some().then(Box::default);
        match matching {
            _ if maker.destination.state.options.is_dry_run => {}
            Some(matching) if inodes(&self.names).count() == 1 => self.existing = Some(matching),
            _ => self.open_file(None, maker),
        }
    }

    fn add_data(&mut self, data: &[u8], maker: &mut Maker) -> Result<()> {
        if self.existing.as_ref().is_some_and(|existing| !existing.next_bytes_are(data)) {
            self.give_up_existing(maker)?;
        }
        self.size = self.size.saturating_add(data.len() as u64);
        self.fingerprint.iter_mut().for_each(|fingerprint| fingerprint.add_data(data));
        if self.file.is_some() {
            maker.spend(data.len() as u64)?;
            self.write(data, maker);
        }
        Ok(())
    }

    fn add_hole(&mut self, size: u64, maker: &mut Maker) -> Result<()> {
        if self.existing.as_ref().is_some_and(|existing| !existing.has_zeros(self.size, size)) {
            self.give_up_existing(maker)?;
        }
        self.size = self.size.saturating_add(size);
        if let Some(fingerprint) = &mut self.fingerprint {
            fingerprint.add_hole(size);
            maker.destination.state.memory.check(fingerprint.estimated_memory())?;
        }
        if let Some(file) = &mut self.file {
            maker.spend(size)?;
            file.skip(size);
        }
        Ok(())
    }

    /// Goes on with a new file, which gets the content so far from the one on the disk.
    fn give_up_existing(&mut self, maker: &mut Maker) -> Result<()> {
        let Some(existing) = self.existing.take() else { return Ok(()) };
        let start = self.fingerprint.take().unwrap_or_default();
        maker.spend(start.size)?;
        while let Some(first) = self.names.first() {
            let file = maker.destination.new_file(&first.path, PRIVATE);
            match file.and_then(|file| existing.copy_start(&start, file)) {
                Ok(file) => {
                    self.file = Some(file);
                    break;
                }
                Err(error) => self.drop_first_name(error, maker),
            }
        }
        Ok(())
    }

    /// Opens a file for the content in the first name's folder, and copies `earlier` into it. If
    /// that fails, as on a read-only or full disk, the name is dropped and the next one is tried.
    fn open_file(&mut self, earlier: Option<NewFile>, maker: &mut Maker) {
        while let Some(first) = self.names.first().filter(|first| first.kind.has_content()) {
            let mut file = maker.destination.new_file(&first.path, PRIVATE);
            if let Some(earlier) = &earlier {
                file = file.and_then(|file| earlier.copy_to(file));
            }
            match file {
                Ok(file) => {
                    self.file = Some(file);
                    return;
                }
                Err(error) => self.drop_first_name(error, maker),
            }
        }
    }

    fn drop_first_name(&mut self, error: io::Error, maker: &mut Maker) {
        let path = self.names[0].path.clone();
        maker.log().attempt::<()>(&path, Err(error));
        self.names = retain_names(std::mem::take(&mut self.names), |entry| entry.path != path);
    }

    fn write(&mut self, data: &[u8], maker: &mut Maker) {
        while let Some(Err(error)) = self.file.as_mut().map(|file| file.write(data)) {
            let earlier = self.file.take();
            self.drop_first_name(error, maker);
            self.open_file(earlier, maker);
        }
    }

    fn end(mut self, outcome: Outcome, maker: &mut Maker) -> Result<()> {
        if outcome != Outcome::Whole {
            self.names.iter().for_each(|entry| maker.report_loss(&entry.path, outcome));
            return Ok(());
        }
        if maker.destination.state.options.is_dry_run {
            maker.pretend_to_make(&self.names, self.size, self.fingerprint.as_deref());
            return Ok(());
        }
        if let Some(existing) = &self.existing
            && existing.ends_at(self.size)
            && maker.keep(&self.names, existing, self.size)
        {
            return Ok(());
        }
        self.give_up_existing(maker)?;
        // This makes any hole at the end, which a limit on file sizes may refuse.
        self.write(&[], maker);
        let Some(file) = self.file else { return maker.make(&self.names, None, None) };
        let size = file.size();
        let pending = file.finish().at("write", &self.names[0].path)?;
        maker.make(&self.names, Some((pending, size)), self.fingerprint.as_deref())
    }
}
