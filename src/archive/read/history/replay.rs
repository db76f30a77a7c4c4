//! Applies one segment's records to the tree of the snapshot before it.

use super::blocks::BlockTable;
use super::tree::{SnapshotTree, StoredContent};
use crate::archive::Resources;
use crate::archive::read::Outcome;
use crate::archive::read::blocks::DecodedFrames;
use crate::archive::read::catalog::ExtentPlace;
use crate::archive::read::frames::{FrameReader, FrameRef, Segment};
use crate::archive::read::name_lookup::SkippedFrames;
use crate::format::Fault;
use crate::format::entry::Entry;
use crate::format::frame::FrameKind;
use crate::format::names::NAMES_DISAGREE;
use crate::format::path::is_nested_with_any;
use crate::format::records::{Record, Reference, Sequence};
use crate::format::segment::LATE_SNAPSHOT_FRAME;
use crate::{Error, Result};

const LOST_FRAMES: &str = "frames are lost, repeated or out of order";
const BAD_REFERENCE: &str = "a reference names bytes that are lost, or that do not come before it";

pub struct Replay<'a> {
    pub reader: FrameReader<'a>,
    pub resources: &'a Resources,
    pub segment: &'a Segment,
    pub blocks: &'a mut BlockTable,
    pub tree: &'a mut SnapshotTree,
    /// [`History::tree`](super::History::tree) explains this.
    pub only: &'a [Vec<u8>],
    pub skipped: &'a SkippedFrames,
}

/// What is carried from one frame of the segment to the next.
struct Progress {
    sequence: Sequence,
    entries: DecodedFrames,
    /// The group that content is being added to, unless it is unwanted or its start is lost.
    open: Option<(Vec<Entry>, StoredContent)>,
    /// How many data frames of the archive have passed.
    block_count: u32,
    /// Where the last entries frame starts.
    entries_offset: u64,
}

impl Replay<'_> {
    /// Damage is no error here. It leaves the tree in doubt, or some of its contents lost.
    pub fn run(&mut self) -> Result<()> {
        let segment = self.segment;
        (self.tree.number, self.tree.preceding) = (segment.number, segment.preceding);
        if segment.is_stray {
            self.doubt(&segment.stray_fault());
            return Ok(());
        }
        let entries = self.skipped.others(&segment.frames);
        let mut progress = Progress {
            sequence: Sequence::default(),
            entries: DecodedFrames::new(entries.copied().collect(), self.resources),
            open: None,
            block_count: segment.first_block,
            entries_offset: 0,
        };
        progress.sequence.is_snapshot = !segment.is_plain();
        for fault in [&segment.link_fault, &segment.own_fault].into_iter().flatten() {
            self.doubt(fault);
        }
        let (mut last, mut is_past_index) = (None, false);
        for frame in &segment.frames {
            self.resources.monitor.check_cancelled()?;
            if !frame.follows(last) && !is_past_index {
                self.gap(&Fault::Reject(LOST_FRAMES).at(frame.offset()), &mut progress);
            }
            match self.take_frame(frame, is_past_index, &mut progress) {
                Err(error) if error.is_bad_archive() => self.gap(&error, &mut progress),
                taken => taken?,
            }
            let open_memory =
                progress.open.as_ref().map_or(0, |(_, content)| content.estimated_memory());
            self.resources.memory.check(self.tree.memory_used + open_memory as u64)?;
            last = Some(frame);
            is_past_index |= frame.kind() == FrameKind::INDEX;
        }
        if !is_past_index && !segment.has_end_frame() {
            let error = Fault::Reject("a segment has no end").at(segment.range().start);
            self.gap(&error, &mut progress);
        }
        Ok(())
    }

    fn take_frame(
        &mut self,
        frame: &FrameRef,
        is_past_index: bool,
        progress: &mut Progress,
    ) -> Result<()> {
        let located = |fault: Fault| fault.at(frame.offset());
        match frame.kind() {
            FrameKind::ENTRIES | FrameKind::DATA | FrameKind::INDEX if is_past_index => {
                return Err(located(Fault::Reject(LOST_FRAMES)));
            }
            FrameKind::ENTRIES if self.skipped.contains(frame) => {
                let is_wanted = |entry: &Entry| is_nested_with_any(&entry.path, self.only);
                if progress.open.as_ref().is_some_and(|(entries, _)| entries.iter().any(is_wanted))
                {
                    return Err(located(Fault::Reject(NAMES_DISAGREE)));
                }
                progress.sequence.gap();
                progress.open = None;
            }
            FrameKind::ENTRIES => {
                let raw = progress.entries.next(self.reader)?;
                let records = progress.sequence.entries(&raw, self.only).map_err(located)?;
                progress.entries_offset = frame.offset();
                self.apply(records, None, progress);
            }
            FrameKind::DATA => {
                let records = progress.sequence.block(frame.raw_size() as usize);
                let applied = records.map(|r| self.apply(r, Some(progress.block_count), progress));
                progress.block_count += 1;
                applied.map_err(located)?;
            }
            FrameKind::INDEX | FrameKind::END => {
                progress.sequence.end_segment().map_err(located)?
            }
            FrameKind::SNAPSHOT
                if self.segment.head().is_none_or(|head| head.offset() != frame.offset()) =>
            {
                return Err(located(Fault::Reject(LATE_SNAPSHOT_FRAME)));
            }
            kind => kind.check_known().map_err(located)?,
        }
        Ok(())
    }

    fn doubt(&mut self, error: &Error) {
        self.tree.first_fault.get_or_insert_with(|| error.duplicate());
        // What needs a newer reader must not be mended as if it were damage.
        if self.tree.doubt.is_none() || !error.is_damage() {
            self.tree.doubt = Some(error.duplicate());
        }
    }

    /// Takes a place where records may be lost.
    fn gap(&mut self, error: &Error, progress: &mut Progress) {
        self.tree.loss.get_or_insert_with(|| error.duplicate());
        self.apply(progress.sequence.gap(), None, progress);
        if let Some((entries, mut content)) = progress.open.take() {
            content.outcome = Outcome::after(error);
            self.tree.add_group(&entries, content);
        }
        self.doubt(error);
    }

    /// `block` is the one that the records divide, unless they claim none or it is lost.
    fn apply(&mut self, records: Vec<Record>, block: Option<u32>, progress: &mut Progress) {
        let mut claimed = 0u32;
        for record in records {
            let (size, start) = match record {
                Record::Data(0) => continue,
                Record::Data(size) => {
                    let start = claimed;
                    claimed = claimed.saturating_add(size as u32);
                    (size as u64, block.map(|number| (number, start)))
                }
                Record::Reference(reference) => {
                    let reach = (progress.block_count, block.map_or(0, |_| claimed));
                    let number = self.resolve(reference, reach, progress.entries_offset);
                    (reference.size.into(), number.map(|number| (number, reference.start)))
                }
                other => {
                    self.apply_other(other, &mut progress.open);
                    continue;
                }
            };
            let Some((_, content)) = &mut progress.open else { continue };
            let Some((number, start)) = start else {
                content.outcome = Outcome::Lost;
                content.extend(size, ExtentPlace::Elsewhere);
                continue;
            };
            if let Some(&outcome) = self.blocks.unreadable.get(&number) {
                content.outcome = outcome;
            }
            content.extend(size, ExtentPlace::Block { number, start });
        }
    }

    /// Applies a record that needs no block.
    fn apply_other(&mut self, record: Record, open: &mut Option<(Vec<Entry>, StoredContent)>) {
        match (record, open.take()) {
            (Record::Group(entries), _) if !entries.is_empty() => {
                *open = Some((entries, StoredContent::new(self.tree.new_id())));
            }
            (Record::Hole(size), Some((entries, mut content))) => {
                content.extend(size, ExtentPlace::Hole);
                *open = Some((entries, content));
            }
            (Record::End, Some((entries, content))) => self.tree.add_group(&entries, content),
            (Record::Remove(path), _) => _ = self.tree.remove(&path),
            (Record::Clear, _) => {
                self.tree.remove(b"");
                self.tree.doubt = self.segment.own_fault.as_ref().map(Error::duplicate);
            }
            _ => {}
        }
    }

    /// `reach` is the block and the offset in it before which the reference must end.
    fn resolve(&mut self, reference: Reference, reach: (u32, u32), offset: u64) -> Option<u32> {
        let number = self.blocks.resolve(reference, self.segment);
        let number = number.filter(|&number| (number, reference.end()) <= reach);
        if number.is_none() {
            let error = || Fault::Reject(BAD_REFERENCE).at(offset);
            self.tree.loss.get_or_insert_with(error);
            self.tree.first_fault.get_or_insert_with(error);
        }
        number
    }
}
