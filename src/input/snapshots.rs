//! Listing an archive's snapshots.

use super::Input;
use super::foreign::Foreign;
use crate::archive::read::At;
use crate::archive::read::frames::Segment;
use crate::archive::read::history::{History, SnapshotTree};
use crate::archive::read::open::Operation;
use crate::format::entry::Timestamp;
use crate::source::SharedBytes;
use crate::{Error, Result};

/// One snapshot of an archive. In an archive without snapshots, each segment that was added counts
/// as one.
#[derive(Clone, Debug)]
pub struct Snapshot {
    number: u64,
    time: Option<Timestamp>,
    tags: Vec<String>,
    files: u64,
    size: u64,
    added: u64,
}

impl Snapshot {
    /// The first is 1. Pruning leaves gaps, and changes no number.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// When it was taken. Only [`Pack::snapshot`](crate::Pack::snapshot) starts an archive with times.
    pub fn time(&self) -> Option<Timestamp> {
        self.time
    }

    /// Those of [`Pack::tag`](crate::Pack::tag).
    pub fn tags(&self) -> &[String] {
        &self.tags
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

    pub(super) fn of(segment: &Segment, &SnapshotTree { files, size, .. }: &SnapshotTree) -> Self {
        let (number, time, tags) = (segment.number, segment.time(), segment.label.tags.clone());
        Self { number, time, tags, files, size, added: segment.range().end - segment.range().start }
    }
}

impl Input<'_> {
    /// Gives `visit` each finished snapshot of a cz archive, in order. No content is decoded. Damage
    /// that has cost names, or an unfinished snapshot at the end, is an error after all were given.
    pub fn snapshots<E: From<Error>>(
        mut self,
        mut visit: impl FnMut(&Snapshot) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let mut history = self.history()?;
        let (mut tree, mut doubt) = (SnapshotTree::default(), Ok(()));
        for index in 0..history.finished().len() {
            history.apply(index, &mut tree)?;
            doubt = doubt.and(tree.check_names());
            visit(&Snapshot::of(&history.segments[index], &tree))?;
        }
        Ok(doubt.and(history.end_fault.map_or(Ok(()), Err))?)
    }

    /// The history of any cz archive, for an operation that reads more than one snapshot.
    pub(crate) fn history(&mut self) -> Result<History<SharedBytes>> {
        let located = match Foreign::detect(self)? {
            Some(_) => None,
            None => self.locate(Operation::Browse, Some(At::Latest))?,
        };
        located.and_then(|located| located.history).ok_or_else(Error::no_snapshots)
    }
}
