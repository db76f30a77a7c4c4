//! Finds out, from the name indexes, which entries frames can be passed over if only a few paths are wanted.

use std::ops::Range;

use super::blocks::read_for_decoding;
use super::frames::{FrameReader, FrameRef, are_whole_segment, unless_bad};
use crate::Result;
use crate::format::frame::{FrameKind, RawBytes};
use crate::format::limits::MAX_ENTRIES_SIZE;
use crate::format::names::{NAMES_DISAGREE, RowFinder, read_rows};
use crate::format::path::{ancestors, depth};
use crate::format::require;

/// Each folder above a path is looked up, and their ranges take memory by the square of the depth.
const MAX_DEPTH: usize = 256;

/// Whether the entries of the folders above the wanted paths are needed too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Parents {
    Needed,
    NotNeeded,
}

/// The entries frames that mention none of the wanted paths, by their offsets.
#[derive(Default)]
pub struct SkippedFrames(Vec<u64>);

impl SkippedFrames {
    /// Wanted are the paths in `only`, and all below them. If `only` is empty, all are.
    /// An index that is damaged is not used.
    pub fn find<'a>(
        reader: FrameReader<'_>,
        segments: impl Iterator<Item = &'a [FrameRef]>,
        only: &[Vec<u8>],
        parents: Parents,
    ) -> Result<Self> {
        if only.is_empty() || only.iter().any(|path| depth(path) > MAX_DEPTH) {
            return Ok(Self::default());
        }
        let (ranges, mut indexes) =
            (ranges_of(only, parents), Vec::from_iter(segments.filter_map(NameIndex::of)));
        reader.prefetch(indexes.iter().map(|index| index.table));
        for index in &mut indexes {
            index.pages = unless_bad(index.pages_for(&ranges, reader))?;
        }
        reader.prefetch(indexes.iter().flat_map(|index| index.pages.iter().flatten().copied()));
        let mut skipped = Vec::new();
        for index in &indexes {
            let Some(pages) = &index.pages else { continue };
            let Some(wanted) = unless_bad(frames_for(&ranges, pages, reader))? else { continue };
            let numbered = index.of_kind(FrameKind::ENTRIES).zip(0..);
            let unwanted = numbered.filter(|(_, number)| wanted.binary_search(number).is_err());
            skipped.extend(unwanted.map(|(frame, _)| frame.offset()));
        }
        Ok(Self(skipped))
    }

    pub fn contains(&self, frame: &FrameRef) -> bool {
        self.0.binary_search(&frame.offset()).is_ok()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The entries frames among `frames` that must be read.
    pub fn others<'a>(
        &'a self,
        frames: &'a [FrameRef],
    ) -> impl Iterator<Item = &'a FrameRef> + Clone {
        frames.iter().filter(|frame| frame.kind() == FrameKind::ENTRIES && !self.contains(frame))
    }
}

/// Sorted by their starts. The empty path is among the folders above any, and stands for the record that clears a
/// snapshot's tree.
fn ranges_of(only: &[Vec<u8>], parents: Parents) -> Vec<Range<Vec<u8>>> {
    let single = |path: &[u8]| path.to_vec()..[path, b"\0"].concat();
    // `0` is the byte after `/`.
    let below = |path: &Vec<u8>| [path, &b"/"[..]].concat()..[path, &b"0"[..]].concat();
    let mut ranges = Vec::from_iter(only.iter().map(below));
    match parents {
        Parents::Needed => ranges.extend(only.iter().flat_map(|path| ancestors(path)).map(single)),
        Parents::NotNeeded => ranges.extend(only.iter().map(|path| single(path))),
    }
    ranges.sort_by(|a, b| a.start.cmp(&b.start));
    ranges
}

struct NameIndex<'a> {
    segment: &'a [FrameRef],
    table: &'a FrameRef,
    /// The pages that cover the wanted paths, once the table has been read.
    pages: Option<Vec<&'a FrameRef>>,
}

impl<'a> NameIndex<'a> {
    /// `None` unless the segment has a name index, and all of its frames.
    fn of(segment: &'a [FrameRef]) -> Option<Self> {
        let is_mark =
            |frame: &FrameRef| frame.kind() == FrameKind::NAME_MARK && frame.raw_size() == 0;
        let is_before_names =
            |f: &&FrameRef| f.kind() != FrameKind::ENTRIES && !f.kind().holds_name_rows();
        if !segment.iter().take_while(is_before_names).any(is_mark) {
            return None;
        }
        let table = segment.iter().find(|frame| frame.kind() == FrameKind::NAME_TABLE)?;
        are_whole_segment(segment).then_some(Self { segment, table, pages: None })
    }

    fn of_kind(&self, kind: FrameKind) -> impl Iterator<Item = &'a FrameRef> {
        self.segment.iter().filter(move |frame| frame.kind() == kind)
    }

    fn pages_for(
        &self,
        ranges: &[Range<Vec<u8>>],
        reader: FrameReader<'_>,
    ) -> Result<Vec<&'a FrameRef>> {
        let pages = Vec::from_iter(self.of_kind(FrameKind::NAME_PAGE));
        let (mut finder, mut count) = (RowFinder::new(ranges), 0);
        let read = read_rows(&decode(self.table, reader)?, |path, _| {
            finder.add(path, count);
            count += 1;
        });
        read.and(require(count == pages.len(), NAMES_DISAGREE))
            .map_err(|fault| fault.at(self.table.offset()))?;
        Ok(finder.finish().into_iter().map(|number| pages[number]).collect())
    }
}

/// The numbers of the entries frames that may mention a path in `ranges`, sorted.
fn frames_for(
    ranges: &[Range<Vec<u8>>],
    pages: &[&FrameRef],
    reader: FrameReader<'_>,
) -> Result<Vec<u32>> {
    let mut finder = RowFinder::new(ranges);
    for page in pages {
        let read = read_rows(&decode(page, reader)?, |path, frame| finder.add(path, frame));
        read.map_err(|fault| fault.at(page.offset()))?;
    }
    Ok(finder.finish())
}

fn decode(frame: &FrameRef, reader: FrameReader<'_>) -> Result<RawBytes> {
    require(frame.raw_size() <= MAX_ENTRIES_SIZE as u64, NAMES_DISAGREE)
        .map_err(|fault| fault.at(frame.offset()))?;
    read_for_decoding(reader, *frame)?.0.decode()
}
