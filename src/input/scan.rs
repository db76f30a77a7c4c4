//! Reading an input from start to end.

use std::io::Read;
use std::sync::Arc;

use super::foreign::Foreign;
use super::{Input, Wanted};
use crate::archive::Resources;
use crate::archive::read::frames::SegmentKeys;
use crate::archive::read::open::Opened;
use crate::archive::read::scan::{FrameScanner, Scan};
use crate::archive::read::{EntryFilter, Names, Sink};
use crate::source::{SharedBytes, SourceCursor};
use crate::{Error, Result};

/// The frames of an input, from its start.
pub type Scanner<'a> = FrameScanner<&'a mut dyn Read>;

impl Input<'_> {
    /// Gives `read` its bytes from the start. A pipe can give them only once.
    pub(super) fn with_bytes<T>(&mut self, read: impl FnOnce(&mut dyn Read, &Resources) -> T) -> T {
        self.resources.monitor.start_progress(self.size());
        match self.source() {
            Some(source) => read(&mut SourceCursor::to_end(&source), &self.resources),
            None => read(&mut self.pipe, &self.resources),
        }
    }

    /// As [`Self::with_bytes`], for the frames of a cz archive, decrypted.
    pub(super) fn with_scanner<T>(&mut self, read: impl FnOnce(Scanner<'_>, &Resources) -> T) -> T {
        let keys = self
            .frames
            .as_ref()
            .map_or_else(SegmentKeys::default, |frames| frames.source.keys.clone());
        // After a search for strays they are hidden, and the index may have been one of them.
        let is_index_trusted = !self.salvages() && !self.has_sought_strays;
        let trusted = self.frames.as_ref().filter(|f| is_index_trusted && f.listed().is_ok());
        let listed = trusted.map(|frames| Arc::clone(&frames.found)).unwrap_or_default();
        let on_damage = self.on_damage;
        self.with_bytes(|bytes, resources| {
            read(
                FrameScanner::unsealing(bytes, on_damage, keys, resources).expecting(listed),
                resources,
            )
        })
    }

    /// Gives `sink` all of a cz archive, or of the snapshot that was asked for. A scan goes through `prepare` first.
    pub(super) fn read_all(
        &mut self,
        opened: Opened<SharedBytes>,
        prepare: fn(Scanner<'_>) -> Scanner<'_>,
        sink: Sink<'_>,
    ) -> Result<()> {
        let Opened::Reader(reader) = opened else {
            return self.scan(prepare, None, sink).map(drop);
        };
        let (names, budget) = (reader.catalog.newest(), self.options.size_budget());
        reader.read(reader.catalog.groups_of(&names), self.on_damage, &budget, sink)
    }

    /// Gives `sink` the names that `keep` wants, from start to end of a cz archive or a `foreign` one.
    pub(super) fn read_in_order(
        &mut self,
        foreign: Option<Foreign>,
        keep: EntryFilter<'_>,
        sink: Sink<'_>,
    ) -> Result<Names> {
        let Some(foreign) = foreign else { return self.scan(|scanner| scanner, keep, sink) };
        let read = foreign.read(self, Wanted::Matching(keep), sink);
        let damaged =
            read.inspect_err(|error| foreign.warn_if_unverified(error, &self.resources.monitor))?;
        self.check_damaged_member(damaged).map(|()| Names::Complete)
    }

    fn scan(
        &mut self,
        prepare: fn(Scanner<'_>) -> Scanner<'_>,
        keep: EntryFilter<'_>,
        sink: Sink<'_>,
    ) -> Result<Names> {
        let budget = self.options.size_budget();
        self.with_scanner(|scanner, resources| {
            let mut scan = Scan::new(prepare(scanner), budget, resources);
            while let Some(piece) = scan.next(keep)? {
                sink(piece)?;
            }
            Ok(Names::lost_if(scan.has_lost_names))
        })
    }

    /// A damaged member of a foreign archive does not stop the reading. This reports it afterward,
    /// or fails unless salvaging.
    pub(super) fn check_damaged_member(&self, path: Option<Vec<u8>>) -> Result<()> {
        path.map_or(Ok(()), |path| self.report_damage(Error::DamagedMember { path }))
    }
}
