//! Choosing a snapshot to read, and listing them all.

use super::Input;
use super::foreign::Foreign;
use crate::archive::read::history::{At, FindOptions, History, SnapshotTree};
use crate::archive::read::{Reader, SharedBytes};
use crate::format::entry::Timestamp;
use crate::format::snapshot::{MARK_SIZE, starts_with_snapshot};
use crate::report::{Warning, WarningKind};
use crate::{Error, Result};

/// How often a file whose end looks unfinished is read anew because it has changed meanwhile.
const MAX_RETRIES: usize = 3;

/// One snapshot of an archive. In an archive without snapshots, each segment that was added counts
/// as one.
#[derive(Clone, Debug)]
pub struct Snapshot {
    number: u64,
    time: Option<Timestamp>,
    files: u64,
    size: u64,
    added: u64,
}

impl Snapshot {
    /// The first is 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// When it was taken. Only [`Pack::snapshot`](crate::Pack::snapshot) starts an archive with times.
    pub fn time(&self) -> Option<Timestamp> {
        self.time
    }

    /// How many entries its tree has, not counting folders.
    pub fn files(&self) -> u64 {
        self.files
    }

    /// The sum of their sizes, as [`Listed::size`](crate::Listed::size) gives them.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The bytes that it has added to the archive.
    pub fn added(&self) -> u64 {
        self.added
    }
}

impl Input<'_> {
    /// Gives `visit` each finished snapshot of a cz archive, in order. No content is decoded. Damage
    /// that has cost names, or an unfinished snapshot at the end, is an error after all were given.
    pub fn snapshots<E: From<Error>>(
        mut self,
        mut visit: impl FnMut(&Snapshot) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let mut history = self.any_history()?;
        let (mut tree, mut doubt) = (SnapshotTree::default(), Ok(()));
        for index in 0..history.finished().len() {
            history.apply(index, &mut tree, &[])?;
            doubt = doubt.and(tree.check_names());
            let (segment, SnapshotTree { number, files, size, .. }) =
                (&history.segments[index], &tree);
            let (time, added) = (segment.time(), segment.range().end - segment.range().start);
            visit(&Snapshot { number: *number, time, files: *files, size: *size, added })?;
        }
        Ok(doubt.and(history.end_fault.map_or(Ok(()), Err))?)
    }

    /// The history, if this cz archive has snapshots or one is asked for. A pipe is then spooled.
    pub(super) fn history(&mut self) -> Result<Option<History<SharedBytes>>> {
        self.history_if(self.options.at.is_some())
    }

    /// The history of any cz archive.
    pub(super) fn any_history(&mut self) -> Result<History<SharedBytes>> {
        if Foreign::detect(self)?.is_some() {
            return Err(not_cz());
        }
        if let Some(history) = self.history_if(true)? {
            return Ok(history);
        }
        // Not one frame was found, and a scan says best why.
        Reader::open_or_explain(self.spool()?, &self.resources)?;
        Err(not_cz())
    }

    fn history_if(&mut self, is_wanted: bool) -> Result<Option<History<SharedBytes>>> {
        if self.size().is_none() && (is_wanted || starts_with_snapshot(&self.head(MARK_SIZE)?)) {
            self.spool()?;
        }
        let Self { salvages, rival_keys, .. } = *self;
        let options = FindOptions { takes_plain: is_wanted, salvages, rival_keys };
        let mut retries = 0..MAX_RETRIES;
        loop {
            self.hide_strays_if_likely()?;
            let Some(source) = self.source() else { return Ok(None) };
            let found = History::find(&source, options, &self.resources);
            let has_bad_end = match &found {
                Ok(history) => history.as_ref().is_some_and(|history| history.end_fault.is_some()),
                Err(error) => error.is_damage(),
            };
            if !(has_bad_end && retries.next().is_some() && self.catch_up()?) {
                return found;
            }
        }
    }

    /// Only a file can change.
    #[cfg(not(unix))]
    fn catch_up(&mut self) -> Result<bool> {
        Ok(false)
    }

    /// The index of the snapshot `at`. If the last is meant and may be lost, this reports that.
    pub(super) fn choose(&self, history: &History<SharedBytes>, at: Option<At>) -> Result<usize> {
        let (index, monitor) = (history.choose(at, self.salvages)?, &self.resources.monitor);
        if let Some(fault) = history.end_fault.as_ref().filter(|_| at.is_none()) {
            monitor.damage(fault);
            let number = history.segments[index].number;
            let reason =
                format_args!("this is snapshot {number}; a later one is unfinished or lost");
            monitor.warn(Warning::loss(WarningKind::MaybeOutdated, b"the archive", reason));
        }
        #[cfg(unix)]
        if let Some(At::Time(_)) = at
            && let Some(moved) = super::moved_ends::after(&history.segments[index], &self.path)
        {
            let moved = crate::text::escape_path(&moved);
            let why = "a later one, which may be of that time, was unfinished or cut";
            history.warn_unsure(index, &format!("{why}, and is now in {moved}"));
        }
        Ok(index)
    }

    /// The reader of the snapshot that is asked for, or `None` for a plain archive. The caller must
    /// see to its damage. [`Reader::open`] explains `only`.
    pub(super) fn snapshot_reader(
        &mut self,
        only: &[Vec<u8>],
    ) -> Result<Option<Reader<SharedBytes>>> {
        self.history()?.map(|history| self.reader_of(history, only)).transpose()
    }

    pub(super) fn reader_of(
        &self,
        mut history: History<SharedBytes>,
        only: &[Vec<u8>],
    ) -> Result<Reader<SharedBytes>> {
        let tree = history.tree(self.choose(&history, self.options.at)?, only)?;
        history.into_reader(tree)
    }
}

pub(super) fn not_cz() -> Error {
    Error::Invalid("only a cz archive has snapshots".into())
}
