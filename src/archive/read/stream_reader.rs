//! The public face of the scan: an archive from a pipe, content by content.

use std::fmt;
use std::io::{self, Read};

use super::content::Content;
use super::piece::{Outcome, Piece, PieceBuffer};
use super::pipe::PipeReader;
use crate::archive::ReadOptions;
use crate::format::entry::Entry;
use crate::{Error, Result};

/// Reads an archive from start to end, without seeking.
///
/// It gives each content once, with all the names that it has: identical files and hard links are
/// stored together. Where a path comes twice, as after `cz add`, the later entry replaces the
/// earlier. The archive is known to be whole once `next_item` has given `None`.
///
/// An archive with snapshots, or with [`dedup`](crate::WriteOptions::dedup), is first kept in a temporary
/// file. The items are then those of one snapshot, and each path comes once.
///
/// ```
/// use std::io::Read;
/// # use cz::{Entry, EntryKind};
/// # let mut writer = cz::Writer::new(Vec::new(), &cz::WriteOptions::new())?;
/// # let mut file = writer.start_file(&["a.txt", "b.txt"].map(|path| Entry::new(path, EntryKind::File)))?;
/// # std::io::Write::write_all(&mut file, b"rain")?;
/// # file.finish()?;
/// # let archive = writer.finish()?;
///
/// let mut reader = cz::StreamReader::new(&archive[..], &cz::ReadOptions::new());
/// let mut files = Vec::new();
/// while let Some(mut item) = reader.next_item()? {
///     let mut text = String::new();
///     item.read_to_string(&mut text)?;
///     for entry in item.entries() {
///         files.push(format!("{}: {text}", cz::escape(entry.path())));
///     }
/// }
/// assert_eq!(files, ["a.txt: rain", "b.txt: rain"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct StreamReader<R: Read> {
    pub(crate) group: GroupReader<R>,
}

impl<R: Read> StreamReader<R> {
    /// `input` needs no buffering.
    pub fn new(input: R, options: &ReadOptions) -> Self {
        let pieces = PipeReader::Unopened(input, options.clone());
        Self {
            group: GroupReader {
                pieces,
                buffer: PieceBuffer::default(),
                outcome: Some(Outcome::Whole),
            },
        }
    }

    /// The next content and its names. Any unread rest of the previous one is skipped.
    ///
    /// Only reading an item to its end shows whether the writer withdrew it; see [`Content`].
    pub fn next_item(&mut self) -> Result<Option<Item<'_>>> {
        let entries = self.group.next_group()?;
        Ok(entries.map(|entries| Item { entries, content: Content(&mut self.group) }))
    }
}

impl<R: Read> fmt::Debug for StreamReader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StreamReader").finish_non_exhaustive()
    }
}

/// Reads the content of the group that a scan is in.
pub(crate) struct GroupReader<R> {
    pieces: PipeReader<R>,
    buffer: PieceBuffer,
    /// `None` until the group has ended.
    outcome: Option<Outcome>,
}

impl<R: Read> GroupReader<R> {
    /// Makes every later call fail.
    pub fn fail(&mut self) {
        self.pieces = PipeReader::Failed;
    }

    pub fn next_group(&mut self) -> Result<Option<Vec<Entry>>> {
        (self.buffer, self.outcome) = (PieceBuffer::default(), Some(Outcome::Whole));
        while let Some(piece) = self.pieces.next()? {
            if let Piece::Begin(entries) = piece {
                self.outcome = None;
                return Ok(Some(entries));
            }
        }
        Ok(None)
    }
}

impl<R: Read> Read for GroupReader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.buffer.bytes().is_empty() && self.outcome.is_none() {
            match self.pieces.next()? {
                Some(Piece::End(outcome)) => self.outcome = Some(outcome),
                Some(piece) => self.buffer = piece.into(),
                None => self.outcome = Some(Outcome::Lost),
            }
        }
        if self.outcome.is_some_and(|outcome| outcome != Outcome::Whole) {
            let why = "the writer could not read this file, and left it out";
            return Err(io::Error::new(io::ErrorKind::NotFound, Error::Invalid(why.into())));
        }
        self.buffer.bytes().read(out).inspect(|&count| self.buffer.consume(count))
    }
}

/// One content, which `Read` gives, and all the names that it has. See [`Content`] for its errors.
#[derive(Debug)]
pub struct Item<'a> {
    entries: Vec<Entry>,
    content: Content<'a>,
}

impl Item<'_> {
    /// At least one entry. Those after the first are its hard links and identical files, so a
    /// program that makes files must make them all.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }
}

impl Read for Item<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.content.read(out)
    }
}
