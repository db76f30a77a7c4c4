//! Finds the items in the writer's buffer, and remembers them until their block is cut.

use std::collections::HashSet;
use std::ops::Range;

use super::Packed;
use crate::choose::programs::Sections;
use crate::choose::{Chooser, Layout, More};
use crate::codec::base64::{Run, RunFinder};
use crate::codec::inflate::{self, MAX_CONTENT, Stream, StreamFinder};
use crate::codec::jpeg;
use crate::codec::search::{Reading, Search};

/// A shorter stream or picture gains less than its description costs.
const MIN_ITEM_LEN: usize = 48;
/// A block is recompressed only if items make up this many bytes, and one in so many of its own.
const MIN_PACKED_LEN: usize = 256;
const PACKED_DIVISOR: usize = 64;
/// What is left of a program is filtered without the help of its headers, so it needs more.
const PACKED_DIVISOR_IN_PROGRAMS: usize = 4;
/// In a file of this size, streams are most of what can be gained, and in an input below it the
/// time for them does not matter. So in both they are *favoured*.
const FAVOURED_LEN: usize = 8 << 20;
/// So they are where they have less than one byte in this many, and the other bytes take most of the time.
const RARE_DIVISOR: usize = 16;

#[derive(Debug)]
pub struct Item {
    /// With its headers.
    pub bytes: Range<usize>,
    /// The length and the checksum of what would be taken out. Items that agree in them are taken
    /// for copies, which only steers the cuts.
    pub key: (usize, u32),
    pub kind: ItemKind,
}

#[derive(Clone, Debug)]
pub enum ItemKind {
    Picture,
    Stream(Stream),
    Base64(Run),
}

impl ItemKind {
    /// Counts its offsets from `origin`.
    fn move_back(&mut self, origin: usize) {
        match self {
            Self::Picture => {}
            Self::Stream(stream) => stream.move_back(origin),
            Self::Base64(run) => run.bytes = run.bytes.start - origin..run.bytes.end - origin,
        }
    }
}

#[derive(Debug, Default)]
pub struct Survey {
    /// By their starts. A picture may overlap a stream.
    pub items: Vec<Item>,
    /// Where each stream ends and its length, even if it is no item.
    deflated: Vec<(usize, usize)>,
    streams: StreamFinder,
    runs: RunFinder,
    /// Where the search for pictures goes on.
    position: usize,
    /// Whether the buffer is not the start of the input.
    pub is_later: bool,
    is_small_input: bool,
}

impl Chooser {
    /// Adds the items of `data` to the layout. Gives the start of one that `data` ends in, if it is
    /// to be waited for.
    pub(in crate::choose) fn survey(
        &self,
        data: &[u8],
        starts: &[usize],
        layout: &mut Layout,
        more: More,
    ) -> Option<usize> {
        let is_given = |codec| self.chains.iter().any(|chain| chain.contains(codec));
        let opening = self.level().opening.filter(|_| self.chains.is_empty());
        let max_ratio = opening
            .map(|o| o.max_ratio)
            .or(is_given(&inflate::CODEC).then_some(inflate::GIVEN_MAX_RATIO));
        let end_of = |offset: usize| {
            let next = starts.get(starts.partition_point(|&start| start <= offset));
            next.copied().or((more == More::Nothing).then_some(data.len()))
        };
        let (survey, block_size) = (&mut layout.survey, self.block_size());
        // The last deflate block of a piece, and its window, should still fit in one block.
        let piece_len = block_size / 8 * 7;
        // An item that starts in the first block that would be cut, and that no block can hold.
        let is_stuck = |start: usize| more == More::Data && start < block_size / 64;
        loop {
            let in_stream =
                max_ratio.and_then(|ratio| survey.find_streams(data, piece_len, ratio, end_of));
            let in_picture = (opening.is_some() || is_given(&jpeg::CODEC))
                .then(|| survey.find_pictures(data, end_of));
            let in_run = opening.and_then(|_| {
                match survey.find_runs(data, piece_len, more) {
                    // Unlike a stream, base64 can end anywhere.
                    Some(start) if is_stuck(start) => {
                        survey.find_runs(data, piece_len, More::Nothing)
                    }
                    unfinished => unfinished,
                }
            });
            survey.items.sort_by_key(|item| item.bytes.start);
            match [in_stream, in_picture.flatten(), in_run].into_iter().flatten().min() {
                Some(start) if is_stuck(start) => survey.skip_to(start + 1),
                unfinished => return unfinished,
            }
        }
    }
}

impl Survey {
    fn find_streams(
        &mut self,
        data: &[u8],
        piece_len: usize,
        max_ratio: usize,
        end_of: impl Fn(usize) -> Option<usize>,
    ) -> Option<usize> {
        let is_unfinished = self.streams.search(data, piece_len, end_of, |stream| {
            let len = stream.packed_len();
            if len < MIN_ITEM_LEN {
                return;
            }
            self.deflated.push((stream.end(), len));
            if stream.opened_len() / max_ratio <= len {
                let key = (len, crc32fast::hash(&data[stream.stretches[0].start..stream.end()]));
                self.items.push(Item {
                    bytes: stream.start..stream.end(),
                    key,
                    kind: ItemKind::Stream(stream),
                });
            }
        });
        is_unfinished.then_some(self.streams.position)
    }

    fn find_pictures(
        &mut self,
        data: &[u8],
        end_of: impl Fn(usize) -> Option<usize>,
    ) -> Option<usize> {
        let mut search = Search::new(data, self.position, &[jpeg::find::SIGNATURE]);
        while let Some(start) = search.next() {
            let file = &data[..end_of(start).unwrap_or(data.len())];
            match jpeg::find::read_at(file, start) {
                Reading::Whole(jpeg::find::Found { body, end, .. }) => {
                    search.go_to(end);
                    let key = (body.len(), crc32fast::hash(&data[body.clone()]));
                    self.items.push(Item { bytes: start..end, key, kind: ItemKind::Picture });
                }
                Reading::Unfinished if end_of(start).is_none() => {
                    self.position = start;
                    return Some(start);
                }
                Reading::Unfinished => search.failed(start, file.len()),
                Reading::Unfit(end) => search.failed(start, end),
            }
        }
        self.position = search.end();
        None
    }

    fn find_runs(&mut self, data: &[u8], piece_len: usize, more: More) -> Option<usize> {
        let is_unfinished = self.runs.search(data, piece_len, more == More::Nothing, |run| {
            let key = (run.bytes.len(), crc32fast::hash(&data[run.bytes.clone()]));
            self.items.push(Item { bytes: run.bytes.clone(), key, kind: ItemKind::Base64(run) });
        });
        is_unfinished.then_some(self.runs.position)
    }

    /// Marks the favoured streams. `file_edges` end with the end of the buffer.
    pub fn favour(&mut self, file_edges: &[usize], more: More) {
        let len = file_edges.last().copied().unwrap_or(0);
        self.is_small_input = more == More::Nothing && !self.is_later && len < FAVOURED_LEN;
        let are_rare =
            self.deflated.iter().map(|&(_, len)| len).sum::<usize>() < len / RARE_DIVISOR;
        for item in &mut self.items {
            let ItemKind::Stream(stream) = &mut item.kind else { continue };
            let next = file_edges.partition_point(|&edge| edge <= stream.start);
            // A file is taken to be large if only a part of it is at hand.
            let is_whole = next > 0 && (more == More::Nothing || file_edges[next] < len);
            let is_large = !is_whole || file_edges[next] - file_edges[next - 1] >= FAVOURED_LEN;
            stream.is_favoured |= self.is_small_input || are_rare || is_large;
        }
    }

    fn skip_to(&mut self, offset: usize) {
        self.streams.skip_to(offset);
        self.position = self.position.max(offset);
        self.runs.position = self.runs.position.max(offset);
    }

    /// Forgets the first `len` bytes, which have left the buffer.
    pub fn advance(&mut self, len: usize) {
        self.is_later |= len > 0;
        self.skip_to(len);
        (self.streams.position, self.position) = (self.streams.position - len, self.position - len);
        self.runs.position -= len;
        self.deflated.retain(|&(end, _)| end > len);
        self.deflated.iter_mut().for_each(|(end, _)| *end -= len);
        self.items.retain(|item| item.bytes.start >= len);
        for Item { bytes, kind, .. } in &mut self.items {
            *bytes = bytes.start - len..bytes.end - len;
            kind.move_back(len);
        }
    }

    /// The items of the block that takes these bytes of the buffer, if they are worth looking into.
    pub fn packed_in(&self, block: Range<usize>, sections: &Sections) -> Packed {
        let first = self.items.partition_point(|item| item.bytes.start < block.start);
        let items = self.items[first..].iter().take_while(|item| item.bytes.start < block.end);
        let (mut packed, mut seen, mut len) = (Packed::default(), HashSet::new(), 0);
        for item in items.filter(|item| item.bytes.end <= block.end) {
            len += item.key.0;
            let mut kind = item.kind.clone();
            kind.move_back(block.start);
            match kind {
                ItemKind::Picture => packed.has_pictures = true,
                ItemKind::Base64(run) => packed.runs.push(run),
                ItemKind::Stream(stream) => {
                    let content_len =
                        if seen.contains(&item.key) { 0 } else { stream.opened_len() };
                    if packed.content_len + content_len <= MAX_CONTENT {
                        seen.insert(item.key);
                        packed.streams.push(stream);
                        packed.content_len += content_len;
                    }
                }
            }
        }
        let is_program = sections.has_code_in(block.clone());
        let divisor = if is_program { PACKED_DIVISOR_IN_PROGRAMS } else { PACKED_DIVISOR };
        let least = MIN_PACKED_LEN.max(block.len() / divisor);
        if len < least {
            packed = Packed::default();
        }
        // Base64 is taken out on its own, so it must be worth that on its own.
        if packed.runs.iter().map(|run| run.bytes.len()).sum::<usize>() < least {
            packed.runs.clear();
        }
        let [first, last] =
            [block.start, block.end].map(|at| self.deflated.partition_point(|&(end, _)| end <= at));
        Packed {
            deflated_len: self.deflated[first..last].iter().map(|&(_, len)| len).sum(),
            is_small_input: self.is_small_input,
            ..packed
        }
    }
}
