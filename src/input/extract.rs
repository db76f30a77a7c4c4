//! Extracting: picks the way to read the input, and feeds the restorer.

use std::collections::HashSet;
use std::path::Path;

use cz_os::name_bytes;

use super::foreign::Foreign;
use super::{Input, Wanted};
use crate::archive::read::catalog::GroupId;
use crate::archive::read::open::{Opened, Operation};
use crate::archive::read::{Names, Piece, Reader};
use crate::format::entry::{Entry, EntryKind};
use crate::format::limits::RECORD_MEMORY;
use crate::format::omissions::Omissions;
use crate::report::Warnings;
use crate::report::{Warning, WarningKind};
use crate::select::Selector;
use crate::select::excludes::Base;
use crate::source::SharedBytes;
use crate::tree::restore::{Extraction, Plan, Restorer, Sweep};
use crate::{Error, ExtractOptions, Result, Selection, Summary};

/// The most that [`HeldBack`] holds: this many bytes, and the memory limit divided by this.
const MAX_HELD_BACK: u64 = 64 << 20;
const HELD_BACK_MEMORY_DIVISOR: u64 = 4;

impl Input<'_> {
    /// Writes the members into `folder`, which is made if need be. Nothing is written outside it, and
    /// a file gets its name only once it is whole. A file that cannot be made is a warning, and the
    /// rest go on. Nameless streams become one file, named after the archive.
    pub fn extract(
        mut self,
        selection: &Selection,
        folder: impl AsRef<Path>,
        options: &ExtractOptions,
    ) -> Result<Summary> {
        let foreign = Foreign::detect(&mut self)?;
        self.extract_as(foreign, selection, folder.as_ref(), options)
    }

    /// As [`Self::extract`], but it refuses any other format.
    pub(crate) fn extract_cz(self, folder: &Path) -> Result<Summary> {
        self.extract_as(None, &Selection::new(), folder, &ExtractOptions::new())
    }

    fn extract_as(
        mut self,
        foreign: Option<Foreign>,
        selection: &Selection,
        folder: &Path,
        options: &ExtractOptions,
    ) -> Result<Summary> {
        if options.deletes || options.keeps_directory_symlinks {
            self.spool()?;
        }
        let (resources, stream_name) = (&self.resources.clone(), &self.stream_name());
        // With stripped paths, an exclude that names a place on the disk maps to no one archive
        // path.
        let base =
            if options.strip_components > 0 { Base::None } else { Base::Destination(folder) };
        let selector = &selection.compile(base, &resources.monitor)?;
        let (max_size, access) = (self.options.max_size, self.access());
        let extraction = Extraction {
            selection,
            selector,
            folder,
            options,
            resources,
            max_size,
            stream_name,
            access,
        };
        match foreign {
            Some(foreign) => self.extract_foreign(foreign, &extraction)?,
            None => match self.open_for_extracting(&extraction)? {
                Opened::Reader(reader) => self.extract_planned(&reader, &extraction)?,
                Opened::Scan => self.extract_in_order(None, &extraction, &Plan::default())?,
            },
        }
        self.check_found(selector).map(|()| resources.monitor.summary())
    }

    /// With the names known first, only the newest version of each path is written. If they do not fit in memory,
    /// a plain archive is extracted as a pipe would be.
    fn open_for_extracting(&mut self, extraction: &Extraction<'_>) -> Result<Opened<SharedBytes>> {
        let selector = extraction.selector;
        let operation =
            if needs_names_first(extraction) { Operation::Extract } else { Operation::ExtractAll };
        let opened = self.open_for(operation, &selector.few_paths());
        let is_plain =
            self.options.at.is_none() && self.frames.as_ref().is_some_and(|f| !f.has_snapshots());
        match opened {
            Err(Error::MemoryLimit { .. })
                if is_plain && (selector.is_everything() || self.salvages()) =>
            {
                let reason =
                    "its names do not fit in memory, so any older versions are written too";
                let warning =
                    Warning::caution(WarningKind::MemoryLimit, &name_bytes(&self.path), reason);
                self.resources.monitor.warn(warning);
                Ok(Opened::Scan)
            }
            opened => opened,
        }
    }

    fn extract_planned(
        &self,
        reader: &Reader<SharedBytes>,
        extraction: &Extraction<'_>,
    ) -> Result<()> {
        let (catalog, monitor) = (&reader.catalog, &self.resources.monitor);
        // Without salvaging, extraction stops at the first damage.
        let first_damage = if self.salvages() { None } else { reader.damage.first() };
        let group_count = first_damage.map_or(GroupId::MAX, |damage| damage.groups_before);
        let plan = Plan::new(catalog, extraction.selector, extraction.options, group_count);
        if self.salvages() {
            reader.damage.iter().for_each(|damage| monitor.damage(&damage.error));
        }
        let is_whole = reader.damage.is_empty() && monitor.summary().damage().is_none();
        let sweep = (extraction.options.deletes && is_whole)
            .then(|| self.sweep(reader.omissions()?, extraction));
        let mut restorer = Restorer::new(extraction, &plan).with_sweep(sweep.transpose()?);
        let budget = self.options.size_budget();
        let groups = catalog.groups_of(&plan.names);
        let mut read = reader
            .read(groups.clone(), self.on_damage, &budget, &mut |piece| restorer.take(piece))
            .and_then(|()| restorer.make_late_links());
        if let Some(damage) = first_damage {
            read = read.and(Err(damage.error.duplicate()));
        } else if read.is_ok() && extraction.selector.is_everything() {
            read = reader.check_rest(groups.map(|names| catalog.group(names[0])));
        }
        restorer.finish(read, reader.names)
    }

    fn sweep(&self, omissions: Omissions, extraction: &Extraction<'_>) -> Result<Sweep> {
        if omissions.covers(b"") {
            let reason = "it is not known what it has left out, so nothing is deleted";
            self.resources.monitor.warn(Warning::loss(
                WarningKind::MaybeOutdated,
                b"the archive",
                reason,
            ));
        }
        let excludes = extraction.selection.excludes(Base::Destination(extraction.folder))?;
        Ok(Sweep::new(omissions, excludes, self.own_ids()))
    }

    /// Reading the names first also shows a damaged tar, whose files must not replace intact ones.
    fn extract_foreign(&mut self, foreign: Foreign, extraction: &Extraction<'_>) -> Result<()> {
        let (options, is_everything) = (extraction.options, extraction.selector.is_everything());
        if !needs_names_first(extraction) || self.size().is_none() {
            return self.extract_in_order(Some(foreign), extraction, &Plan::default());
        }
        let (catalog, read) = foreign.catalog(self, Warnings::Off);
        if let Err(error) = read {
            let plan = match error {
                _ if error.is_bad_archive() && options.overwrite => Plan::doubting(&catalog),
                _ if error.is_bad_archive() => Plan::default(),
                Error::MemoryLimit { .. } if is_everything => Plan::default(),
                _ => return Err(error),
            };
            drop(catalog);
            return self.extract_in_order(Some(foreign), extraction, &plan);
        }
        let plan = Plan::new(&catalog, extraction.selector, extraction.options, GroupId::MAX);
        let sweep = options.deletes.then(|| self.sweep(Omissions::default(), extraction));
        let mut restorer = Restorer::new(extraction, &plan).with_sweep(sweep.transpose()?);
        let wanted = Wanted::planned(&catalog, &plan.names);
        let read =
            foreign.read(self, wanted, &mut |piece| restorer.take(piece)).and_then(|damaged| {
                restorer.make_late_links()?;
                self.check_damaged_member(damaged)
            });
        restorer.finish(read, Names::Complete)
    }

    fn extract_in_order(
        &mut self,
        foreign: Option<Foreign>,
        extraction: &Extraction<'_>,
        plan: &Plan,
    ) -> Result<()> {
        let selector = extraction.selector;
        let keep = |entry: &Entry| {
            selector.wants(&entry.path)
                || entry.kind == EntryKind::Directory && selector.may_want_below(&entry.path)
        };
        let keep = (!selector.is_everything()).then_some(&keep as &dyn Fn(&Entry) -> bool);
        let mut restorer = Restorer::new(extraction, plan);
        let room = MAX_HELD_BACK.min(self.resources.memory.0 / HELD_BACK_MEMORY_DIVISOR) as usize;
        let mut held = HeldBack { selector, pieces: Vec::new(), room, taken_as_globs: None };
        let read = self.read_in_order(foreign, keep, &mut |piece| held.pass(piece, &mut restorer));
        let released = held.release(&mut restorer);
        let globs = HashSet::<_>::from_iter(selector.globs_so_far());
        for member in held.taken_as_globs.into_iter().flatten().filter(|m| !globs.contains(m)) {
            let reason = "the archive has this very name, but so late in the pipe that \
                          it has served as a glob, and more may have been extracted";
            self.resources.monitor.warn(Warning::loss(WarningKind::Path, member, reason));
        }
        let names = read.as_ref().copied().unwrap_or(Names::Complete);
        restorer.finish(released.and(read).map(drop), names)
    }
}

/// Whether a member's fate may depend on later ones.
fn needs_names_first(Extraction { selector, options, .. }: &Extraction<'_>) -> bool {
    !selector.is_everything()
        || options.overwrite
        || options.strip_components > 0
        || options.deletes
        || options.keeps_directory_symlinks
}

/// Holds back the first pieces from a pipe. A member such as `[id]` is a glob only if the archive
/// has no such path, and that path may come after files that the glob matches.
struct HeldBack<'a> {
    selector: &'a Selector,
    pieces: Vec<Piece>,
    /// How many more bytes may be held.
    room: usize,
    /// Set when the pieces are released: the members that still counted as globs then.
    taken_as_globs: Option<Vec<&'a [u8]>>,
}

impl HeldBack<'_> {
    fn pass(&mut self, piece: Piece, restorer: &mut Restorer<'_>) -> Result<()> {
        if self.taken_as_globs.is_some()
            || self.room == 0
            || self.selector.globs_so_far().next().is_none()
        {
            return self.release(restorer).and_then(|()| restorer.take(piece));
        }
        let (memory_used, piece) = match piece {
            Piece::Begin(ref group) => (group.iter().map(Entry::estimated_memory).sum(), piece),
            // Copied, so that it does not keep its whole block in memory.
            Piece::Data(data) => (RECORD_MEMORY + data.len(), Piece::Data(data.to_vec().into())),
            Piece::BlockDone => return Ok(()),
            piece => (RECORD_MEMORY, piece),
        };
        self.room = self.room.saturating_sub(memory_used);
        self.pieces.push(piece);
        Ok(())
    }

    fn release(&mut self, restorer: &mut Restorer<'_>) -> Result<()> {
        self.taken_as_globs.get_or_insert_with(|| self.selector.globs_so_far().collect());
        std::mem::take(&mut self.pieces).into_iter().try_for_each(|piece| restorer.take(piece))
    }
}
