//! Reading many members of an [`Archive`] one after the other.

use std::io::{self, BufRead, Read};

use super::catalog::{Extent, GroupId};
use super::piece::{Bytes, Outcome};
use super::planned::Planned;
use super::read_at::SharedBytes;
use super::reader::Reader;
use super::{Archive, Member};
use crate::{Error, Result};

static ZEROS: [u8; 1 << 16] = [0; 1 << 16];

impl Archive {
    /// Gives `visit` each of these members with its content, which is empty unless it is a file. If they are in
    /// the order of [`members`](Self::members), this is the fastest way to read many, and needs no cache:
    /// blocks are decoded ahead on all cores, and dropped once they are used.
    ///
    /// An error from a content wraps an [`Error`], and later members can still be read. An error from `visit`
    /// stops the reading, and is returned.
    ///
    /// ```
    /// # let bytes = cz::compress(b"rain", &cz::WriteOptions::new())?;
    /// let archive = cz::Archive::from_bytes(bytes, &cz::ReadOptions::new())?;
    /// let mut all = Vec::new();
    /// archive.read_each(&Vec::from_iter(archive.members()), |_, content| {
    ///     content.read_to_end(&mut all).map(drop)
    /// })?;
    /// assert_eq!(all, b"rain");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn read_each<'a, E: From<Error>>(
        &'a self,
        members: &[Member<'a>],
        mut visit: impl FnMut(Member<'a>, &mut dyn BufRead) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        if !members.iter().all(|member| member.is_of(self)) {
            return Err(Error::Invalid("a member is of another archive".into()).into());
        }
        let reader = self.reader();
        let mut planned = reader.plan(members.iter().filter_map(|member| member.content().ok()))?;
        for &member in members {
            let Ok(group) = member.content() else {
                visit(member, &mut io::empty())?;
                continue;
            };
            // The plan has left out the blocks of what is lost.
            let is_whole = reader.catalog.outcome(group) == Outcome::Whole;
            let extents = reader.catalog.extents(group, 0).take_while(|_| is_whole);
            let mut content = PlannedContent::new(reader, &mut planned, group, extents);
            visit(member, &mut content)?;
            content.skip_rest()?;
        }
        Ok(())
    }
}

struct PlannedContent<'a, I> {
    reader: &'a Reader<SharedBytes>,
    planned: &'a mut Planned,
    extents: I,
    /// What is left of the current extent: either of these.
    data: Option<Bytes>,
    zeros: u64,
    /// Every read after it fails too, so that no gap goes unnoticed.
    error: Option<Error>,
}

impl<'a, I: Iterator<Item = Extent>> PlannedContent<'a, I> {
    fn new(
        reader: &'a Reader<SharedBytes>,
        planned: &'a mut Planned,
        group: GroupId,
        extents: I,
    ) -> Self {
        let error = reader.check_whole(group).err();
        Self { reader, planned, extents, data: None, zeros: 0, error }
    }

    fn next_extent(&mut self) -> Result<bool> {
        self.data = None;
        let Some(extent) = self.extents.next() else { return Ok(false) };
        self.data = self.planned.bytes(&self.reader.store, &extent)?;
        self.zeros = if self.data.is_none() { extent.size() } else { 0 };
        Ok(true)
    }

    /// Keeps in step with the plan. Only damage lets the reading go on.
    fn skip_rest(mut self) -> Result<()> {
        let mut last = self.error.take().map_or(Ok(true), Err);
        loop {
            match last {
                Ok(false) => return Ok(()),
                Err(error) if !error.is_bad_archive() => return Err(error),
                _ => last = self.next_extent(),
            }
        }
    }
}

impl<I: Iterator<Item = Extent>> BufRead for PlannedContent<'_, I> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let is_used_up = self.zeros == 0 && self.data.as_ref().is_none_or(|data| data.is_empty());
        if is_used_up && self.error.is_none() {
            self.error = self.next_extent().err();
        }
        match (&self.error, &self.data) {
            (Some(error), _) => Err(error.duplicate().into()),
            (None, Some(data)) => Ok(data),
            (None, None) => Ok(&ZEROS[..self.zeros.min(ZEROS.len() as u64) as usize]),
        }
    }

    fn consume(&mut self, count: usize) {
        match &mut self.data {
            Some(data) => data.skip(count),
            None => self.zeros = self.zeros.saturating_sub(count as u64),
        }
    }
}

impl<I: Iterator<Item = Extent>> Read for PlannedContent<'_, I> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(out).inspect(|&count| self.consume(count))
    }
}
