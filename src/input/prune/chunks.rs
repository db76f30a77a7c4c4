//! Carries over the list of chunks, so that the next snapshot still finds what the archive has.
//!
//! A log that grows has had another last chunk each night, and the bytes of all of them are still there. So a chunk
//! is listed again only if a file that stays has it, and has no longer chunk that starts at the same byte.

use std::cmp::Reverse;
use std::io::Write;
use std::ops::Range;

use super::blocks::{Moves, Place, places, places_of};
use crate::archive::read::history::{History, StoredContent};
use crate::format::chunks::ChunkName;
use crate::source::SharedBytes;
use crate::{Result, Writer};

/// About what the allocator takes beside a chunk's parts.
const OVERHEAD: usize = 16;

struct Chunk {
    name: ChunkName,
    is_listed: bool,
    /// There is at least one, and no two in a row touch.
    parts: Box<[Range<Place>]>,
}

/// Sorted by where they start, and then the longest first.
pub struct Chunks(Vec<Chunk>);

impl Chunks {
    /// Those that the segments from index `first` on list.
    pub fn read(history: &mut History<SharedBytes>, first: usize) -> Result<Self> {
        let (mut chunks, mut memory_used, memory) = (Vec::new(), 0, history.resources().memory);
        history.for_each_chunk(first, |name, parts| {
            let parts = joined(parts.into_iter().map(|(block, range)| places(block, range)));
            memory_used += size_of::<Chunk>() + OVERHEAD + size_of_val(&parts[..]);
            chunks.extend((!parts.is_empty()).then(|| Chunk {
                name,
                is_listed: false,
                parts: parts.into(),
            }));
            memory.check(memory_used as u64)
        })?;
        let size =
            |chunk: &Chunk| chunk.parts.iter().map(|part| part.end - part.start).sum::<u64>();
        chunks.sort_by_key(|chunk| (chunk.parts[0].start, Reverse(size(chunk))));
        Ok(Self(chunks))
    }

    /// Lists those that `content` has, unless they have been listed.
    pub fn list_for(
        &mut self,
        content: &StoredContent,
        moves: &Moves,
        writer: &mut Writer<impl Write>,
    ) -> Result<()> {
        // A hole is an empty range, which no part matches.
        let stretches = joined(
            content.extents().map(|extent| places_of(&extent).unwrap_or(Place::MAX..Place::MAX)),
        );
        for (index, stretch) in stretches.iter().enumerate() {
            let [first, end] = [stretch.start, stretch.end]
                .map(|place| self.0.partition_point(|c| c.parts[0].start < place));
            for rivals in
                self.0[first..end].chunk_by_mut(|a, b| a.parts[0].start == b.parts[0].start)
            {
                if let Some(chunk) =
                    rivals.iter_mut().find(|chunk| is_prefix_of(&chunk.parts, &stretches[index..]))
                    && !std::mem::replace(&mut chunk.is_listed, true)
                {
                    let parts = chunk.parts.iter().map(|part| moves.addresses(part.clone()));
                    writer.list_chunk(chunk.name, parts.collect())?;
                }
            }
        }
        Ok(())
    }
}

/// Whether `parts`, which start inside the first of `stretches`, are what follows there.
fn is_prefix_of(parts: &[Range<Place>], stretches: &[Range<Place>]) -> bool {
    let last = parts.len() - 1;
    let fits = |(index, (part, stretch)): (usize, (&Range<Place>, &Range<Place>))| {
        (index == 0 || part.start == stretch.start)
            && (part.end == stretch.end || index == last && part.end < stretch.end)
    };
    last < stretches.len() && parts.iter().zip(stretches).enumerate().all(fits)
}

/// Joins each range with the next, if that starts where it ends.
fn joined(ranges: impl Iterator<Item = Range<Place>>) -> Vec<Range<Place>> {
    let mut joined = Vec::<Range<Place>>::new();
    for range in ranges {
        match joined.last_mut() {
            Some(last) if last.end == range.start => last.end = range.end,
            _ => joined.push(range),
        }
    }
    joined
}
