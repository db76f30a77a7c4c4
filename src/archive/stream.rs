//! The reader for pipes: from start to end, checking everything on the way.

use std::io::{self, Read};

use super::content::Content;
use super::options::ReadOptions;
use super::player::{Event, Events, Player};
use super::scanner::Scanner;
use super::stream_plan::{Filter, StreamPlan};
use crate::Result;
use crate::format::entry::Entry;

/// Reads an archive from start to end, without seeking.
///
/// It gives every entry as it comes. Where a path comes twice, as after `cz add`, the later entry
/// replaces the earlier. The archive is known to be whole once `next_item` has given `None`.
///
/// ```
/// use std::io::Read;
/// # let mut writer = cz::Writer::new(Vec::new(), &cz::WriteOptions::new())?;
/// # writer.add_file(&cz::Entry::new("a.txt", cz::EntryKind::File), &b"rain"[..])?;
/// # let archive = writer.finish()?;
///
/// let mut reader = cz::StreamReader::new(&archive[..], &cz::ReadOptions::new());
/// while let Some(mut item) = reader.next_item()? {
///     let mut text = String::new();
///     item.read_to_string(&mut text)?;
///     assert_eq!((item.entries()[0].path(), &*text), (&b"a.txt"[..], "rain"));
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct StreamReader<R: Read> {
    pub(crate) player: Player<StreamPlan<Scanner<R>>>,
}

impl<R: Read> StreamReader<R> {
    /// `input` needs no buffering.
    pub fn new(input: R, options: &ReadOptions) -> Self {
        let scanner = Scanner::new(input, options.resources.memory());
        Self { player: Player::new(StreamPlan::new(scanner), options) }
    }

    /// The next content and its names. What was not read of the last one is passed over.
    ///
    /// Only reading an item to its end shows whether the writer took it back; see [`Content`].
    pub fn next_item(&mut self) -> Result<Option<Item<'_>>> {
        let entries = self.next_group()?;
        Ok(entries.map(|entries| Item { entries, content: Content::new(&mut self.player) }))
    }

    pub(crate) fn next_group(&mut self) -> Result<Option<Vec<Entry>>> {
        while let Some(event) = self.player.next_event()? {
            if let Event::Begin(group) = event {
                return Ok(Some(group));
            }
        }
        Ok(None)
    }

    /// Reports damage as events, and goes on after it.
    pub(crate) fn past_damage(mut self, goes_on: bool) -> Self {
        self.player.goes_on = goes_on;
        self.player.plan.goes_on = goes_on;
        self.player.plan.frames.goes_on = goes_on;
        self
    }

    /// Gives only the names that `filter` does, and decodes only their blocks.
    pub(crate) fn only(mut self, filter: Option<Filter>) -> Self {
        self.player.plan.filter = filter;
        self
    }

    /// Gives the sizes of content instead of its bytes.
    pub(crate) fn without_content(mut self) -> Self {
        self.player.plan.decodes = false;
        self
    }
}

/// One content, which `Read` gives, and all the names that it has. See [`Content`] for its errors.
pub struct Item<'a> {
    entries: Vec<Entry>,
    content: Content<'a>,
}

impl Item<'_> {
    /// At least one entry. Those after the first are its hard links and identical files.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }
}

impl Read for Item<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.content.read(out)
    }
}
