//! Divides an archive's frames into segments, even where damage hides their ends.

use super::authenticate::SegmentCheck;
use super::frame_ref::FrameRef;
use super::numbering::number_all;
use super::reader::{FrameReader, unless_bad};
use super::segment::Segment;
use crate::Result;
use crate::format::frame::FrameKind;
use crate::format::label::Label;
use crate::format::snapshot::SnapshotFields;

pub fn divide(reader: FrameReader<'_>, frames: &[FrameRef]) -> Result<Vec<Segment>> {
    let (mut segments, mut block_count) = (Vec::<Segment>::new(), 0u32);
    let mut seals = SegmentCheck::sparing_one_key_frame();
    let mut label_memory = 0;
    for frames in split(reader, frames)? {
        reader.memory.check((2 * size_of_val(&segments[..]) + label_memory) as u64)?;
        let first_block = block_count;
        block_count += frames.iter().filter(|frame| frame.kind() == FrameKind::DATA).count() as u32;
        let sealed = seals.next(reader, &frames);
        let mut segment = Segment {
            ordinal: 0,
            number: 0,
            preceding: 0,
            label: Label::default(),
            frames,
            first_block,
            fields: None,
            end: None,
            link_fault: None,
            own_fault: None,
            is_stray: seals.is_stray,
            salt: seals.salt(),
        };
        match segment.read_ends(reader).and(sealed) {
            Err(error) if error.is_bad_archive() => segment.own_fault = Some(error),
            read => read?,
        }
        label_memory += segment.label.estimated_memory();
        segments.push(segment);
    }
    number_all(&mut segments);
    Ok(segments)
}

/// If damage hides every sign of where one segment ends and the next starts, the two count as one.
fn split(reader: FrameReader<'_>, frames: &[FrameRef]) -> Result<Vec<Vec<FrameRef>>> {
    let (mut segments, mut is_past_index) = (Vec::<Vec<FrameRef>>::new(), false);
    for &frame in frames {
        let may_follow_index = frame.kind().is_skippable() || frame.kind() == FrameKind::END;
        let continues = |last: &FrameRef| {
            let is_later =
                frame.sequence() > last.sequence() && frame.position() >= last.position();
            match last.kind() {
                FrameKind::END => false,
                _ if frame.follows(Some(last)) => true,
                _ if is_past_index => may_follow_index && is_later,
                // Frames that are merely out of order leave no gap for a signature.
                _ => is_later || frame.sequence() > 0 && frame.offset() == last.end(),
            }
        };
        match segments.last_mut() {
            Some(open) if open.last().is_some_and(continues) => {
                open.push(frame);
                let own = split_at_start(reader, open)?;
                segments.extend(own);
            }
            _ => {
                segments.push(vec![frame]);
                is_past_index = false;
            }
        }
        is_past_index |= frame.kind() == FrameKind::INDEX;
    }
    Ok(segments)
}

/// If `frames` stop with an end frame that puts its segment's start in a gap between them, takes those
/// after that gap away.
fn split_at_start(
    reader: FrameReader<'_>,
    frames: &mut Vec<FrameRef>,
) -> Result<Option<Vec<FrameRef>>> {
    let last = frames[frames.len() - 1];
    let has_gap = || !frames.is_sorted_by(|frame, next| frame.end() == next.offset());
    if last.kind() != FrameKind::END || !has_gap() {
        return Ok(None);
    }
    let Some(segment) = unless_bad(reader.last_segment(0..last.end()))? else { return Ok(None) };
    let count = frames.partition_point(|frame| frame.offset() < segment.start);
    let is_in_gap = (1..frames.len()).contains(&count) && frames[count - 1].end() <= segment.start;
    Ok(is_in_gap.then(|| frames.split_off(count)))
}

/// `None` in place of damage.
fn unless_damaged<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.is_damage() => Ok(None),
        result => result.map(Some),
    }
}

impl Segment {
    /// Reads the signature, the snapshot frame and the end frame. Damage to these costs no file.
    fn read_ends(&mut self, reader: FrameReader<'_>) -> Result<()> {
        if self.has_end_frame() {
            self.end = unless_damaged(reader.end_fields(self.range().end))?;
        }
        if self.frames[0].sequence() == 0 {
            unless_damaged(reader.check_signature_at(self.range().start))?;
        }
        if let Some(&head) = self.head().filter(|head| head.kind() == FrameKind::SNAPSHOT)
            && let Some(frame) = unless_damaged(reader.read(head))?
        {
            let raw = frame.decode()?;
            self.fields =
                Some(SnapshotFields::read(&raw).map_err(|fault| fault.at(head.offset()))?);
            self.label = SnapshotFields::read_label(&raw);
        }
        Ok(())
    }
}
