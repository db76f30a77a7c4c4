//! Decodes the sequences, a batch at a time. The first pass reads their fields without a branch
//! that depends on the data, and prefetches each match. The second copies: it moves a fixed size
//! and advances by the true one, and the next copy overwrites the excess.

use std::hint::select_unpredictable as select;

use super::codes::*;
use crate::codec::bits::word_at;
use crate::codec::cpu::{per_cpu, prefetch};
use crate::codec::matching::copy::{COPY_LEN, TOO_FAR, WRONG_SIZE, copy_match};
use crate::codec::wire::Cursor;
use crate::codec::{Coded, Corrupt, MAX_BLOCK_SIZE, buffer};

const BATCH: usize = 128;

pub const UNPAIRED: Corrupt = Corrupt("tokens and offset codes differ in number");
pub const NO_LITERALS: Corrupt = Corrupt("too few literals");
pub const WRONG_HEAD: Corrupt = Corrupt("the offsets' bit stream has the wrong length");

pub fn decode(coded: Coded<'_>, min: u32) -> Result<Vec<u8>, Corrupt> {
    let (head, size) = (coded.head, coded.size);
    let parts = coded.into_parts()?;
    let [mut literals, tokens, codes, mut more_literals, mut more_match] =
        parts.each_ref().map(|part| &part[..]);
    if tokens.len() != codes.len() {
        return Err(UNPAIRED);
    }
    let mut out = buffer::zeroed(size);
    let mut batch = Sequences {
        literal_counts: [0; BATCH],
        match_lens: [0; BATCH],
        offsets: [FIRST_OFFSET; HISTORY + BATCH],
    };
    let (mut at, mut bit) = (0, 0);
    for (tokens, codes) in tokens.chunks(BATCH).zip(codes.chunks(BATCH)) {
        read_lengths(&mut batch, tokens, min, &mut more_literals, &mut more_match)?;
        bit = read_offsets(&mut batch, codes, head, bit, &out, at);
        at = copy(&batch, tokens.len(), &mut literals, &mut out, at)?;
        batch.offsets.copy_within(BATCH.., 0);
    }
    if literals.len() != size - at {
        return Err(WRONG_SIZE);
    }
    out[at..].copy_from_slice(literals);
    Cursor::new(more_literals).finish()?;
    Cursor::new(more_match).finish()?;
    if bit.div_ceil(8) == head.len() as u64 { Ok(out) } else { Err(WRONG_HEAD) }
}

/// The fields of a batch of sequences.
struct Sequences {
    /// The number of literals ahead of each match.
    literal_counts: [u32; BATCH],
    match_lens: [u32; BATCH],
    /// The last [`HISTORY`] offsets of the batch before, and then this batch's.
    offsets: [u32; HISTORY + BATCH],
}

per_cpu! {
    fn read_lengths(
        batch: &mut Sequences,
        tokens: &[u8],
        min: u32,
        more_literals: &mut &[u8],
        more_match: &mut &[u8],
    ) -> Result<(), Corrupt> {
        let lengths = batch.literal_counts.iter_mut().zip(&mut batch.match_lens);
        for ((count, len), &token) in lengths.zip(tokens) {
            *count = u32::from(token) & MORE_LITERALS;
            *len = (u32::from(token) >> TOKEN_SHIFT) + min;
        }
        add_excess(&mut batch.literal_counts[..tokens.len()], MORE_LITERALS, more_literals)?;
        add_excess(&mut batch.match_lens[..tokens.len()], MORE_MATCH + min, more_match)
    }
}

/// Adds a varint from `part` to each length that has the value `full`, the largest of its field.
#[inline(always)]
fn add_excess(lengths: &mut [u32], full: u32, part: &mut &[u8]) -> Result<(), Corrupt> {
    let mut varints = Cursor::new(part);
    for lengths in lengths.chunks_mut(MAX_MARKED) {
        let mut marks = mark_full(lengths, full);
        while marks != 0 {
            // Any length this large is rejected when it is copied.
            let excess = varints.varint()?.min(MAX_BLOCK_SIZE as u64);
            lengths[marks.trailing_zeros() as usize] = full + excess as u32;
            marks &= marks - 1;
        }
    }
    *part = varints.rest();
    Ok(())
}

per_cpu! {
    /// Fills in the batch's offsets, with the extra bits from `bit` on in `head`, and returns the
    /// next bit. `out` and the position `at` in it serve only to prefetch the matches.
    fn read_offsets(
        batch: &mut Sequences,
        codes: &[u8],
        head: &[u8],
        bit: u64,
        out: &[u8],
        at: usize,
    ) -> u64 {
        let (mut bit, mut at) = (bit, at as u32);
        for (i, &code) in codes.iter().enumerate().take(BATCH) {
            let OffsetCode { base, bits, ago } = OFFSET_CODES[usize::from(code)];
            let word = word_at(head, (bit / 8) as usize) >> (bit % 8);
            bit += u64::from(bits);
            let explicit = base + ((word as u32 & ((1 << bits) - 1)) << LOW_BITS);
            let earlier = batch.offsets[HISTORY + i - usize::from(ago)];
            let offset = select(ago == 0, explicit, earlier);
            batch.offsets[HISTORY + i] = offset;
            at = at.wrapping_add(batch.literal_counts[i]);
            prefetch(out, at.wrapping_sub(offset) as usize);
            at = at.wrapping_add(batch.match_lens[i]);
        }
        bit
    }
}

per_cpu! {
    /// Runs the first `sequences` of the batch, and gives the next position in `out`.
    fn copy(
        batch: &Sequences,
        sequences: usize,
        unused_literals: &mut &[u8],
        out: &mut [u8],
        at: usize,
    ) -> Result<usize, Corrupt> {
        let (mut literals, mut at) = (*unused_literals, at);
        for i in 0..sequences.min(BATCH) {
            let (count, len) = (batch.literal_counts[i] as usize, batch.match_lens[i] as usize);
            let offset = batch.offsets[HISTORY + i] as usize;
            match (out[at..].first_chunk_mut::<COPY_LEN>(), literals.first_chunk()) {
                (Some(to), Some(from)) if count <= COPY_LEN => *to = *from,
                _ => copy_literals(&mut out[at..], literals, count)?,
            }
            literals = &literals[count..];
            at += count;
            let from = at.checked_sub(offset).ok_or(TOO_FAR)?;
            copy_match(out, from, at, len)?;
            at += len;
        }
        *unused_literals = literals;
        Ok(at)
    }
}

/// If it were inlined, the compiler might make one slow copy of this and the fixed one.
#[cold]
#[inline(never)]
fn copy_literals(out: &mut [u8], literals: &[u8], count: usize) -> Result<(), Corrupt> {
    let literals = literals.get(..count).ok_or(NO_LITERALS)?;
    out.get_mut(..count).ok_or(WRONG_SIZE)?.copy_from_slice(literals);
    Ok(())
}
