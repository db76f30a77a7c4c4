//! The kinds of step, and what a step leaves behind for the next.

use std::array::from_fn;
use std::hint::select_unpredictable as select;

use crate::codec::matching::optimal::{HISTORY, PathState};
use crate::codec::odds::CHOICES;

// A step's *kind* is one choice: a literal, a match at one of the recent offsets, or a match whose
// offset follows, in one of several ranges.
pub const LITERAL: usize = 0;
pub const FIRST_RECENT: usize = 1;
pub const FIRST_EXPLICIT: usize = FIRST_RECENT + HISTORY;
pub const RANGES: usize = CHOICES - FIRST_EXPLICIT;

/// A state's context is its *trail*: two bits for each of the last three steps, the latest lowest.
/// They are 0 for a literal, 1 for a match of one byte, and else 2 for a recent offset or 3.
pub const TRAILS: usize = 64;
/// A position's *phase* is its place in a word of this many bytes.
pub const PHASES: usize = 4;

pub const START: PathState = PathState { offsets: [1; HISTORY], context: 0 };

/// Where `offset` is among the recent ones, or [`HISTORY`] if it is not.
#[inline(always)]
pub fn rank_of(state: &PathState, offset: u32) -> usize {
    let bits: [u32; HISTORY] = from_fn(|i| if state.offsets[i] == offset { 1 << i } else { 0 });
    bits.iter().fold(1u32 << HISTORY, |marks, bit| marks | bit).trailing_zeros() as usize
}

/// The state after a match, or after a literal if `len` is 0. A match's offset moves to the front.
#[inline(always)]
pub fn next_state(state: &PathState, offset: u32, len: usize) -> PathState {
    let (rank, old) = (rank_of(state, offset), state.offsets);
    let moved = select(len == 0, 0, rank as u32 + 1);
    let pushed: [u32; HISTORY] = from_fn(|i| if i == 0 { offset } else { old[i - 1] });
    let class = select(len <= 1, len as u32, 2 + u32::from(rank == HISTORY));
    PathState {
        offsets: from_fn(|i| select((i as u32) < moved, pushed[i], old[i])),
        context: (state.context << 2 | class) % TRAILS as u32,
    }
}

/// An explicit offset as a *slot*, and the `slot / 4` low bits that the slot leaves open. Each
/// power of two has four slots, and each range has 16.
pub struct SplitOffset {
    pub slot: usize,
    pub extra: u32,
}

#[inline(always)]
pub fn split_offset(offset: u32) -> SplitOffset {
    let biased = offset + 3;
    let bits = (biased | 4).ilog2() - 2;
    let slot = (4 * bits + (biased >> bits) % 4) as usize;
    SplitOffset { slot, extra: biased & ((1 << bits) - 1) }
}

#[inline(always)]
pub fn join_offset(slot: usize, extra: u32) -> u32 {
    ((4 + slot as u32 % 4) << (slot / 4)) + extra - 3
}

/// What the model may know of a step before it is coded.
#[derive(Clone, Copy)]
pub struct StepContext {
    pub trail: usize,
    pub phase: usize,
    pub last: u8,
    /// The byte at the latest offset.
    pub expected: u8,
}

impl StepContext {
    /// Bytes before the start count as 0.
    #[inline(always)]
    pub fn new(bytes: &[u8], at: usize, state: &PathState) -> Self {
        let back = |offset: usize| bytes.get(at.wrapping_sub(offset)).copied().unwrap_or(0);
        Self {
            trail: state.context as usize % TRAILS,
            phase: at % PHASES,
            last: back(1),
            expected: back(state.offsets[0] as usize),
        }
    }
}
