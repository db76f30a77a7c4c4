//! The history of some paths, through all snapshots.

use super::Input;
use super::diff::Difference;
use crate::archive::read::history::History;
use crate::format::entry::Timestamp;
use crate::select::Selector;
use crate::select::excludes::Base;
use crate::source::SharedBytes;
use crate::{Error, Result, Selection};

/// A change to one path, and the snapshot that has brought it.
#[derive(Clone, Debug)]
pub struct Logged {
    snapshot: u64,
    time: Option<Timestamp>,
    difference: Difference,
}

impl Logged {
    /// The snapshot's number.
    pub fn snapshot(&self) -> u64 {
        self.snapshot
    }

    /// When that was taken.
    pub fn time(&self) -> Option<Timestamp> {
        self.time
    }

    /// How the path differs from the snapshot before.
    pub fn difference(&self) -> &Difference {
        &self.difference
    }
}

#[derive(Default)]
struct Log {
    changes: Vec<Logged>,
    /// Set if damage has cost names.
    doubt: Option<Error>,
    has_late_links: bool,
}

impl Input<'_> {
    /// Gives `visit` each change to a selected path of a cz archive, from the first snapshot to the last. Damage that
    /// has cost names, or an unfinished snapshot at the end, is an error after all were given.
    ///
    /// No content is decoded, since snapshots store equal bytes once. So a file that has been stored again after
    /// damage counts as changed.
    pub fn log<E: From<Error>>(
        mut self,
        selection: &Selection,
        visit: impl FnMut(&Logged) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let selector = selection.compile(Base::None, &self.resources.monitor)?;
        let (mut history, only) = (self.history()?, selector.few_paths());
        let mut log = self.read_log(&mut history, &selector, &only)?;
        // What was passed over may be a link's target, or the near match for a path that is missing.
        if !only.is_empty() && (log.has_late_links || selector.check_found().is_err()) {
            log = self.read_log(&mut history, &selector, &[])?;
        }
        // A member is a glob only if no path has its name, which is known only now.
        log.changes
            .retain(|logged| selector.rank(logged.difference.listed().entry().path()).is_some());
        log.changes.iter().try_for_each(visit)?;
        log.doubt.or(history.end_fault).map_or_else(|| selector.check_found(), Err).map_err(E::from)
    }

    fn read_log(
        &self,
        history: &mut History<SharedBytes>,
        selector: &Selector,
        only: &[Vec<u8>],
    ) -> Result<Log> {
        // An archive that was only added to stores a file again even if it is the same.
        let store = (!history.has_snapshots).then(|| history.store());
        let (mut log, mut memory_used) = (Log::default(), 0);
        history.for_each_change(
            0..history.finished().len(),
            only,
            |_, segment, tree, changes| {
                log.doubt = log.doubt.take().or(tree.check_names().err());
                log.has_late_links = tree.has_late_links;
                for (path, old) in changes.iter().filter(|(path, _)| selector.wants(path)) {
                    if let Some(difference) =
                        Difference::between(old.as_deref(), tree.get(path), store.as_ref())?
                    {
                        memory_used += (size_of::<Logged>()
                            + difference.listed().entry().estimated_memory())
                            as u64;
                        log.changes.push(Logged {
                            snapshot: segment.number,
                            time: segment.time(),
                            difference,
                        });
                    }
                }
                self.resources.memory.check(tree.memory_used + memory_used)
            },
        )?;
        Ok(log)
    }
}
