//! Verifying: decodes everything, and names what damage has cost.

use super::Input;
use super::foreign::Foreign;
use crate::archive::Resources;
use crate::archive::read::catalog::CatalogBuilder;
use crate::archive::read::open::{Located, Opened, Operation};
use crate::archive::read::{Outcome, Piece, names};
use crate::report::Monitor;
use crate::{Entry, Result, Summary};

/// Sees each piece of the archive, or of its last snapshot.
type Compare<'a> = &'a mut dyn FnMut(&Piece) -> Result<()>;

impl Input<'_> {
    /// Decodes everything and checks every byte. With [`salvage`](Self::salvage), it goes on past
    /// damage, and names each file that this has cost, and in which snapshots.
    ///
    /// With [`ReadOptions::at`](crate::ReadOptions::at), it checks only what that snapshot needs.
    pub fn verify(mut self) -> Result<Summary> {
        let foreign = Foreign::detect(&mut self)?;
        self.verify_as(foreign, None)?;
        Ok(self.resources.monitor.summary())
    }

    pub(super) fn verify_as(
        &mut self,
        foreign: Option<Foreign>,
        compare: Option<Compare<'_>>,
    ) -> Result<()> {
        self.verify_content(foreign, compare)?;
        let is_sealed = self.frames.as_ref().is_some_and(|frames| frames.source.keys.is_sealed());
        if is_sealed && self.options.at.is_none() { self.check_parity() } else { Ok(()) }
    }

    fn verify_content(
        &mut self,
        foreign: Option<Foreign>,
        mut compare: Option<Compare<'_>>,
    ) -> Result<()> {
        let located = match foreign {
            Some(_) => None,
            None => self.locate(Operation::Stream, self.options.at)?,
        };
        let located = match located {
            Some(Located { history: Some(mut history), .. }) if self.options.at.is_none() => {
                let tree = self.verify_all(&mut history)?;
                let Some(compare) = compare else { return Ok(()) };
                let opened = Opened::Reader(names::of_snapshot(history, tree)?.into());
                return self.read_all(opened, |scanner| scanner, &mut |piece| compare(&piece));
            }
            located => located,
        };
        let mut members = WholeMembers::new(&self.resources);
        let mut take = |piece: Piece| {
            compare.iter_mut().try_for_each(|compare| compare(&piece))?;
            members.take(piece);
            Ok(())
        };
        let read = match foreign {
            Some(_) => self.read_in_order(foreign, None, &mut take).map(drop),
            None => (self.open_located(located, Operation::Stream, &[])).and_then(|opened| {
                self.read_all(opened, |scanner| scanner.checking_names(), &mut take)
            }),
        };
        members.report();
        read
    }
}

/// Reports the members that are whole. That has to wait for the end, since a later entry may replace any.
struct WholeMembers {
    monitor: Monitor,
    /// `None` once the names do not fit in memory. Each entry is then reported as it comes.
    builder: Option<CatalogBuilder>,
    /// The names of the open group, and its size so far.
    group: Vec<Entry>,
    size: u64,
}

impl WholeMembers {
    fn new(resources: &Resources) -> Self {
        let (monitor, builder) = (resources.monitor.clone(), CatalogBuilder::new(resources.memory));
        Self { monitor, builder: Some(builder), group: Vec::new(), size: 0 }
    }

    fn take(&mut self, piece: Piece) {
        if self.builder.as_mut().is_some_and(|builder| builder.add_piece(&piece).is_err()) {
            self.report();
        }
        match piece {
            Piece::Begin(names) => (self.group, self.size) = (names, 0),
            Piece::Data(_) | Piece::Hole(_) => self.size += piece.size(),
            Piece::End(Outcome::Whole) if self.builder.is_none() => {
                self.group.iter().for_each(|entry| self.monitor.entry(entry, self.size))
            }
            Piece::End(outcome) => outcome.report(&self.group, &self.monitor),
            Piece::BlockDone => {}
        }
    }

    /// Reports all that has been held back, but for the open group.
    fn report(&mut self) {
        let Some(mut builder) = self.builder.take() else { return };
        builder.end(Outcome::Withdrawn);
        let catalog = builder.finish(&Ok(()));
        for id in catalog.newest().into_iter().filter(|&id| catalog.is_whole(id)) {
            self.monitor.entry(&catalog.entry(id), catalog.size(catalog.group(id)));
        }
    }
}
