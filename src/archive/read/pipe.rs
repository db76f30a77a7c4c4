//! Gives the pieces of any archive in a pipe, one by one. A plain one is scanned as it comes. One with
//! snapshots is spooled, and then read by seeking.

use std::io::{Chain, Cursor, Read};

use super::catalog::{EntryId, GroupId};
use super::piece::{Outcome, Piece};
use super::planned::Planned;
use super::read_at::{ReadAtCursor, SharedBytes};
use super::reader::Reader;
use super::scan::Scan;
use super::scanner::FrameScanner;
use super::spool::spool;
use crate::archive::{READ, ReadOptions};
use crate::error::ActionContext;
use crate::format::snapshot::{MARK_SIZE, starts_with_snapshot};
use crate::{Error, Result};

pub enum PipeReader<R> {
    Unopened(R, ReadOptions),
    Plain(Box<Scan<Chain<Cursor<Vec<u8>>, R>>>),
    Spooled(Box<Spooled>),
    /// An error must never be followed by what looks like a clean end.
    Failed,
}

impl<R: Read> PipeReader<R> {
    /// The next piece, or `None` when all is read and checked.
    pub fn next(&mut self) -> Result<Option<Piece>> {
        let mut reader = match std::mem::replace(self, Self::Failed) {
            Self::Unopened(pipe, options) => Self::open(pipe, &options)?,
            reader => reader,
        };
        let piece = match &mut reader {
            Self::Plain(scan) => scan.next(None)?,
            Self::Spooled(spooled) => spooled.next()?,
            _ => {
                let why = "the archive cannot be read after an earlier error";
                return Err(Error::Invalid(why.into()));
            }
        };
        *self = reader;
        Ok(piece)
    }

    fn open(mut pipe: R, options: &ReadOptions) -> Result<Self> {
        let (resources, mut head) = (options.resources.start(), Vec::new());
        (&mut pipe).take(MARK_SIZE as u64).read_to_end(&mut head).doing(READ)?;
        let must_seek = options.at.is_some() || starts_with_snapshot(&head);
        let pipe = Cursor::new(head).chain(pipe);
        if !must_seek {
            let scan = Scan::new(pipe, false, options.size_budget(), &resources);
            return Ok(Self::Plain(Box::new(scan)));
        }
        let (source, _) = spool(pipe, options.max_size, &resources, |_| Ok(()))?;
        let reader = Reader::open_strictly(source, options.at, &resources)?;
        reader.check_size(options.max_size)?;
        let (catalog, names) = (&reader.catalog, reader.catalog.by_content());
        let planned = reader.plan(catalog.runs(&names).map(|run| catalog.group(run[0])))?;
        let checks_all = options.at.is_none();
        let spooled = Spooled { reader, planned, names, next_name: 0, open: None, checks_all };
        Ok(Self::Spooled(Box::new(spooled)))
    }
}

pub struct Spooled {
    reader: Reader<SharedBytes>,
    planned: Planned,
    /// Sorted by content.
    names: Vec<EntryId>,
    next_name: usize,
    /// The open group, and how many of its bytes have been given.
    open: Option<(GroupId, u64)>,
    /// Whether the frames that the snapshot does not need are still to be checked, at its end.
    checks_all: bool,
}

impl Spooled {
    fn next(&mut self) -> Result<Option<Piece>> {
        let (catalog, store) = (&self.reader.catalog, &self.reader.store);
        if let Some((group, offset)) = self.open.take() {
            let Some(extent) = catalog.extents(group, offset).next() else {
                return Ok(Some(Piece::End(Outcome::Whole)));
            };
            self.open = Some((group, extent.range.end));
            let bytes = self.planned.bytes(store, &extent)?;
            return Ok(Some(bytes.map_or(Piece::Hole(extent.size()), Piece::Data)));
        }
        let Some(run) = catalog.runs(&self.names[self.next_name..]).next() else {
            if std::mem::take(&mut self.checks_all) {
                let bytes = ReadAtCursor::new(&store.source, 0);
                FrameScanner::unsealing(bytes, false, &store.resources).check_rest()?;
            }
            return Ok(None);
        };
        let group = catalog.group(run[0]);
        self.reader.check_whole(group)?;
        (self.next_name, self.open) = (self.next_name + run.len(), Some((group, 0)));
        Ok(Some(Piece::Begin(catalog.entries(run))))
    }
}
