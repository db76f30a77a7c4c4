//! Reading whole contents, in an order that is known in advance. Every such reader goes through a [`Cursor`].

use std::io::{self, BufRead, Read};

use super::blocks::{Planned, Schedule};
use super::catalog::{EntryId, GroupId};
use super::piece::{Outcome, Piece, PieceBuffer, Sink};
use super::reader::Reader;
use crate::archive::{OnDamage, SizeBudget};
use crate::format::frame::FrameKind;
use crate::format::group::inodes;
use crate::source::Source;
use crate::{Error, Result};

/// Gives the contents that it was planned for, piece by piece. It borrows nothing, so each call gets the reader.
pub struct Cursor {
    planned: Planned,
    /// The content that is being read, and how far.
    open: Option<(GroupId, u64)>,
}

impl Cursor {
    /// Goes to the next content of the plan. One that is lost gives no pieces.
    pub fn start(&mut self, group: GroupId, reader: &Reader<impl Source>) -> Result<()> {
        self.skip_rest(reader)?;
        self.open = (reader.catalog.outcome(group) == Outcome::Whole).then_some((group, 0));
        Ok(())
    }

    /// The next data, hole or [`Piece::BlockDone`] of the content. `None` at its end.
    pub fn next(&mut self, reader: &Reader<impl Source>) -> Result<Option<Piece>> {
        let Some((group, offset)) = &mut self.open else { return Ok(None) };
        let Some(extent) = reader.catalog.extents(*group, *offset).next() else { return Ok(None) };
        if self.planned.drop_block_before(&extent) {
            return Ok(Some(Piece::BlockDone));
        }
        *offset = extent.range.end;
        let bytes = self.planned.bytes(&reader.store, &extent)?;
        Ok(Some(bytes.map_or(Piece::Hole(extent.size()), Piece::Data)))
    }

    /// Takes what is left of the content, past any damage, to stay in step with the plan.
    pub fn skip_rest(&mut self, reader: &Reader<impl Source>) -> Result<()> {
        loop {
            match self.next(reader) {
                Ok(None) => return Ok(()),
                Err(error) if !error.is_bad_archive() => return Err(error),
                _ => {}
            }
        }
    }
}

/// The content that a [`Cursor`] is in, through `Read`.
pub struct CursorContent<'a, S> {
    reader: &'a Reader<S>,
    cursor: Cursor,
    buffer: PieceBuffer,
    /// Every read after it fails too, so that no gap goes unnoticed.
    error: Option<Error>,
}

impl<'a, S: Source> CursorContent<'a, S> {
    pub fn new(reader: &'a Reader<S>, groups: impl Iterator<Item = GroupId>) -> Result<Self> {
        Ok(Self {
            reader,
            cursor: reader.plan(groups)?,
            buffer: PieceBuffer::default(),
            error: None,
        })
    }

    /// As [`Cursor::start`]. Reading a content that is lost is an error.
    pub fn start(&mut self, group: GroupId) -> Result<()> {
        self.skip_rest()?;
        self.error = self.reader.check_whole(group).err();
        self.cursor.start(group, self.reader)
    }

    /// As [`Cursor::skip_rest`]. It also fails if a read has, for any reason but damage.
    pub fn skip_rest(&mut self) -> Result<()> {
        self.buffer = PieceBuffer::default();
        match self.error.take() {
            Some(error) if !error.is_bad_archive() => Err(error),
            _ => self.cursor.skip_rest(self.reader),
        }
    }
}

impl<S: Source> BufRead for CursorContent<'_, S> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.buffer.bytes().is_empty() && self.error.is_none() {
            self.buffer = PieceBuffer::default();
            match self.cursor.next(self.reader) {
                Ok(Some(piece)) => self.buffer = piece.into(),
                Ok(None) => break,
                Err(error) => self.error = Some(error),
            }
        }
        self.error.as_ref().map_or(Ok(self.buffer.bytes()), |error| Err(error.duplicate().into()))
    }

    fn consume(&mut self, count: usize) {
        self.buffer.consume(count);
    }
}

impl<S: Source> Read for CursorContent<'_, S> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(out).inspect(|&count| self.consume(count))
    }
}

impl<S: Source> Reader<S> {
    /// The schedule for reading these contents in this order, without those that are lost.
    fn schedule(&self, groups: impl Iterator<Item = GroupId>) -> Result<Schedule> {
        let whole = groups.filter(|&group| self.catalog.outcome(group) == Outcome::Whole);
        let extents = whole.flat_map(|group| self.catalog.extents(group, 0));
        match self.has_references {
            true => self.store.schedule(extents),
            false => Ok(self.store.schedule_in_order(extents)),
        }
    }

    /// How many bytes are decoded to read these contents in this order.
    pub fn decoding_cost(&self, groups: impl Iterator<Item = GroupId>) -> Result<u64> {
        Ok(self.store.raw_size_of(&self.schedule(groups)?.decodes))
    }

    /// Prepares to read these contents in this order, and reports the progress of that.
    pub fn plan(&self, groups: impl Iterator<Item = GroupId>) -> Result<Cursor> {
        Ok(Cursor { planned: Planned::new(self.schedule(groups)?, &self.store), open: None })
    }

    /// Gives `sink` each of `groups`, which are entries that share a content.
    pub fn read<'a>(
        &'a self,
        groups: impl Iterator<Item = &'a [EntryId]> + Clone + 'a,
        on_damage: OnDamage,
        budget: &SizeBudget,
        sink: Sink<'_>,
    ) -> Result<()> {
        let catalog = &self.catalog;
        let ids = groups.clone().map(|names| catalog.group(names[0]));
        if self.has_references {
            // A few references can stand for so much content that even planning it takes long.
            budget
                .check(ids.clone().map(|group| catalog.size(group)).fold(0, u64::saturating_add))?;
        }
        let mut cursor = self.plan(ids.clone())?;
        cursor.planned.on_damage = on_damage;
        for (names, group) in groups.zip(ids) {
            if on_damage == OnDamage::Stop {
                self.check_whole(group)?;
            }
            let entries = catalog.entries(names);
            let copies = inodes(&entries).count() as u64;
            sink(Piece::Begin(entries))?;
            cursor.start(group, self)?;
            let outcome = loop {
                match cursor.next(self) {
                    Ok(Some(piece)) => {
                        budget.spend(piece.size().saturating_mul(copies))?;
                        sink(piece)?;
                    }
                    Ok(None) => break catalog.outcome(group),
                    Err(error) if on_damage == OnDamage::Salvage && error.is_bad_archive() => {
                        cursor.skip_rest(self)?;
                        break Outcome::after(&error);
                    }
                    Err(error) => return Err(error),
                }
            };
            sink(Piece::End(outcome))?;
        }
        Ok(())
    }

    /// Checks the rest of the archive, after these contents have been read.
    pub fn check_rest(&self, read: impl Iterator<Item = GroupId>) -> Result<()> {
        if self.unchecked_frames.is_empty() {
            return Ok(());
        }
        let blocks = self.schedule(read)?.decodes.into_iter();
        let mut offsets =
            Vec::from_iter(blocks.map(|number| self.store.blocks[number as usize].offset()));
        offsets.sort_unstable();
        self.store.frames().check_all(&self.unchecked_frames, |frame| {
            frame.kind() == FrameKind::ENTRIES || offsets.binary_search(&frame.offset()).is_ok()
        })
    }
}
