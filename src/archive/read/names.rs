//! The three ways in which a [`Reader`] learns an archive's names: from the entries frames that the index lists,
//! from a scan past damage, and from the history of its snapshots. `open` picks one.

use std::sync::Arc;

use super::blocks::{BlockStore, DecodedFrames};
use super::catalog::{Catalog, CatalogBuilder, GroupId};
use super::frames::{FrameRef, FrameSource, authenticate};
use super::history::{History, SnapshotTree};
use super::name_lookup::{Parents, SkippedFrames};
use super::piece::{Names, Outcome};
use super::reader::{FoundDamage, Reader};
use super::scan::{FrameScanner, Loss, Span, Spans};
use crate::Result;
use crate::archive::OnDamage;
use crate::format::frame::FrameKind;
use crate::format::path::is_nested_with_any;
use crate::format::records::Sequence;
use crate::format::{Fault, parity};
use crate::source::{Source, SourceCursor};

/// Reads the entries frames among `frames`, which are those of whole segments, and no block.
///
/// If `only` is not empty, the catalog may lack all but those paths, what lies below them, and any `parents`.
/// That opens a large archive several times as fast, and one with a name index almost at once.
pub fn from_index<S: Source + Clone>(
    source: &FrameSource<S>,
    frames: &[FrameRef],
    only: &[Vec<u8>],
    parents: Parents,
) -> Result<Reader<S>> {
    authenticate(source.reader(), frames)?;
    let Some(catalog) =
        read_entries(source, frames, only, parents)?.filter(|catalog| is_enough_for(catalog, only))
    else {
        return from_index(source, frames, &[], parents);
    };
    let blocks =
        Vec::from_iter(frames.iter().copied().filter(|frame| frame.kind() == FrameKind::DATA));
    let recovery = parity::percent_of(frames.iter().map(|frame| frame.row));
    let (omission_frames, store) =
        (omission_frames(frames), BlockStore::new(source.clone(), blocks));
    Ok(Reader { recovery, omission_frames, ..Reader::new(catalog, store) })
}

fn omission_frames<'a>(frames: impl IntoIterator<Item = &'a FrameRef>) -> Arc<[FrameRef]> {
    frames.into_iter().filter(|frame| frame.kind() == FrameKind::OMISSIONS).copied().collect()
}

/// Whether a catalog that was read for `only` these paths will do. What it lacks may include a wanted late
/// link's target, or the near match that the error for a missing path suggests.
fn is_enough_for(catalog: &Catalog, only: &[Vec<u8>]) -> bool {
    let is_wanted = |id| is_nested_with_any(catalog.path(id), only);
    only.is_empty()
        || only.iter().all(|path| catalog.look_up(path).is_some())
            && !catalog.late_links().any(is_wanted)
}

/// `None` if a name index turns out to be wrong.
fn read_entries(
    source: &FrameSource<impl Source>,
    frames: &[FrameRef],
    only: &[Vec<u8>],
    parents: Parents,
) -> Result<Option<Catalog>> {
    let (reader, resources) = (source.reader(), &source.resources);
    let segments = frames.split_inclusive(|frame| frame.kind() == FrameKind::END);
    let skipped = SkippedFrames::find(reader, segments, only, parents)?;
    let mut decoded = DecodedFrames::new(skipped.others(frames).copied().collect(), resources);
    let mut builder = CatalogBuilder::new(resources.memory);
    if only.is_empty() {
        builder.reserve(skipped.others(frames).map(FrameRef::raw_size).sum());
    }
    let (mut sequence, mut block_count) = (Sequence::default(), 0);
    for frame in frames {
        resources.monitor.check_cancelled()?;
        let located = |fault: Fault| fault.at(frame.offset());
        match frame.kind() {
            FrameKind::ENTRIES if skipped.contains(frame) => {
                if builder.open_paths().any(|open| is_nested_with_any(open, only)) {
                    return Ok(None);
                }
                sequence.gap();
                builder.end(Outcome::Withdrawn);
            }
            FrameKind::ENTRIES => {
                let raw = decoded.next(reader)?;
                let records = sequence.entries_at_once(&raw, only).map_err(located)?;
                builder.add_records(records.map(|r| r.map_err(located)), Ok(block_count))?;
            }
            FrameKind::DATA => {
                let records = sequence.block(frame.raw_size() as usize).map_err(located)?;
                builder.add_records(records.into_iter().map(Ok), Ok(block_count))?;
                block_count += 1;
            }
            FrameKind::END => sequence.end_segment().map_err(located)?,
            _ => {}
        }
    }
    drop(decoded);
    Ok(Some(builder.finish(&Ok(()))))
}

/// Scans the whole archive, and keeps all that can be read past any damage.
pub fn by_salvage<S: Source>(source: FrameSource<S>) -> Result<Reader<S>> {
    let FrameSource { bytes, keys, resources } = &source;
    let mut builder = CatalogBuilder::new(resources.memory);
    let (mut blocks, mut damage) = (Vec::new(), Vec::new());
    let mut has_lost_names = false;
    let visit = |builder: &mut CatalogBuilder, span: &Span| {
        if let Some(found) = &span.damage {
            has_lost_names |= found.loss == Loss::NamesAndContent;
            let groups_before = builder.group_count();
            damage.push(FoundDamage { groups_before, error: found.error.duplicate() });
            // Twice the size, since a vector doubles as it grows.
            builder.add_memory(2 * size_of::<FoundDamage>())?;
        }
        if let Some(block) = &span.block {
            blocks.push(FrameRef::of(block.frame.offset, &block.frame.header));
            builder.add_memory(2 * size_of::<FrameRef>())?;
        }
        Ok(())
    };
    let scanner = FrameScanner::unsealing(
        SourceCursor::to_end(bytes),
        OnDamage::Salvage,
        keys.clone(),
        resources,
    );
    let mut spans = Spans::new(scanner, resources);
    let read = builder.add_spans(&mut spans, visit);
    let groups_before = builder.group_count();
    let mut catalog = builder.finish(&read);
    has_lost_names |= read.is_err();
    match read {
        Err(error) if error.is_bad_archive() => damage.push(FoundDamage { groups_before, error }),
        read => read?,
    }
    // Lost entries can hardly replace others of their own segment: a path comes twice there only if a converted
    // tar had it twice.
    if !spans.scanner.has_many_segments {
        catalog.groups_in_doubt = 0;
    }
    Ok(Reader {
        damage: Arc::new(damage),
        names: Names::lost_if(has_lost_names),
        ..Reader::new(catalog, BlockStore::new(source, blocks))
    })
}

/// A reader of `tree`, which `history` has given. Its damage is what has cost that tree names or content.
pub fn of_snapshot<S: Source + Clone>(
    history: History<S>,
    tree: SnapshotTree,
) -> Result<Reader<S>> {
    of_snapshot_in(&history, tree, history.store())
}

/// As [`of_snapshot`], with its blocks in `store`.
pub fn of_snapshot_in<S: Source>(
    history: &History<S>,
    mut tree: SnapshotTree,
    store: BlockStore<S>,
) -> Result<Reader<S>> {
    let mut catalog = tree.to_catalog(history.resources().memory)?;
    let has_lost_names = tree.doubt.is_some();
    let groups = catalog.newest().into_iter().map(|id| catalog.group(id));
    let first_lost = groups.filter(|&group| catalog.outcome(group) != Outcome::Whole).min();
    let damage = match (tree.doubt.take(), first_lost) {
        (Some(error), _) => vec![FoundDamage { groups_before: 0, error }],
        (None, Some(groups_before)) => {
            let error = tree.loss.take().unwrap_or(Fault::Reject("a block is lost").at(0));
            vec![FoundDamage { groups_before, error }]
        }
        (None, None) => Vec::new(),
    };
    if has_lost_names && history.segments.len() > 1 {
        catalog.groups_in_doubt = GroupId::MAX;
    }
    let segments = history.segments.iter().take_while(|segment| segment.number <= tree.number);
    let (damage, recovery) = (Arc::new(damage), history.recovery());
    Ok(Reader {
        damage,
        names: Names::lost_if(has_lost_names),
        has_references: true,
        recovery,
        omission_frames: omission_frames(segments.flat_map(|segment| &segment.frames)),
        ..Reader::new(catalog, store)
    })
}
