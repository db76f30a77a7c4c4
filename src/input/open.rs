//! Gets an input ready for [`open`], which picks how it is read. A pipe may have to be spooled, frames of another
//! archive hidden, and a file that a writer has changed looked at again.

use super::Input;
use crate::Result;
use crate::archive::read::At;
use crate::archive::read::frames::Frames;
use crate::archive::read::open::{Located, Opened, Operation, Request, open};
use crate::format::snapshot::MARK_SIZE;
use crate::source::SharedBytes;

/// How often a file whose end looks unfinished is read anew because it has changed meanwhile.
const MAX_RETRIES: usize = 3;

impl Input<'_> {
    /// Opens a cz archive. If `only` is not empty, only those paths and what lies below them are wanted.
    pub(crate) fn open_for(
        &mut self,
        operation: Operation,
        only: &[Vec<u8>],
    ) -> Result<Opened<SharedBytes>> {
        if let Some(reader) = self.reader.take().filter(|_| operation != Operation::Stream) {
            return Ok(Opened::Reader(reader.into()));
        }
        let located = self.locate(operation, self.options.at)?;
        self.open_located(located, operation, only)
    }

    /// The second half of [`Self::open_for`], for an operation that first looks at the history.
    pub(super) fn open_located(
        &mut self,
        located: Option<Located<SharedBytes>>,
        operation: Operation,
        only: &[Vec<u8>],
    ) -> Result<Opened<SharedBytes>> {
        let Some(located) = located else { return Ok(Opened::Scan) };
        let request = Request { operation, on_damage: self.on_damage, at: self.options.at, only };
        open(located, &request, || self.hide_strays().and_then(|_| self.spool()))
    }

    /// Finds the frames, and the history if there are snapshots or `at` asks for one. `None` for a pipe that
    /// `operation` scans.
    pub(super) fn locate(
        &mut self,
        operation: Operation,
        at: Option<At>,
    ) -> Result<Option<Located<SharedBytes>>> {
        let request = Request { at, on_damage: self.on_damage, ..Request::new(operation) };
        if self.size().is_none() && !request.must_spool(&self.head(MARK_SIZE)?) {
            return Ok(None);
        }
        let mut retries = 0..MAX_RETRIES;
        loop {
            let mut located = self.frames().and_then(|frames| Located::new(frames, at));
            let history = located.as_mut().map(|located| located.history.as_mut());
            let has_bad_end = match history {
                Ok(Some(history)) => {
                    history.moved_ends = self.moved_ends();
                    self.first_gap().map_or(Ok(()), |offset| history.stop_at_gap(offset))?;
                    history.end_fault.is_some()
                }
                Ok(None) => false,
                Err(error) => error.is_damage(),
            };
            if !(has_bad_end && retries.next().is_some() && self.catch_up()?) {
                return located.map(Some);
            }
        }
    }

    /// The frames with their keys. They are sought only once.
    fn frames(&mut self) -> Result<Frames<SharedBytes>> {
        if let Some(frames) = &self.frames {
            return Ok(frames.clone());
        }
        let mut frames = Frames::locate(self.spool()?, self.on_damage, &self.resources)?;
        if self.may_have_strays(&frames) && self.hide_strays()? {
            frames = Frames::locate(self.spool()?, self.on_damage, &self.resources)?;
        }
        Ok(self.frames.insert(frames.unlock(self.rival_keys)?).clone())
    }
}

/// Only a file can change, or have others beside it.
#[cfg(not(has_files))]
impl Input<'_> {
    fn catch_up(&mut self) -> Result<bool> {
        Ok(false)
    }

    fn first_gap(&self) -> Option<u64> {
        None
    }

    fn moved_ends(&self) -> Vec<crate::archive::read::history::MovedEnd> {
        Vec::new()
    }
}
