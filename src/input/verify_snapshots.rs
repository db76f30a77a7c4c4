//! Verifying all snapshots of an archive: each block is decoded once, and the records then show which
//! files of which snapshots the damage has cost.

use std::ops::RangeInclusive;

use super::Input;
use crate::archive::read::Outcome;
use crate::archive::read::frames::FrameRef;
use crate::archive::read::history::{History, SnapshotTree, Version, groups};
use crate::archive::read::scan::{Found, FrameScanner};
use crate::format::frame::FrameKind;
use crate::report::{Warning, WarningKind};
use crate::source::{SharedBytes, SourceCursor};
use crate::workers::Cost;
use crate::{Error, Result};

/// How far blocks are checked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Depth {
    /// Against the checksums of their stored bytes.
    Stored,
    Decoded,
}

impl Input<'_> {
    /// Checks every byte, and gives the tree of the last snapshot.
    pub(super) fn verify_all(&self, history: &mut History<SharedBytes>) -> Result<SnapshotTree> {
        self.check_frames(history, Depth::Decoded)?;
        // A file that is missing from the end of a folder leaves no trace in the bytes.
        if let Some(fault) = &history.end_fault
            && self.resources.monitor.summary().damage().is_none()
        {
            self.report_damage(fault.duplicate())?;
        }
        let mut tree = SnapshotTree::default();
        tree.lost = Some(Vec::new());
        let mut doubts = Vec::<RangeInclusive<u64>>::new();
        let Ok(last) = history.index_of(None, self.on_damage) else { return Ok(tree) };
        for index in 0..=last {
            let before = tree.number;
            history.apply(index, &mut tree)?;
            // Any snapshot between the two is lost as a whole, unless it was pruned.
            let next = if tree.preceding == before { tree.number } else { before + 1 };
            let doubted = next..=tree.number - u64::from(tree.doubt.is_none());
            match doubts.last_mut() {
                _ if doubted.is_empty() => {}
                Some(span) if *span.end() == before => *span = *span.start()..=*doubted.end(),
                _ => doubts.push(doubted),
            }
        }
        let monitor = &self.resources.monitor;
        // Damage to a frame has been reported, but not records that break a rule.
        if let Some(fault) =
            tree.first_fault.take().filter(|_| monitor.summary().damage().is_none())
        {
            self.report_damage(fault)?;
        }
        if let (Some(Error::Truncated { .. }), Some(last)) =
            (&history.end_fault, history.finished().last())
        {
            let reason = format_args!(
                "what follows snapshot {} is unfinished; the next one sets it aside",
                last.number
            );
            monitor.warn(Warning::caution(WarningKind::MaybeOutdated, b"the archive", reason));
        }
        let is_alone = history.segments.len() == 1;
        self.report_lost(&mut tree, is_alone);
        for doubted in doubts.into_iter().filter(|_| !is_alone) {
            let reason = "names lie in damage, so files may be missing, or be older than they were";
            monitor.warn(Warning::loss(WarningKind::Damaged, named(doubted).as_bytes(), reason));
        }
        let budget = self.options.size_budget();
        for (entries, content) in groups(&tree.in_reading_order()) {
            if content.outcome == Outcome::Whole {
                let copies = entries.iter().filter(|entry| !entry.is_hard_link()).count() as u64;
                budget.spend(content.size().saturating_mul(copies))?;
                entries.iter().for_each(|entry| monitor.entry(entry, content.size()));
            }
        }
        Ok(tree)
    }

    /// Scans the archive, and notes each block that fails as unreadable.
    pub(super) fn check_frames(
        &self,
        history: &mut History<SharedBytes>,
        depth: Depth,
    ) -> Result<()> {
        let (resources, blocks) = (&self.resources, &mut history.blocks);
        resources.monitor.start_progress(self.size());
        let (bytes, keys) =
            (SourceCursor::to_end(&history.source.bytes), history.source.keys.clone());
        let mut scanner =
            FrameScanner::unsealing(bytes, self.on_damage, keys, resources).checking_names();
        let (mut queue, budget) = (resources.queue(), self.options.size_budget());
        // A block that the scan does not come to is lost, unless the scan stops at what is too new.
        let mut outcomes = vec![None; blocks.frames.len()];
        let mut unseen = Outcome::Lost;
        let mut take = |(number, decoded): (Option<usize>, Result<()>)| {
            if let Some(number) = number {
                outcomes[number] =
                    Some(decoded.as_ref().map_or_else(Outcome::after, |()| Outcome::Whole));
            }
            decoded.or_else(|error| self.report_damage(error))
        };
        loop {
            resources.monitor.check_cancelled()?;
            let start = scanner.offset();
            let found = scanner.next();
            resources.monitor.advance(scanner.offset().saturating_sub(start));
            let frame = match found {
                Ok(Some(Found::Frame(frame))) if frame.header.kind == FrameKind::DATA => frame,
                Ok(Some(Found::Damage { error, .. })) => {
                    self.report_damage(error)?;
                    continue;
                }
                Ok(Some(_)) => continue,
                Ok(None) => break,
                Err(error) => {
                    unseen = Outcome::after(&error);
                    self.report_damage(error)?;
                    break;
                }
            };
            let seen = FrameRef::of(frame.offset, &frame.header);
            let number = blocks.frames.binary_search_by_key(&seen.offset(), FrameRef::offset).ok();
            let number = number.filter(|&number| blocks.frames[number].row == seen.row);
            if let Some(number) = number {
                blocks.frames[number].raw_crc = frame.raw_crc;
            }
            if depth == Depth::Stored {
                take((number, frame.chain_and_memory().map(drop)))?;
                continue;
            }
            budget.spend(seen.raw_size())?;
            let memory = frame.chain_and_memory().map_or(0, |(_, memory)| memory);
            resources.memory.check(memory)?;
            let cost = Cost { size: seen.raw_size(), memory };
            while !queue.has_room(cost)
                && let Some(decoded) = queue.pop()
            {
                take(decoded)?;
            }
            queue.submit(cost, move |workers| (number, frame.decode_with(workers).map(drop)));
        }
        while let Some(decoded) = queue.pop() {
            take(decoded)?;
        }
        let outcomes = (0..).zip(outcomes.into_iter().map(|outcome| outcome.unwrap_or(unseen)));
        blocks.unreadable = outcomes.filter(|&(_, outcome)| outcome != Outcome::Whole).collect();
        Ok(())
    }

    /// Gives each path one warning, with all the snapshots in which it is lost.
    fn report_lost(&self, tree: &mut SnapshotTree, is_alone: bool) {
        let gone = tree.lost.take().unwrap_or_default();
        let current = tree.versions().filter(|version| version.content.outcome != Outcome::Whole);
        let gone = gone.iter().map(|(version, last)| (&**version, *last));
        let mut lost =
            Vec::<(&Version, u64)>::from_iter(gone.chain(current.map(|v| (v, tree.number))));
        lost.sort_by_key(|(version, _)| (&version.entry.path, version.since));
        let continues = |a: &(&Version, u64), b: &(&Version, u64)| a.1 + 1 == b.0.since;
        for versions in lost.chunk_by(|a, b| a.0.entry.path == b.0.entry.path) {
            let (first, _) = versions[0];
            let Some(warning) = first.content.outcome.warning(&first.entry.path) else { continue };
            let spans = versions
                .chunk_by(continues)
                .map(|span| named(span[0].0.since..=span[span.len() - 1].1));
            let reason =
                format_args!("{} ({})", warning.reason(), Vec::from_iter(spans).join(", "));
            let with_snapshots = Warning::loss(warning.kind(), warning.path(), reason);
            self.resources.monitor.warn(if is_alone { warning } else { with_snapshots });
        }
    }
}

fn named(numbers: RangeInclusive<u64>) -> String {
    match numbers.into_inner() {
        (first, last) if first == last => format!("snapshot {first}"),
        (first, last) => format!("snapshots {first} to {last}"),
    }
}
