//! Reads ahead in a pipe. Only a later name may show that `[id]` is no glob, and by then what it has
//! matched must not have been written.

use std::collections::VecDeque;

use crate::archive::player::{Event, Events};
use crate::format::entry::Entry;
use crate::format::records::RECORD_WEIGHT;
use crate::{Error, Result};

enum Held {
    Data(Vec<u8>),
    Other(Event<'static>),
    Failure(Error),
    End,
}

/// Gives the same events as its source.
pub struct Delay<'a> {
    source: &'a mut dyn Events,
    held: VecDeque<Held>,
    /// Of the last event, if that was held.
    data: Option<Vec<u8>>,
}

impl<'a> Delay<'a> {
    /// Reads ahead for as long as the caller `is_unsure`, and no further than `budget` bytes.
    pub fn new(source: &'a mut dyn Events, budget: usize, is_unsure: impl Fn() -> bool) -> Self {
        let (mut held, mut weight) = (VecDeque::new(), 0);
        while weight < budget && is_unsure() {
            let next = match source.next_event() {
                Err(error) => Held::Failure(error),
                Ok(None) => Held::End,
                Ok(Some(Event::Data(data))) => Held::Data(data.into()),
                Ok(Some(Event::Begin(group))) => Held::Other(Event::Begin(group)),
                Ok(Some(Event::Hole(size))) => Held::Other(Event::Hole(size)),
                Ok(Some(Event::End(outcome))) => Held::Other(Event::End(outcome)),
                Ok(Some(Event::Damage(error))) => Held::Other(Event::Damage(error)),
                Ok(Some(Event::NamesLost)) => Held::Other(Event::NamesLost),
                Ok(Some(Event::Block(..) | Event::Passed(_))) => continue,
            };
            weight += match &next {
                Held::Data(data) => RECORD_WEIGHT + data.len(),
                Held::Other(Event::Begin(group)) => group.iter().map(Entry::weight).sum(),
                Held::Other(_) => RECORD_WEIGHT,
                Held::Failure(_) | Held::End => budget,
            };
            held.push_back(next);
        }
        Self { source, held, data: None }
    }
}

impl Events for Delay<'_> {
    fn next_event(&mut self) -> Result<Option<Event<'_>>> {
        self.data = None;
        match self.held.pop_front() {
            None => self.source.next_event(),
            Some(Held::Data(data)) => Ok(Some(Event::Data(self.data.insert(data)))),
            Some(Held::Other(event)) => Ok(Some(event)),
            Some(Held::Failure(error)) => Err(error),
            Some(Held::End) => Ok(None),
        }
    }

    fn last_data(&self, count: usize) -> &[u8] {
        match &self.data {
            Some(data) => &data[data.len() - count..],
            None => self.source.last_data(count),
        }
    }
}
