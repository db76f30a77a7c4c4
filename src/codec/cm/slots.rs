//! The hash table of counters. A *slot* belongs to one context at one fork of the code tree, and
//! holds the counters for the four levels from that fork down, so one cache miss serves up to four
//! decisions. The two slots that a context may use share a cache line, and no branch depends on
//! what is found there. A context's lines for deeper forks lie close by, which saves TLB misses.

use std::cell::Cell;
use std::hint::select_unpredictable;

use super::hash::index_in;
use super::mixer::COUNT_MASK;
use crate::codec::cpu::prefetch;

/// A check value that tells whose slot this is, and then 15 counters as a binary heap: the counter
/// at `i` is followed by that at `2 * i + decision`.
pub type Slot = [Cell<u16>; SLOT_LEN];
pub const SLOT_LEN: usize = 16;
const CHECK: usize = 0;
/// The counter of a slot's first decision, which every visit to the slot uses.
pub const FIRST_COUNTER: usize = 1;

/// A cache line holds two slots.
const LINE_LEN: usize = 2 * SLOT_LEN;
/// One line for [`SlotTable::dummy`], and one as room to align the table.
const EXTRA_LINES: usize = 2;
/// The lines among which one context's slots lie.
const LINES_PER_CONTEXT: usize = 64;

/// Where a context's slots are.
#[derive(Clone, Copy, Default)]
pub struct SlotAddress {
    line: usize,
    check: u16,
}

#[derive(Clone, Copy)]
pub struct SlotTable<'a> {
    lines: &'a [[Slot; 2]],
    /// A slot that nothing reads. Writing to it instead of not writing saves a branch.
    pub dummy: &'a Slot,
}

impl<'a> SlotTable<'a> {
    /// How many zeros [`Self::new`] needs for a table of at least `lines`.
    pub fn storage(lines: usize) -> usize {
        (lines.max(1).next_multiple_of(LINES_PER_CONTEXT) + EXTRA_LINES) * LINE_LEN
    }

    pub fn new(storage: &'a mut [u16]) -> Self {
        let count = storage.len() / LINE_LEN - EXTRA_LINES;
        let padding = storage.as_ptr().addr().wrapping_neg() / size_of::<u16>() % LINE_LEN;
        let cells = Cell::from_mut(&mut storage[padding..]).as_slice_of_cells();
        let lines: &[[Slot; 2]] = cells.as_chunks().0.as_chunks().0;
        Self { lines: &lines[..count], dummy: &lines[count][0] }
    }

    #[inline(always)]
    pub fn address(self, hash: u64) -> SlotAddress {
        SlotAddress { line: index_in(self.lines.len(), hash), check: hash as u16 }
    }

    #[inline(always)]
    pub fn prefetch(self, address: SlotAddress, fork: usize) {
        prefetch(self.lines, address.line ^ (fork % LINES_PER_CONTEXT));
    }

    /// Each context's slot for the subtree at `fork`. A context that has none takes over the less
    /// used slot of its line. All are chosen before any is written, so that the loads overlap.
    #[inline(always)]
    pub fn find<const N: usize>(self, addresses: &[SlotAddress; N], fork: usize) -> [&'a Slot; N] {
        let (mut found, mut to_reset) = ([self.dummy; N], [self.dummy; N]);
        for i in 0..N {
            let line = &self.lines[addresses[i].line ^ (fork % LINES_PER_CONTEXT)];
            let check = addresses[i].check ^ fork as u16;
            let (first, second) = (line[0][CHECK].get() == check, line[1][CHECK].get() == check);
            let second_is_weaker = line[1][FIRST_COUNTER].get() & COUNT_MASK
                < line[0][FIRST_COUNTER].get() & COUNT_MASK;
            found[i] = &line[usize::from(!first & (second | second_is_weaker))];
            to_reset[i] = select_unpredictable(first | second, self.dummy, found[i]);
        }
        for i in 0..N {
            to_reset[i].iter().for_each(|cell| cell.set(0));
            to_reset[i][CHECK].set(addresses[i].check ^ fork as u16);
        }
        found
    }
}
