//! Verifying: decodes everything, and names what damage has cost.

use super::Input;
use super::foreign::Foreign;
use crate::archive::read::{Outcome, Piece};
use crate::{Result, Summary};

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
        let monitor = self.resources.monitor.clone();
        let mut group = Vec::new();
        let mut size = 0u64;
        let mut take = |piece: Piece| {
            if let Some(compare) = &mut compare {
                compare(&piece)?;
            }
            match piece {
                Piece::Begin(names) => (group, size) = (names, 0),
                Piece::Data(data) => size += data.len() as u64,
                Piece::Hole(zeros) => size += zeros,
                Piece::End(Outcome::Whole) => {
                    group.iter().for_each(|entry| monitor.entry(entry, size))
                }
                Piece::End(outcome) => outcome.report(&group, &monitor),
                Piece::BlockDone => {}
            }
            Ok(())
        };
        match foreign {
            Some(_) => self.read_in_order(foreign, None, &mut take).map(drop),
            None => self.read_all(&mut take),
        }
    }
}
