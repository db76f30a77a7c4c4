//! The plan for reading from start to end: matches entries frames with their blocks.

use super::player::{Event, Outcome, Plan, Script, Step};
use super::scanner::{Found, Frames, Loss};
use crate::Result;
use crate::format::entry::{Entry, EntryKind};
use crate::format::frame::{Frame, Kind};
use crate::format::records::{Record, read_records};
use crate::format::{Fault, require};

/// Gets each group in turn, and gives the names under which its content is wanted, if any.
pub type Filter = Box<dyn FnMut(Vec<Entry>) -> Vec<Entry> + Send>;

/// The group that content records belong to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Open {
    Nothing,
    /// After damage: whatever was open when the lost frames were written.
    Unknown,
    Group {
        is_stream: bool,
        size: u64,
    },
}

pub struct StreamPlan<F> {
    pub frames: F,
    pub filter: Option<Filter>,
    /// Whether content is decoded, or only measured.
    pub decodes: bool,
    pub goes_on: bool,
    /// As it stands after `described`.
    open: Open,
    /// The records that wait for their block, and the size that it must have.
    described: Option<(Vec<Record>, usize)>,
    /// Whether the script has a `Begin` without its `End`.
    is_playing: bool,
}

impl<F: Frames> Plan for StreamPlan<F> {
    fn advance(&mut self, script: &mut Script) -> Result<bool> {
        let found = self.frames.next()?;
        let has_names = match &found {
            Some(Found::Frame(frame)) => frame.header.kind == Kind::ENTRIES,
            Some(Found::Damage { loss, .. }) => *loss == Loss::NamesAndContent,
            _ => false,
        };
        let step = match found {
            None => return Ok(false),
            Some(Found::Frame(frame)) if frame.header.kind == Kind::ENTRIES => {
                self.entries(frame, script)
            }
            Some(Found::Frame(frame)) => {
                self.data(frame.offset, frame.header.raw_size(), Some(frame), script)
            }
            Some(Found::Unread(offset, size)) => self.data(offset, size, None, script),
            Some(Found::SegmentEnd(offset)) => self.segment_end().map_err(|fault| fault.at(offset)),
            Some(Found::Damage { error, loss: Loss::Nothing }) => {
                script.emit(Event::Damage(error));
                Ok(())
            }
            Some(Found::Damage { error, .. }) => Err(error),
        };
        match step {
            Err(error) if self.goes_on && error.is_bad_archive() => {
                script.emit(Event::Damage(error));
                self.lose_track(script);
                if has_names {
                    script.emit(Event::NamesLost);
                }
            }
            step => step?,
        }
        Ok(true)
    }
}

impl<F: Frames> StreamPlan<F> {
    pub fn new(frames: F) -> Self {
        let (open, described) = (Open::Nothing, None);
        Self {
            frames,
            filter: None,
            decodes: true,
            goes_on: false,
            open,
            described,
            is_playing: false,
        }
    }

    fn entries(&mut self, frame: Frame, script: &mut Script) -> Result<()> {
        let offset = frame.offset;
        let here = |fault: Fault| fault.at(offset);
        require(self.described.is_none(), "an entries frame's block is missing").map_err(here)?;
        script.memory.check(frame.survey()?.1)?;
        let mut records = read_records(&frame.decode()?).map_err(here)?;
        let claimed =
            records.iter().try_fold(0, |sum, r| Ok(sum + self.follow(r)?)).map_err(here)?;
        if let Some(filter) = &mut self.filter {
            for record in &mut records {
                if let Record::Group(group) = record {
                    *group = filter(std::mem::take(group));
                }
            }
        }
        match claimed {
            0 => self.list(records, script),
            _ => self.described = Some((records, usize::try_from(claimed).unwrap_or(usize::MAX))),
        }
        Ok(())
    }

    /// Checks that `record` may come next, and gives the bytes that it claims of the block.
    fn follow(&mut self, record: &Record) -> std::result::Result<u64, Fault> {
        let (claimed, added) = match *record {
            Record::Data(size) => (size as u64, size as u64),
            Record::Hole(size) => (0, size),
            _ => (0, 0),
        };
        self.open = match (record, self.open) {
            (Record::Group(_), Open::Group { .. }) => {
                return Err(Fault::Reject("a file has no end"));
            }
            (Record::Group(group), _) => {
                Open::Group { is_stream: group[0].kind == EntryKind::Stream, size: 0 }
            }
            (_, Open::Nothing) => return Err(Fault::Reject("content belongs to no file")),
            (Record::Withdraw, Open::Group { is_stream: true, .. }) => {
                return Err(Fault::Reject("a stream is withdrawn"));
            }
            (Record::End | Record::Withdraw, _) => Open::Nothing,
            (_, Open::Unknown) => Open::Unknown,
            (_, Open::Group { is_stream, size }) => {
                let size = size.saturating_add(added);
                require(size <= i64::MAX as u64, "a file is larger than the limit of 8 EiB")?;
                Open::Group { is_stream, size }
            }
        };
        Ok(claimed)
    }

    fn data(
        &mut self,
        offset: u64,
        size: usize,
        frame: Option<Frame>,
        script: &mut Script,
    ) -> Result<()> {
        let here = |fault: Fault| fault.at(offset);
        if self.described.is_none() {
            self.follow(&Record::Data(size)).map_err(here)?;
        }
        let (records, claimed) =
            self.described.get_or_insert_with(|| (vec![Record::Data(size)], size));
        require(*claimed == size, "a block's size disagrees with its entries").map_err(here)?;
        if let Some(frame) = frame {
            // Unless a filter spares it, every block is decoded, and so checked.
            let wanted = self.filter.is_none() || wants_data(records, self.is_playing);
            script.block(frame, self.decodes && wanted)?;
        }
        self.list_described(script);
        Ok(())
    }

    fn segment_end(&mut self) -> std::result::Result<(), Fault> {
        let is_closed = self.described.is_none() && !matches!(self.open, Open::Group { .. });
        require(is_closed, "a segment ends in the middle of a file")?;
        self.open = Open::Nothing;
        Ok(())
    }

    /// Gives up the block that was described and the open file. Whatever follows cannot be shown
    /// to continue that file, so it is never joined to it.
    fn lose_track(&mut self, script: &mut Script) {
        script.push(Step::Missing);
        self.list_described(script);
        if std::mem::take(&mut self.is_playing) {
            script.emit(Event::End(Outcome::Lost));
        }
        self.open = Open::Unknown;
    }

    fn list_described(&mut self, script: &mut Script) {
        if let Some((records, _)) = self.described.take() {
            self.list(records, script);
        }
    }

    fn list(&mut self, records: Vec<Record>, script: &mut Script) {
        let mut position = 0usize;
        for record in records {
            let (start, was_playing) = (position, self.is_playing);
            let step = match record {
                Record::Group(group) => {
                    self.is_playing = !group.is_empty();
                    Step::Event(Event::Begin(group))
                }
                Record::Data(0) => continue,
                Record::Data(size) => {
                    position = position.saturating_add(size);
                    match self.decodes {
                        true => Step::Data(start..position),
                        false => Step::Event(Event::Passed(size as u64)),
                    }
                }
                Record::Hole(size) => Step::Event(Event::Hole(size)),
                Record::End | Record::Withdraw => {
                    self.is_playing = false;
                    let is_whole = record == Record::End;
                    Step::Event(Event::End(if is_whole {
                        Outcome::Whole
                    } else {
                        Outcome::Withdrawn
                    }))
                }
            };
            if was_playing || self.is_playing {
                script.push(step);
            }
        }
    }
}

fn wants_data(records: &[Record], mut is_wanted: bool) -> bool {
    records.iter().any(|record| {
        if let Record::Group(group) = record {
            is_wanted = !group.is_empty();
        }
        is_wanted && matches!(record, Record::Data(1..))
    })
}
