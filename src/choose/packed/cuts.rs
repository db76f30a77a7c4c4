//! Keeps cuts out of items, and adds those that keep a block of items short.

use std::collections::HashMap;
use std::ops::Range;

use super::survey::{Item, ItemKind};
use crate::choose::Layout;

/// With this [load](load_of) a block ends at the next file.
const FULL_LOAD: usize = 8 << 20;
/// With this many times the level's block size, it ends even between copies.
const MAX_LOAD_FACTOR: usize = 4;
/// A cut is put off if it would part more than this many bytes from their copies.
const MAX_PARTED_LEN: usize = 64 << 10;
/// A cut beside an item goes to the edge of its file instead, if that is this near.
const MAX_WRAPPING_LEN: usize = 4 << 10;

/// Turns the cuts by content into the final ones. `file_edges` end with the end of the data. No cut
/// lies past an `unfinished` item, and no block is larger than `block_size`, unless one item is.
pub fn place_cuts(
    by_content: Vec<usize>,
    file_edges: &[usize],
    unfinished: Option<usize>,
    layout: &Layout,
    block_size: usize,
) -> Vec<usize> {
    let places = Places::new(&layout.survey.items, file_edges);
    let len = file_edges.last().copied().unwrap_or(0);
    let last = unfinished.map_or(len, |start| places.before(start));
    let mut wanted = Vec::from_iter(by_content.into_iter().map(|cut| places.nearest(cut)));
    wanted.sort_unstable();
    wanted.extend(by_load(&places, &wanted, layout, block_size));
    wanted.retain(|&cut| cut < last);
    wanted.push(last);
    wanted.sort_unstable();

    let (mut cuts, mut from) = (Vec::new(), 0);
    for cut in wanted {
        while from < cut {
            let full = from + block_size;
            from = match places.around(full) {
                _ if cut <= full => cut,
                Some(item) if places.before(item.start) > from => places.before(item.start),
                Some(item) => places.after(item.end).min(cut),
                None => full,
            };
            cuts.push(from);
        }
    }
    cuts.pop_if(|cut| *cut == len);
    cuts
}

/// Where cuts may go.
struct Places<'a> {
    /// The bytes of the items, with those that overlap joined.
    spans: Vec<Range<usize>>,
    file_edges: &'a [usize],
}

impl<'a> Places<'a> {
    fn new(items: &[Item], file_edges: &'a [usize]) -> Self {
        let mut spans = Vec::<Range<usize>>::new();
        for Item { bytes, .. } in items {
            match spans.last_mut() {
                Some(last) if bytes.start < last.end => last.end = last.end.max(bytes.end),
                _ => spans.push(bytes.clone()),
            }
        }
        Self { spans, file_edges }
    }

    /// The span that a cut at `offset` would part.
    fn around(&self, offset: usize) -> Option<&Range<usize>> {
        let next = self.spans.get(self.spans.partition_point(|span| span.end <= offset));
        next.filter(|span| span.start < offset)
    }

    /// The last start of a file up to `offset`.
    fn file_start(&self, offset: usize) -> usize {
        let edges = &self.file_edges[..self.file_edges.partition_point(|&edge| edge <= offset)];
        edges.last().copied().unwrap_or(0)
    }

    /// The place for a cut before what starts at `offset`.
    fn before(&self, offset: usize) -> usize {
        let offset = self.around(offset).map_or(offset, |span| span.start);
        let edge = self.file_start(offset);
        if offset - edge <= MAX_WRAPPING_LEN && self.around(edge).is_none() { edge } else { offset }
    }

    /// The place for a cut after a span that ends at `offset`.
    fn after(&self, offset: usize) -> usize {
        let edge = self.file_edges.get(self.file_edges.partition_point(|&edge| edge < offset));
        let is_near =
            |&edge: &usize| edge - offset <= MAX_WRAPPING_LEN && self.around(edge).is_none();
        edge.copied().filter(is_near).unwrap_or(offset)
    }

    fn nearest(&self, cut: usize) -> usize {
        match self.around(cut) {
            Some(span) if cut - span.start <= span.end - cut => self.before(span.start),
            Some(span) => self.after(span.end),
            None => cut,
        }
    }
}

/// An item's *load* is about in step with the time to decode it, in bytes of ordinary content.
fn load_of(item: &Item) -> u64 {
    let len = item.key.0 as u64;
    match &item.kind {
        ItemKind::Picture => 4 * len,
        // Content beyond ten times the stream's size is mostly long repeats, which cost little.
        ItemKind::Stream(stream) => {
            let opened = stream.opened_len() as u64;
            3 * len + opened.min(10 * len) + opened / 8
        }
        // What it holds is not known yet, and is most often packed.
        ItemKind::Base64(_) => 2 * len,
    }
}

/// The cuts that the load calls for, besides the ascending `others`.
fn by_load(
    places: &Places<'_>,
    others: &[usize],
    layout: &Layout,
    block_size: usize,
) -> Vec<usize> {
    let items = &layout.survey.items;
    // For each item, the latest copy before it. A cut between the two parts it from that.
    let (mut latest, mut parted) = (HashMap::new(), vec![0isize; items.len() + 1]);
    let copies =
        Vec::from_iter(items.iter().enumerate().map(|(i, item)| latest.insert(item.key, i)));
    for (i, copy) in copies.iter().enumerate().filter_map(|(i, &copy)| Some((i, copy?))) {
        parted[copy + 1] += items[i].key.0 as isize;
        parted[i + 1] -= items[i].key.0 as isize;
    }

    let (mut cuts, mut from, mut load, mut parted_len) = (Vec::new(), 0, 0, 0);
    for (i, item) in items.iter().enumerate() {
        parted_len += parted[i];
        if let Some(&other) =
            others[..others.partition_point(|&cut| cut <= item.bytes.start)].last()
            && other > from
        {
            (from, load) = (other, 0);
        }
        let own_load = load_of(item);
        let is_copy = |from: usize| copies[i].is_some_and(|copy| items[copy].bytes.start >= from);
        let file = places.file_start(item.bytes.start);
        let starts_file = i > 0 && file >= items[i - 1].bytes.end;
        let cut = if starts_file { file } else { places.before(item.bytes.start) };
        let is_harmless = parted_len <= MAX_PARTED_LEN as isize && layout.start_of_run(cut) == cut;
        let is_picture = matches!(item.kind, ItemKind::Picture);
        let limit = match (is_harmless, starts_file || is_picture) {
            (true, true) => FULL_LOAD.min(block_size) as u64,
            (true, false) => block_size as u64,
            (false, _) if !is_picture => (MAX_LOAD_FACTOR * block_size) as u64,
            (false, _) => u64::MAX,
        };
        // A file goes to the next block if all of it would not fit in this one.
        let file_end =
            places.file_edges.get(places.file_edges.partition_point(|&edge| edge <= file));
        let is_in_file = |next: &&Item| starts_file && Some(&next.bytes.start) < file_end;
        let coming =
            own_load + items[i + 1..].iter().take_while(is_in_file).map(load_of).sum::<u64>();
        // A little load is not worth a block, even ahead of a large item.
        if load + coming > limit
            && load >= FULL_LOAD.min(block_size) as u64 / 8
            && cut > from
            && !is_copy(from)
        {
            cuts.push(cut);
            (from, load) = (cut, 0);
        }
        load += if is_copy(from) { 0 } else { own_load };
    }
    cuts
}
