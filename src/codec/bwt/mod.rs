//! The Burrows–Wheeler transform: sorts the suffixes and keeps the byte before each, which puts
//! bytes with like contexts side by side. `libsais` does the sorting, or else `sort`.
//!
//! The inverse walks from each suffix to the one a byte longer, and nearly every step misses the
//! cache. So the head gives the rows of evenly spaced suffixes, and the slices between them are
//! walked in lockstep, which overlaps their misses. A step reads one word: the byte, and how often
//! it has occurred before in its page of the column. Counting by page keeps that word at 32 bits
//! for any block, and saves a separate pass for the histogram.
//!
//! A suffix's *row* is its position in sorted order. The *column* is the byte before each suffix,
//! in that order, and an *index* is a position in the column.

#[cfg(any(test, target_family = "wasm"))]
mod sort;

use std::borrow::Cow;

#[cfg(target_family = "wasm")]
use self::sort::transform;
use super::cpu::prefetch;
use super::wire::{Cursor, put_varint};
use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, Variant, buffer};

pub static CODEC: Codec = Codec {
    id: 4,
    name: "bwt",
    // Most of the time to decode goes to `arith`, so it gets pieces that idle threads can share.
    variants: &[Variant::number("pieces", 1, 16, 1)
        .encoder_only()
        .implied_by(|neighbours| if neighbours.after == "arith" { 4 } else { 1 })],
    encode: |raw, settings| encode(raw, settings[PIECES] as usize),
    decode: |coded, _| decode(coded),
    memory: |size, _| Memory {
        // The suffix array. For noise that rises and falls with every byte, `libsais` takes up to
        // half as much again.
        encode: 6 * size + 4 * SORT_SLACK + (32 << 10),
        decode: 4 * size + size.div_ceil(PAGE) * size_of::<PerByte>() + (16 << 10),
    },
    branches: None,
    finds: Finds::Nothing,
};

/// The index of the variant `pieces`.
const PIECES: usize = 0;

/// The most slices that the format allows.
const MAX_SLICES: usize = 256;
/// The most that one thread walks at once. Memory answers that many misses nearly as soon as one.
const MAX_WALKS: usize = 128;
/// A block that fits in the cache needs no more slices than this.
const FEW_SLICES: usize = 32;
/// A slice has 2^shift bytes. Shorter ones are not worth their three bytes in the head, since a
/// small block is in the cache anyway.
const MIN_SHIFT: u32 = 15;
const MAX_SHIFT: u32 = 28;
/// Spare words that let `libsais` keep its buckets inside the suffix array.
const SORT_SLACK: usize = 6 << 10;
/// The bytes in a page of the column. A count within one fits in the 24 bits above a byte.
const PAGE: usize = 1 << 20;
/// The steps that each walk takes before its bytes are copied out. Slices lie a power of two
/// apart, so written directly they would all compete for one cache set.
const TILE: usize = 128;

type PerByte = [u32; 256];

fn encode(raw: &[u8], pieces: usize) -> Encoded {
    let slices = (raw.len() / PAGE * FEW_SLICES).clamp(FEW_SLICES, MAX_SLICES);
    let shift = raw.len().div_ceil(slices).next_power_of_two().ilog2().max(MIN_SHIFT);
    let mut column = buffer::zeroed(raw.len());
    let mut starts = vec![0; raw.len().div_ceil(1 << shift)];
    if !raw.is_empty() {
        transform(raw, shift, &mut column, &mut starts);
    }
    let mut head = vec![shift as u8];
    for start in starts {
        put_varint(&mut head, start as u64);
    }
    let parts = match pieces.min(raw.len() / PAGE) {
        0 | 1 => vec![column],
        pieces => column.chunks(raw.len().div_ceil(pieces)).map(Vec::from).collect(),
    };
    Encoded { head, parts }
}

/// Fills in the column, and the row of every suffix that starts at a multiple of 2^`shift`.
#[cfg(not(target_family = "wasm"))]
fn transform(raw: &[u8], shift: u32, column: &mut [u8], starts: &mut [i32]) {
    let mut suffixes = buffer::zeroed::<i32>(raw.len() + SORT_SLACK.min(raw.len()));
    libsais::BwtConstruction::for_text(raw)
        .in_borrowed_buffer(column)
        .with_borrowed_temporary_array_buffer(&mut suffixes)
        .single_threaded()
        .with_aux_indices_in_buffer(libsais::bwt::AuxIndicesSamplingRate::from(1 << shift), starts)
        .run()
        .expect("suffix sorting fails only when memory runs out");
}

/// The column, whose parts have `size` bytes in all.
fn joined(mut parts: Vec<Cow<'_, [u8]>>, size: usize) -> Cow<'_, [u8]> {
    if parts.len() == 1 {
        return parts.swap_remove(0);
    }
    let mut column = buffer::with_capacity(size);
    for part in parts {
        column.extend_from_slice(&part);
    }
    Cow::Owned(column)
}

fn decode(coded: Coded<'_>) -> Result<Vec<u8>, Corrupt> {
    let (size, workers) = (coded.size, coded.workers);
    let (slice, starts) = read_head(coded.head, size)?;
    if coded.parts.iter().map(|part| part.len()).sum::<usize>() != size {
        return Err(Corrupt("a bwt column of the wrong size"));
    }
    let column = joined(coded.parts, size);
    let Some(&primary) = starts.first() else { return Ok(Vec::new()) };
    let links = Links::new(&column, primary);
    // The links hold the column's bytes, so its buffer is free to take the output.
    let mut raw = column.into_owned();

    // Each slice is written backwards, from the row of the next; the last from the empty suffix.
    let mut indexes: Vec<_> = starts[1..].iter().chain(&[0]).map(|&row| links.index(row)).collect();
    let mut slices: Vec<_> = raw.chunks_mut(slice).collect();
    let uses_threads = size >= PAGE && workers.has_idle_thread();
    // The bundles are of one size, since a short one would take nearly as long as a full one.
    let walks =
        slices.len().div_ceil(slices.len().div_ceil(MAX_WALKS).max(1 + usize::from(uses_threads)));
    let bundles = indexes.chunks_mut(walks).zip(slices.chunks_mut(walks));
    let walk = |(indexes, slices)| links.walk(indexes, slices);
    if uses_threads {
        workers.share(bundles, walk)
    } else {
        bundles.for_each(walk)
    }
    match indexes.into_iter().eq(starts.iter().map(|&row| links.index(row))) {
        true => Ok(raw),
        false => Err(Corrupt("a bwt walk does not end at its slice's start")),
    }
}

/// The length of a slice, and the row of each slice's first suffix.
fn read_head(head: &[u8], size: usize) -> Result<(usize, Vec<u32>), Corrupt> {
    let mut head = Cursor::new(head);
    let shift = u32::from(head.byte()?);
    if shift > MAX_SHIFT || size.div_ceil(1 << shift) > MAX_SLICES {
        return Err(Corrupt("a bwt slice length out of range"));
    }
    let starts = (0..size.div_ceil(1 << shift)).map(|_| match head.size()? {
        row if (1..=size).contains(&row) => Ok(row as u32),
        _ => Err(Corrupt("a bwt start row out of range")),
    });
    let starts = starts.collect::<Result<_, _>>()?;
    head.finish()?;
    Ok((1 << shift, starts))
}

/// Leads from each index in the column to that of the suffix one byte longer.
struct Links {
    /// A byte, and above it the count of that byte earlier in the page.
    entries: Vec<u32>,
    /// For each page and byte, the row to which its first occurrence there leads.
    bases: Vec<PerByte>,
    /// The row of the whole block, which has no byte before it and so no index in the column.
    primary: u32,
}

impl Links {
    fn new(column: &[u8], primary: u32) -> Self {
        let mut entries = buffer::with_capacity(column.len());
        let mut bases = Vec::with_capacity(column.len().div_ceil(PAGE));
        for page in column.chunks(PAGE) {
            let mut next: PerByte = std::array::from_fn(|byte| byte as u32);
            entries.extend(page.iter().map(|&byte| {
                let entry = next[usize::from(byte)];
                next[usize::from(byte)] = entry + 256;
                entry
            }));
            bases.push(next.map(|entry| entry >> 8));
        }
        // Turns each page's counts into first rows. Row 0 is the empty suffix.
        let mut row = 1;
        for byte in 0..256 {
            for page in &mut bases {
                row += std::mem::replace(&mut page[byte], row);
            }
        }
        Self { entries, bases, primary }
    }

    #[inline(always)]
    fn index(&self, row: u32) -> u32 {
        row - u32::from(row >= self.primary)
    }

    /// Fills up to [`MAX_WALKS`] slices from their ends, each starting at its entry of `indexes`.
    /// Only the last may be shorter than the rest.
    fn walk(&self, indexes: &mut [u32], slices: &mut [&mut [u8]]) {
        let mut tiles = [[0; TILE]; MAX_WALKS];
        let mut loaded = [0; MAX_WALKS];
        let mut walks = slices.len();
        while walks > 0 {
            let steps = slices[walks - 1].len().min(TILE);
            for step in (0..steps).rev() {
                // WebAssembly cannot prefetch, but loads that stand close together overlap too.
                if cfg!(target_family = "wasm") {
                    for (entry, &index) in loaded.iter_mut().zip(&indexes[..walks]) {
                        *entry = self.entries[index as usize];
                    }
                }
                for (i, (index, tile)) in indexes[..walks].iter_mut().zip(&mut tiles).enumerate() {
                    let entry = if cfg!(target_family = "wasm") {
                        loaded[i]
                    } else {
                        self.entries[*index as usize]
                    };
                    let base = self.bases[*index as usize / PAGE][usize::from(entry as u8)];
                    tile[step] = entry as u8;
                    *index = self.index(base + (entry >> 8));
                    prefetch(&self.entries, *index as usize);
                }
            }
            for (slice, tile) in slices[..walks].iter_mut().zip(&tiles) {
                let left = slice.len() - steps;
                let (rest, end) = std::mem::take(slice).split_at_mut(left);
                end.copy_from_slice(&tile[..steps]);
                *slice = rest;
            }
            walks = slices.partition_point(|slice| !slice.is_empty());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::testing::{
        Rng, check_spec_examples, check_stage, decode_stage, hex, round_trip,
    };

    #[test]
    fn passes_the_common_checks() {
        check_stage("bwt");
        check_spec_examples(include_str!("../../../spec/stages/bwt.md"));
    }

    /// The transform as the spec defines it, by plain sorting.
    fn by_definition(raw: &[u8], shift: u8) -> Encoded {
        let mut suffixes: Vec<usize> = (0..=raw.len()).collect();
        suffixes.sort_by_key(|&at| &raw[at..]);
        let mut head = vec![shift];
        for start in (0..raw.len()).step_by(1 << shift) {
            put_varint(&mut head, suffixes.iter().position(|&at| at == start).unwrap() as u64);
        }
        let column = suffixes.iter().filter(|&&at| at > 0).map(|&at| raw[at - 1]).collect();
        Encoded { head, parts: vec![column] }
    }

    #[test]
    fn decodes_every_slice_length() {
        let mut rng = Rng::new(2);
        for shift in 0..=MAX_SHIFT as u8 {
            let longest = MAX_SLICES << shift.min(4);
            for len in [1, 1 + rng.below(longest), longest] {
                let raw = rng.patchwork(len);
                assert_eq!(decode_stage("bwt", &by_definition(&raw, shift), len), Ok(raw));
            }
        }
    }

    #[test]
    fn counts_carry_across_pages() {
        let mut raw = Rng::new(3).patchwork(PAGE / 2);
        raw.resize(3 * PAGE + 1, 255);
        round_trip("bwt", &raw);
        round_trip("bwt:pieces=3", &raw);
    }

    #[test]
    #[ignore = "takes 2 GiB and most of a minute"]
    fn the_largest_block_comes_back() {
        round_trip("bwt", &Rng::new(4).patchwork(crate::codec::MAX_BLOCK_SIZE));
    }

    #[test]
    fn rejects_what_the_spec_lists() {
        let error = |head, column: &[u8], size| {
            let encoded = Encoded { head: hex(head), parts: vec![column.to_vec()] };
            decode_stage("bwt", &encoded, size).unwrap_err().0
        };
        assert_eq!(error("1d 04", b"annbaa", 6), "a bwt slice length out of range");
        assert_eq!(error("00", &[0; 257], 257), "a bwt slice length out of range");
        assert_eq!(error("02 04", b"annbaa", 6), "a field runs past the end");
        assert_eq!(error("03 04 05", b"annbaa", 6), "bytes are left over");
        assert_eq!(error("03 00", b"annbaa", 6), "a bwt start row out of range");
        assert_eq!(error("03 07", b"annbaa", 6), "a bwt start row out of range");
        assert_eq!(error("03 04", b"annba", 6), "a bwt column of the wrong size");
        assert_eq!(error("02 04 06", b"annbaa", 6), "a bwt walk does not end at its slice's start");
    }
}
