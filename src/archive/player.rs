//! What both readers share. A *plan* runs ahead and lists steps and the blocks to decode; the
//! *player* has those decoded on all cores, and plays the steps back as events.

use std::collections::VecDeque;
use std::ops::Range;

use super::observer::SharedObserver;
use super::options::{MemoryLimit, ReadOptions, SizeBudget};
use crate::codec::Chain;
use crate::format::entry::{Entry, inodes};
use crate::format::frame::{Frame, Raw};
use crate::format::records::RECORD_WEIGHT;
use crate::workers::{Cost, Queue};
use crate::{Error, Result};

/// How much of names and steps a plan may list before they are played.
const MAX_WEIGHT_AHEAD: usize = 8 << 20;

/// What an archive holds, in order. Each `Begin` is followed by its content, and then by `End`.
#[derive(Debug)]
pub enum Event<'a> {
    /// A group: an entry, and the copies and hard links that share its content.
    Begin(Vec<Entry>),
    /// Checked bytes of content.
    Data(&'a [u8]),
    /// So many bytes of content, which the reader was told not to decode.
    Passed(u64),
    /// So many zeros.
    Hole(u64),
    /// The group is over.
    End(Outcome),
    /// The block that the next content comes from, and its bytes if they were decoded.
    Block(Block, &'a [u8]),
    /// Damage that the reader goes on past.
    Damage(Error),
    /// The last damage may have held entries, and not just content.
    NamesLost,
}

/// How a group ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// All of its content was given.
    Whole,
    /// The writer took it back: it is not in the archive.
    Withdrawn,
    /// Some of its content lay in damage.
    Lost,
    /// Some of its content needs a newer reader.
    TooNew,
}

impl Outcome {
    /// Of a group that `error` has spoilt.
    pub(crate) fn after(error: &Error) -> Self {
        if matches!(error, Error::Unsupported { .. }) { Self::TooNew } else { Self::Lost }
    }
}

/// A data frame.
#[derive(Clone, Debug)]
pub struct Block {
    /// Where the frame starts in the archive.
    pub offset: u64,
    /// The bytes of content.
    pub raw_size: u64,
    /// The bytes after the frame's header.
    pub stored_size: u64,
    /// How it is coded.
    pub chain: Chain,
}

/// Either reader.
pub trait Events {
    /// The next event, or `None` when all is read and checked.
    fn next_event(&mut self) -> Result<Option<Event<'_>>>;

    /// The last `count` bytes of the event just given, which was `Data`.
    fn last_data(&self, count: usize) -> &[u8];
}

pub enum Step {
    Event(Event<'static>),
    /// Later `Data` refers to the result of the oldest job.
    Decoded(Block),
    /// Later `Data` refers to a block that is damaged.
    Missing,
    Data(Range<usize>),
    Fail(Error),
}

impl Step {
    fn weight(&self) -> usize {
        match self {
            Self::Event(Event::Begin(group)) => group.iter().map(Entry::weight).sum(),
            _ => RECORD_WEIGHT,
        }
    }
}

/// The steps that a plan has listed and the player has not yet played.
pub struct Script {
    steps: VecDeque<Step>,
    weight: usize,
    /// A frame that waits for room in the pipeline.
    waiting: Option<(Frame, Cost)>,
    pub memory: MemoryLimit,
}

impl Script {
    pub fn push(&mut self, step: Step) {
        self.weight += step.weight();
        self.steps.push_back(step);
    }

    pub fn emit(&mut self, event: Event<'static>) {
        self.push(Step::Event(event));
    }

    /// Lists a data frame, and has it decoded if it is `needed`.
    pub fn block(&mut self, frame: Frame, needed: bool) -> Result<()> {
        let (chain, memory) = frame.survey()?;
        let (raw_size, stored_size) =
            (frame.header.raw_size() as u64, frame.header.stored_size() as u64);
        let block = Block { offset: frame.offset, raw_size, stored_size, chain };
        if needed {
            self.memory.check(memory)?;
            self.waiting = Some((frame, Cost { size: raw_size, memory }));
            self.push(Step::Decoded(block));
        } else {
            self.emit(Event::Block(block, &[]));
        }
        Ok(())
    }
}

pub trait Plan {
    /// Lists some more steps, with at most one block to decode. False when there are no more.
    fn advance(&mut self, script: &mut Script) -> Result<bool>;
}

pub struct Player<P> {
    pub plan: P,
    /// Whether a block that fails to decode is reported and passed.
    pub goes_on: bool,
    script: Script,
    planned: bool,
    pub failed: bool,
    pipeline: Queue<Result<Raw>>,
    block: Option<Raw>,
    data_end: usize,
    /// Whether the current block was given up.
    is_missing: bool,
    /// Whether the open group has missed some content.
    is_spoilt: bool,
    /// What the last fault makes of the groups that it spoils.
    loss: Outcome,
    /// How many times the open group's content is given out.
    copies: u64,
    budget: SizeBudget,
    observer: SharedObserver,
}

impl<P: Plan> Player<P> {
    pub fn new(plan: P, options: &ReadOptions) -> Self {
        let pipeline = options.resources.queue();
        Self {
            plan,
            goes_on: false,
            script: Script {
                steps: VecDeque::new(),
                weight: 0,
                waiting: None,
                memory: options.resources.memory(),
            },
            planned: false,
            failed: false,
            pipeline,
            block: None,
            data_end: 0,
            is_missing: false,
            is_spoilt: false,
            loss: Outcome::Lost,
            copies: 1,
            budget: options.size_budget(),
            observer: options.resources.observer.clone(),
        }
    }

    /// Forgets the steps that were not played, and asks the plan again. True if the player still
    /// holds the last block that the plan listed.
    pub fn restart(&mut self) -> bool {
        let unplayed = self.script.steps.drain(..).any(|step| matches!(step, Step::Decoded(_)));
        (self.script.weight, self.script.waiting) = (0, None);
        self.pipeline = Queue::new(self.pipeline.workers(), self.script.memory.0);
        (self.planned, self.failed) = (false, false);
        !unplayed && self.block.is_some()
    }

    fn look_ahead(&mut self) {
        loop {
            let has_room = |waiting: &mut (Frame, Cost)| self.pipeline.has_room(waiting.1);
            if let Some((frame, cost)) = self.script.waiting.take_if(has_room) {
                self.pipeline.submit(cost, |workers| frame.decode_with(workers));
            }
            let limit = if self.pipeline.workers().threads() == 1 { 0 } else { MAX_WEIGHT_AHEAD };
            if self.planned || self.script.waiting.is_some() || self.script.weight > limit {
                return;
            }
            self.planned = !self.plan.advance(&mut self.script).unwrap_or_else(|error| {
                self.script.push(Step::Fail(error));
                false
            });
        }
    }

    /// The next step that is an event, with the state brought up to date.
    fn next_step(&mut self) -> Result<Option<Step>> {
        loop {
            self.look_ahead();
            let Some(step) = self.script.steps.pop_front() else { return Ok(None) };
            self.script.weight -= step.weight();
            match step {
                Step::Fail(error) => return Err(error),
                Step::Missing => (self.block, self.is_missing) = (None, true),
                Step::Data(_) if self.block.is_none() || self.is_spoilt => self.is_spoilt = true,
                Step::Event(Event::Passed(_)) if self.is_missing => self.is_spoilt = true,
                Step::Decoded(block) => return self.take_block(block).map(Some),
                Step::Event(Event::End(outcome))
                    if outcome == Outcome::Lost || outcome == Outcome::Whole && self.is_spoilt =>
                {
                    return Ok(Some(Step::Event(Event::End(self.loss))));
                }
                step => return self.account(&step).map(|()| Some(step)),
            }
        }
    }

    fn take_block(&mut self, block: Block) -> Result<Step> {
        self.block = None;
        let decoded = self.pipeline.pop().expect("a block is submitted before its step is played");
        self.observer.advance(block.stored_size);
        match decoded {
            Ok(raw) => self.block = Some(raw),
            Err(error) if self.goes_on => {
                self.loss = Outcome::after(&error);
                return Ok(Step::Event(Event::Damage(error)));
            }
            Err(error) => return Err(error),
        }
        Ok(Step::Decoded(block))
    }

    fn account(&mut self, step: &Step) -> Result<()> {
        let size = match step {
            Step::Data(range) => range.len() as u64,
            Step::Event(Event::Hole(size)) => *size,
            Step::Event(Event::Begin(group)) => {
                (self.is_spoilt, self.copies) = (false, inodes(group).count() as u64);
                0
            }
            Step::Event(Event::Block(block, _)) => {
                self.is_missing = false;
                self.observer.advance(block.stored_size);
                0
            }
            Step::Event(Event::Damage(error)) => {
                self.loss = Outcome::after(error);
                0
            }
            _ => 0,
        };
        self.budget.spend(size.saturating_mul(self.copies))
    }
}

impl<P: Plan> Events for Player<P> {
    fn next_event(&mut self) -> Result<Option<Event<'_>>> {
        // An error must never be followed by what looks like a clean end.
        if self.failed {
            return Err(Error::Invalid("the archive cannot be read after an earlier error".into()));
        }
        let step = self.next_step();
        self.failed = step.is_err();
        let raw = self.block.as_deref().unwrap_or_default();
        Ok(step?.map(|step| match step {
            Step::Data(range) => {
                self.data_end = range.end;
                Event::Data(&raw[range])
            }
            Step::Decoded(block) => Event::Block(block, raw),
            Step::Event(event) => event,
            Step::Missing | Step::Fail(_) => unreachable!("`next_step` keeps these to itself"),
        }))
    }

    fn last_data(&self, count: usize) -> &[u8] {
        &self.block.as_deref().unwrap_or_default()[self.data_end - count..self.data_end]
    }
}
