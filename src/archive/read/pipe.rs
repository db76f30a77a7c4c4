//! Gives the pieces of any archive in a pipe, one by one. A plain one is scanned as it comes. One with
//! snapshots is spooled, and then read by seeking.

use std::io::{self, Chain, Read};

use super::catalog::EntryId;
use super::cursor::Cursor;
use super::frames::SegmentKeys;
use super::open::{Operation, Request, open_strictly};
use super::piece::{Outcome, Piece};
use super::reader::Reader;
use super::scan::{FrameScanner, Scan};
use super::spool::spool;
use crate::archive::{OnDamage, READ, ReadOptions};
use crate::error::ActionContext;
use crate::format::snapshot::MARK_SIZE;
use crate::source::{SharedBytes, SourceCursor};
use crate::{Error, Result};

pub enum PipeReader<R> {
    Unopened(R, ReadOptions),
    Plain(Box<Scan<Chain<io::Cursor<Vec<u8>>, R>>>),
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
        let request = Request { at: options.at, ..Request::new(Operation::Stream) };
        let must_spool = request.must_spool(&head);
        let pipe = io::Cursor::new(head).chain(pipe);
        if !must_spool {
            let scanner =
                FrameScanner::unsealing(pipe, OnDamage::Stop, SegmentKeys::default(), &resources);
            return Ok(Self::Plain(Box::new(Scan::new(
                scanner,
                options.size_budget(),
                &resources,
            ))));
        }
        let (source, _) = spool(pipe, options.max_size, &resources, |_| Ok(()))?;
        let reader = open_strictly(source, options.at, &resources)?;
        reader.check_size(options.max_size)?;
        let (catalog, names) = (&reader.catalog, reader.catalog.newest());
        let cursor = reader.plan(catalog.groups_of(&names).map(|names| catalog.group(names[0])))?;
        let checks_all = options.at.is_none();
        let spooled =
            Spooled { reader, cursor, names, next_name: 0, is_in_group: false, checks_all };
        Ok(Self::Spooled(Box::new(spooled)))
    }
}

pub struct Spooled {
    reader: Reader<SharedBytes>,
    cursor: Cursor,
    /// Sorted by content.
    names: Vec<EntryId>,
    next_name: usize,
    is_in_group: bool,
    /// Whether the frames that the snapshot does not need are still to be checked, at its end.
    checks_all: bool,
}

impl Spooled {
    fn next(&mut self) -> Result<Option<Piece>> {
        let (catalog, source) = (&self.reader.catalog, &self.reader.store.source);
        if self.is_in_group {
            let piece = self.cursor.next(&self.reader)?;
            self.is_in_group = piece.is_some();
            return Ok(piece.or(Some(Piece::End(Outcome::Whole))));
        }
        let Some(names) = catalog.groups_of(&self.names[self.next_name..]).next() else {
            if std::mem::take(&mut self.checks_all) {
                let (bytes, keys) = (SourceCursor::new(&source.bytes, 0), source.keys.clone());
                FrameScanner::unsealing(bytes, OnDamage::Stop, keys, &source.resources)
                    .check_rest()?;
            }
            return Ok(None);
        };
        let group = catalog.group(names[0]);
        self.reader.check_whole(group)?;
        self.cursor.start(group, &self.reader)?;
        (self.next_name, self.is_in_group) = (self.next_name + names.len(), true);
        Ok(Some(Piece::Begin(catalog.entries(names))))
    }
}
