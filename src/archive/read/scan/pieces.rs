//! Gives an archive's content from start to end, and checks everything on the way. It reads ahead,
//! so that the next blocks are decoded on all cores meanwhile.

use std::collections::VecDeque;
use std::io::Read;
use std::sync::Arc;

use super::scanner::{FrameScanner, Loss};
use super::spans::{CodedBlock, Damage, Span, Spans};
use crate::Result;
use crate::archive::read::piece::{Bytes, EntryFilter, Outcome, Piece};
use crate::archive::{Resources, SizeBudget};
use crate::format::frame::RawBytes;
use crate::format::group::{inodes, retain_names};
use crate::format::limits::RECORD_MEMORY;
use crate::format::records::Record;
use crate::workers::{Cost, Queue};

/// How much memory the names that are read ahead may take.
const MAX_MEMORY_AHEAD: usize = 8 << 20;

/// A span that has been read ahead. Groups that are not wanted are left without names.
struct Upcoming {
    records: Vec<Record>,
    damage: Option<Damage>,
    /// Whether its block is to be decoded, so that a result must be taken from the queue for it.
    has_job: bool,
    memory_used: usize,
    /// The bytes of the archive that it stands for.
    archive_bytes: u64,
}

/// The part of a scan that runs ahead.
struct SpanQueue<R> {
    spans: Spans<R>,
    queue: Queue<Result<RawBytes>>,
    upcoming: VecDeque<Upcoming>,
    memory_used: usize,
    /// The last span's block, until the queue has room for it.
    waiting: Option<CodedBlock>,
    /// Whether the group that is open after the last span is wanted.
    is_wanted: bool,
    /// Set once the input has ended or failed.
    end: Option<Result<()>>,
}

pub struct Scan<R> {
    ahead: SpanQueue<R>,
    resources: Resources,
    budget: SizeBudget,
    /// What is left of the current span.
    pieces: VecDeque<Piece>,
    /// How the open group will end, if one is open and wanted.
    outcome: Option<Outcome>,
    /// How many separate files the current group makes. Each counts against the size limit.
    copies: u64,
    /// Whether some damage may have held entries, and not just content.
    pub has_lost_names: bool,
}

impl<R: Read> Scan<R> {
    pub fn new(scanner: FrameScanner<R>, budget: SizeBudget, resources: &Resources) -> Self {
        let ahead = SpanQueue {
            spans: Spans::new(scanner, resources),
            queue: resources.queue(),
            upcoming: VecDeque::new(),
            memory_used: 0,
            waiting: None,
            is_wanted: false,
            end: None,
        };
        Self {
            ahead,
            resources: resources.clone(),
            budget,
            pieces: VecDeque::new(),
            outcome: None,
            copies: 1,
            has_lost_names: false,
        }
    }

    /// The next piece, or `None` when all is read and checked. Only the blocks of names that `keep`
    /// wants are decoded; it must be the same in every call. It must not be called after an error.
    pub fn next(&mut self, keep: EntryFilter<'_>) -> Result<Option<Piece>> {
        while self.pieces.is_empty() {
            let Some(span) = self.ahead.next(keep, &self.resources)? else { return Ok(None) };
            self.resources.monitor.check_cancelled()?;
            self.take_span(span, keep)?;
        }
        let piece = self.pieces.pop_front();
        match &piece {
            Some(Piece::Begin(group)) => self.copies = inodes(group).count() as u64,
            Some(Piece::Data(data)) => self.spend(data.len() as u64)?,
            Some(Piece::Hole(size)) => self.spend(*size)?,
            _ => {}
        }
        Ok(piece)
    }

    fn spend(&self, size: u64) -> Result<()> {
        self.budget.spend(size.saturating_mul(self.copies))
    }

    fn take_span(&mut self, span: Upcoming, keep: EntryFilter<'_>) -> Result<()> {
        let monitor = self.resources.monitor.clone();
        let mut block = None;
        // How the groups end that have data in this span, should its block be missing.
        let mut missing = Outcome::Lost;
        let decoded = if span.has_job { self.ahead.queue.pop() } else { None };
        match decoded {
            Some(Ok(raw)) => block = Some(Arc::new(raw)),
            Some(Err(error)) if self.ahead.spans.scanner.salvages => {
                monitor.damage(&error);
                missing = Outcome::after(&error);
            }
            Some(Err(error)) => return Err(error),
            None => {}
        }
        if self.resources.workers.threads() > 1 {
            self.ahead.fill(keep, &self.resources);
        }
        monitor.advance(span.archive_bytes);
        if let Some(Damage { error, loss }) = &span.damage {
            monitor.damage(error);
            missing = Outcome::after(error);
            self.has_lost_names |= *loss == Loss::NamesAndContent;
        }
        self.cut_into_pieces(span.records, block.as_ref(), missing);
        if span.damage.is_some_and(|damage| damage.loss != Loss::Nothing)
            && self.outcome.take().is_some()
        {
            self.pieces.push_back(Piece::End(missing));
        }
        if block.is_some() {
            self.pieces.push_back(Piece::BlockDone);
        }
        Ok(())
    }

    /// Without a `block`, the groups that have data in it end as `missing`.
    fn cut_into_pieces(
        &mut self,
        records: Vec<Record>,
        block: Option<&Arc<RawBytes>>,
        missing: Outcome,
    ) {
        let mut end = 0usize;
        for record in records {
            let start = end;
            if let Record::Data(size) = record {
                end = end.saturating_add(size);
            }
            let piece = match (record, self.outcome) {
                (Record::Group(group), _) if !group.is_empty() => {
                    self.outcome = Some(Outcome::Whole);
                    Some(Piece::Begin(group))
                }
                (Record::Data(1..), Some(Outcome::Whole)) => {
                    if block.is_none() {
                        self.outcome = Some(missing);
                    }
                    block.map(|block| Piece::Data(Bytes::new(block, start..end)))
                }
                (Record::Hole(size), Some(Outcome::Whole)) => Some(Piece::Hole(size)),
                (Record::End, _) => self.outcome.take().map(Piece::End),
                (Record::Withdraw, _) => {
                    self.outcome.take().map(|_| Piece::End(Outcome::Withdrawn))
                }
                _ => None,
            };
            self.pieces.extend(piece);
        }
    }
}

impl<R: Read> SpanQueue<R> {
    /// The next span. Its block, if it has a job, is the oldest in the queue.
    fn next(&mut self, keep: EntryFilter<'_>, resources: &Resources) -> Result<Option<Upcoming>> {
        self.fill(keep, resources);
        let Some(span) = self.upcoming.pop_front() else {
            return match self.end.replace(Ok(())) {
                Some(Err(error)) => Err(error),
                _ => Ok(None),
            };
        };
        self.memory_used -= span.memory_used;
        Ok(Some(span))
    }

    /// Reads on until the queue is full. With one thread, it reads only one span.
    fn fill(&mut self, keep: EntryFilter<'_>, resources: &Resources) {
        let max_memory = if resources.workers.threads() > 1 { MAX_MEMORY_AHEAD } else { 0 };
        loop {
            let cost = |block: &CodedBlock| Cost {
                size: block.frame.header.raw_size() as u64,
                memory: block.memory,
            };
            if let Some(block) = self.waiting.take_if(|block| self.queue.has_room(cost(block))) {
                self.queue.submit(cost(&block), |workers| block.frame.decode_with(workers));
            }
            if self.end.is_some() || self.waiting.is_some() || self.memory_used > max_memory {
                return;
            }
            match self.read_span(keep, resources) {
                Ok(true) => {}
                ended => self.end = Some(ended.map(drop)),
            }
        }
    }

    /// False at the end of the archive.
    fn read_span(&mut self, keep: EntryFilter<'_>, resources: &Resources) -> Result<bool> {
        let start = self.spans.scanner.offset();
        let Some(Span { mut records, block, damage }) = self.spans.next()? else {
            return Ok(false);
        };
        let is_needed = keep.is_none_or(|keep| self.drop_unwanted(&mut records, keep));
        if is_needed && let Some(block) = block {
            resources.memory.check(block.memory)?;
            self.waiting = Some(block);
        }
        let memory_used =
            records.iter().map(Record::estimated_memory).fold(RECORD_MEMORY, usize::saturating_add);
        // This much already stops the reading ahead, and more could overflow the total.
        let memory_used = memory_used.min(MAX_MEMORY_AHEAD + 1);
        let has_job = self.waiting.is_some();
        let archive_bytes = self.spans.scanner.offset() - start;
        self.memory_used += memory_used;
        self.upcoming.push_back(Upcoming { records, damage, has_job, memory_used, archive_bytes });
        Ok(true)
    }

    /// Takes the names that are not wanted out of their groups. True if the others have data here.
    fn drop_unwanted(
        &mut self,
        records: &mut [Record],
        keep: &dyn Fn(&crate::Entry) -> bool,
    ) -> bool {
        let mut has_wanted_data = false;
        for record in records {
            if let Record::Group(group) = record {
                *group = retain_names(std::mem::take(group), |entry| keep(entry));
                self.is_wanted = !group.is_empty();
            }
            has_wanted_data |= self.is_wanted && matches!(record, Record::Data(1..));
        }
        has_wanted_data
    }
}
