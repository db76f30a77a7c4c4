//! One group's content, as `Read` gives it.

use std::io::{self, Read};

use super::player::{Event, Events, Outcome};
use crate::{Error, Result};

/// How far a group's content has been read.
#[derive(Default)]
pub struct Progress {
    data_left: usize,
    zeros_left: u64,
    pub outcome: Option<Outcome>,
}

impl Progress {
    /// Gives 0 at the end of the content, whatever its outcome.
    pub fn read(&mut self, events: &mut dyn Events, out: &mut [u8]) -> Result<usize> {
        while self.data_left == 0 && self.zeros_left == 0 && self.outcome.is_none() {
            match events.next_event()? {
                Some(Event::Data(data)) => self.data_left = data.len(),
                Some(Event::Hole(size)) => self.zeros_left = size,
                Some(Event::End(outcome)) => self.outcome = Some(outcome),
                None => self.outcome = Some(Outcome::Lost),
                Some(_) => {}
            }
        }
        if self.data_left > 0 {
            let count = self.data_left.min(out.len());
            out[..count].copy_from_slice(&events.last_data(self.data_left)[..count]);
            self.data_left -= count;
            return Ok(count);
        }
        let count = self.zeros_left.min(out.len() as u64) as usize;
        out[..count].fill(0);
        self.zeros_left -= count as u64;
        Ok(count)
    }
}

/// The content of one entry. Every byte that it gives has passed its checksum.
///
/// An error from `read` wraps an [`Error`]. Its kind is [`io::ErrorKind::NotFound`] if the writer
/// could not read this file to its end and took it back; the reader can then go on.
pub struct Content<'a> {
    events: &'a mut dyn Events,
    progress: Progress,
}

impl<'a> Content<'a> {
    /// `events` has just given the group's `Begin`.
    pub(crate) fn new(events: &'a mut dyn Events) -> Self {
        Self { events, progress: Progress::default() }
    }
}

impl Read for Content<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.progress.read(self.events, out)?;
        if self.progress.outcome.is_some_and(|outcome| outcome != Outcome::Whole) {
            let error =
                Error::Invalid("the writer could not read this file, and left it out".into());
            return Err(io::Error::new(io::ErrorKind::NotFound, error));
        }
        Ok(count)
    }
}
