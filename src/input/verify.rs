//! Verifying: decodes everything, and names what damage has cost.

use super::Input;
use super::foreign::Foreign;
use crate::archive::Resources;
use crate::archive::read::catalog::CatalogBuilder;
use crate::archive::read::{Outcome, Piece};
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
        let is_whole_sealed = self.resources.keyring.is_sealed() && self.options.at.is_none();
        if is_whole_sealed { self.check_parity() } else { Ok(()) }
    }

    fn verify_content(
        &mut self,
        foreign: Option<Foreign>,
        mut compare: Option<Compare<'_>>,
    ) -> Result<()> {
        if foreign.is_none()
            && self.options.at.is_none()
            && let Some(mut history) = self.history()?
        {
            let tree = self.verify_all(&mut history)?;
            let Some(compare) = compare else { return Ok(()) };
            let (reader, budget) = (history.into_reader(tree)?, self.options.size_budget());
            let (names, sink) = (reader.catalog.by_content(), &mut |piece| compare(&piece));
            return reader.read(reader.catalog.runs(&names), self.salvages, &budget, sink);
        }
        let mut members = WholeMembers::new(&self.resources);
        let mut take = |piece: Piece| {
            compare.iter_mut().try_for_each(|compare| compare(&piece))?;
            members.take(piece);
            Ok(())
        };
        let read = match foreign {
            Some(_) => self.read_in_order(foreign, None, &mut take).map(drop),
            None => self.read_all(&mut take),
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
            Piece::Data(data) => self.size += data.len() as u64,
            Piece::Hole(zeros) => self.size += zeros,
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
        for id in catalog.by_content().into_iter().filter(|&id| catalog.is_whole(id)) {
            self.monitor.entry(&catalog.entry(id), catalog.size(catalog.group(id)));
        }
    }
}
