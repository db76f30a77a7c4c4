//! The hash table of counters. A slot holds a check and the 15 counters of four levels of the
//! code tree, so one cache miss serves up to four decisions. The two slots that a context may use
//! share a cache line, no branch depends on what is found there, and a context's lines for deeper
//! levels lie close by, which spares the TLB.

use std::cell::Cell;
use std::hint::select_unpredictable;

use super::mixer::COUNT_BITS;
use super::place_in;
use crate::codec::cpu::prefetch;

pub type Slot = [Cell<u16>; 16];

/// The numbers in a cache line.
const LINE: usize = 32;
/// The lines among which one context's slots lie.
const GROUP: usize = 64;

/// Where a context's slots are.
#[derive(Clone, Copy, Default)]
pub struct Address {
    line: usize,
    check: u16,
}

#[derive(Clone, Copy)]
pub struct Slots<'a> {
    lines: &'a [[Slot; 2]],
    /// Takes writes that are to have no effect.
    pub spare: &'a Slot,
}

impl<'a> Slots<'a> {
    /// How many zeros [`Self::new`] needs for about `lines`, with the spare and room to align.
    pub fn storage(lines: usize) -> usize {
        (lines.max(1).next_multiple_of(GROUP) + 2) * LINE
    }

    pub fn new(storage: &'a mut [u16]) -> Self {
        let count = storage.len() / LINE - 2;
        let lead = storage.as_ptr().addr().wrapping_neg() / 2 % LINE;
        let cells = Cell::from_mut(&mut storage[lead..]).as_slice_of_cells();
        let lines: &[[Slot; 2]] = cells.as_chunks().0.as_chunks().0;
        Self { lines: &lines[..count], spare: &lines[count][0] }
    }

    #[inline(always)]
    pub fn address(self, hash: u64) -> Address {
        Address { line: place_in(self.lines.len(), hash), check: hash as u16 }
    }

    #[inline(always)]
    pub fn prefetch(self, address: Address, node: usize) {
        prefetch(self.lines, address.line ^ (node % GROUP));
    }

    /// The slots for the subtree at `node`. A context that has none takes the less used of its two.
    /// All are chosen before any is written, so that the loads overlap.
    #[inline(always)]
    pub fn find<const N: usize>(self, addresses: &[Address; N], node: usize) -> [&'a Slot; N] {
        let (mut found, mut stale) = ([self.spare; N], [self.spare; N]);
        for i in 0..N {
            let line = &self.lines[addresses[i].line ^ (node % GROUP)];
            let check = addresses[i].check ^ node as u16;
            let (first, second) = (line[0][0].get() == check, line[1][0].get() == check);
            let second_is_weaker = line[1][1].get() & COUNT_BITS < line[0][1].get() & COUNT_BITS;
            found[i] = &line[usize::from(!first & (second | second_is_weaker))];
            stale[i] = select_unpredictable(first | second, self.spare, found[i]);
        }
        for i in 0..N {
            stale[i].iter().for_each(|cell| cell.set(0));
            stale[i][0].set(addresses[i].check ^ node as u16);
        }
        found
    }
}
