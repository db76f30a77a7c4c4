//! The contexts and their counts, in one array of 8-byte cells.
//!
//! Cache misses are most of PPM's time, so a context is one stretch of cells: a [`ContextHeader`]
//! and then an entry for each of its symbols. One that outgrows its stretch moves to one twice as
//! long and leaves its new address behind, and links to it are corrected as they are used. Entries
//! keep their order, so each can hold its symbol's index in the suffix, and following a symbol down
//! to shorter contexts needs no search.

use std::hint::select_unpredictable;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, transmute, transmute_mut};

use crate::codec::buffer;
use crate::codec::cpu::prefetch;

/// The empty context, which holds every byte and is its own suffix.
pub const ROOT: usize = 0;
/// Its header, its entries, and a spare cell that keeps later contexts aligned.
const ROOT_CELLS: usize = 1 + 256 + 1;

/// Marks a [`SymbolEntry::next`] that is a position in the text: the context and the symbol have
/// occurred together once, just before that position, and have no context of their own yet.
const SEEN_ONCE: u32 = 1 << 31;
/// The [`SymbolEntry::next`] of a byte that has not occurred.
const NEVER_SEEN: u32 = u32::MAX;
/// The [`ContextHeader::total`] of a context that has moved to [`ContextHeader::suffix`].
const MOVED: u16 = 0;

/// A context's counts are halved when raising one takes it past either of these.
const MAX_COUNT: u16 = 1000;
const MAX_TOTAL: u16 = 30_000;
/// The most that a context's first symbol keeps when a second one turns up.
const MAX_COUNT_WHEN_JOINED: u16 = 200;
/// The cells of a new context: its header and one entry.
const NEW_CELLS: usize = 2;
/// The longest stretch: a header and 256 entries, rounded up to a power of two.
const MAX_STRETCH: usize = 512;
const CELLS_PER_CACHE_LINE: usize = 64 / size_of::<SymbolEntry>();

#[derive(Clone, Copy, Default, FromBytes, Immutable, IntoBytes, KnownLayout)]
#[repr(C)]
pub struct SymbolEntry {
    /// The id of the context that is this one followed by the symbol, or [`SEEN_ONCE`] and a
    /// position. At the highest order there is no longer context, and this is only a hint for
    /// [`ContextTrie::prefetch_next`]: the suffix of the context that comes next.
    next: u32,
    pub count: u16,
    pub symbol: u8,
    /// The symbol's index in the suffix.
    pub suffix_index: u8,
}

#[derive(Clone, Copy, FromBytes, Immutable, IntoBytes, KnownLayout)]
#[repr(C)]
struct ContextHeader {
    suffix: u32,
    total: u16,
    /// The number of entries less one, which fits in a byte.
    last_index: u8,
    recent: u8,
}

/// A copy of a context's header, as it stood when it was looked up.
#[derive(Clone, Copy, Default)]
pub struct Context {
    /// The cell of its header.
    pub id: usize,
    suffix: usize,
    pub len: usize,
    pub total: u32,
    /// The symbol last counted here.
    pub recent: u8,
}

impl Context {
    #[inline(always)]
    fn cell(&self, index: usize) -> usize {
        self.id + 1 + index
    }
}

pub struct ContextTrie {
    cells: Vec<SymbolEntry>,
    max_cells: usize,
    max_order: usize,
}

impl ContextTrie {
    /// The most cells that `size` bytes can bring into use.
    pub fn capacity(order: usize, memory: usize, size: usize) -> usize {
        // For each order, a byte makes at most one context and moves at most one.
        let overshoot = order * (NEW_CELLS + MAX_STRETCH);
        // A byte occurs in one context of each order, and all the stretches that a context has
        // ever had come to less than four cells an occurrence.
        ROOT_CELLS
            + (memory / size_of::<SymbolEntry>() + overshoot).min(size.saturating_mul(order * 4))
    }

    pub fn new(order: usize, memory: usize, size: usize) -> Self {
        let mut trie = Self {
            cells: buffer::with_capacity(Self::capacity(order, memory, size)),
            max_cells: ROOT_CELLS + memory / size_of::<SymbolEntry>(),
            max_order: order,
        };
        trie.restart();
        trie
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.cells.len() > self.max_cells
    }

    #[cold]
    pub fn restart(&mut self) {
        let header = ContextHeader { suffix: ROOT as u32, total: 256, last_index: 255, recent: 0 };
        let unseen =
            |symbol| SymbolEntry { next: NEVER_SEEN, count: 1, symbol, suffix_index: symbol };
        self.cells.clear();
        self.cells.push(transmute!(header));
        self.cells.extend((0..=255).map(unseen));
        self.cells.resize(ROOT_CELLS, SymbolEntry::default());
    }

    /// The context that is or once was at `id`.
    #[inline(always)]
    pub fn context(&self, mut id: usize) -> Context {
        loop {
            let ContextHeader { suffix, total, last_index, recent } = transmute!(self.cells[id]);
            let (suffix, len) = (suffix as usize, usize::from(last_index) + 1);
            if total != MOVED {
                return Context { id, suffix, len, total: total.into(), recent };
            }
            id = suffix;
        }
    }

    /// The suffix of `context`. Corrects the link to it if it has moved.
    #[inline(always)]
    pub fn suffix(&mut self, context: &Context) -> Context {
        let suffix = self.context(context.suffix);
        if suffix.id != context.suffix {
            self.header(context.id).suffix = suffix.id as u32;
        }
        self.prefetch_context(suffix.suffix);
        suffix
    }

    #[inline(always)]
    pub fn entries(&self, context: &Context) -> &[SymbolEntry] {
        &self.cells[context.cell(0)..context.cell(context.len)]
    }

    #[inline(always)]
    pub fn entry(&self, context: &Context, index: usize) -> SymbolEntry {
        self.cells[context.cell(index)]
    }

    /// Starts loading the context that follows a symbol and that context's suffix, given the
    /// symbol's entries in a context and in its suffix.
    #[inline(always)]
    pub fn prefetch_next(&self, entry: SymbolEntry, in_suffix: SymbolEntry) {
        for next in [entry.next, in_suffix.next] {
            self.prefetch_context(select_unpredictable(next < SEEN_ONCE, next as usize, ROOT));
        }
    }

    #[inline(always)]
    fn prefetch_context(&self, id: usize) {
        prefetch(&self.cells, id);
        prefetch(&self.cells, id + CELLS_PER_CACHE_LINE);
    }

    #[inline(always)]
    fn header(&mut self, id: usize) -> &mut ContextHeader {
        transmute_mut!(&mut self.cells[id])
    }

    /// Adds `amount` to a count, and halves them all if that takes it past a limit.
    #[inline(always)]
    pub fn raise(&mut self, context: &Context, index: usize, amount: u16) {
        let entry = &mut self.cells[context.cell(index)];
        entry.count += amount;
        let (count, symbol) = (entry.count, entry.symbol);
        let header = self.header(context.id);
        header.total += amount;
        header.recent = symbol;
        if count > MAX_COUNT || header.total > MAX_TOTAL {
            self.halve(context.id, context.len);
        }
    }

    #[cold]
    fn halve(&mut self, id: usize, len: usize) {
        let mut total = 0;
        for entry in &mut self.cells[id + 1..][..len] {
            entry.count = entry.count.div_ceil(2);
            total += entry.count;
        }
        self.header(id).total = total;
    }

    /// Adds the last byte of `text` to `context`, and returns the index of its entry.
    /// `suffix_index` is that of its entry in the suffix.
    #[inline(always)]
    pub fn append(
        &mut self,
        context: &Context,
        text: &[u8],
        suffix_index: usize,
        count: u16,
    ) -> usize {
        let Context { mut id, len, .. } = *context;
        let mut total = context.total as u16;
        if len == 1 {
            total = total.min(MAX_COUNT_WHEN_JOINED);
            self.cells[id + 1].count = total;
        }
        let used = 1 + len;
        // The stretch is full.
        if used.is_power_of_two() {
            let moved = self.cells.len();
            self.cells.extend_from_within(id..id + used);
            self.cells.resize(moved + 2 * used, SymbolEntry::default());
            let header = self.header(id);
            (header.total, header.suffix) = (MOVED, moved as u32);
            id = moved;
        }
        let (next, symbol) = (SEEN_ONCE | text.len() as u32, text[text.len() - 1]);
        self.cells[id + used] =
            SymbolEntry { next, count, symbol, suffix_index: suffix_index as u8 };
        let header = self.header(id);
        (header.total, header.last_index, header.recent) = (total + count, len as u8, symbol);
        len
    }

    /// The longest context that has occurred before, and its order, now that `text` ends with
    /// entry `index` of `context`. Builds those that occur for the second time.
    #[inline(always)]
    pub fn follow(
        &mut self,
        [context, suffix]: [&Context; 2],
        order: usize,
        index: usize,
        text: &[u8],
    ) -> (Context, usize) {
        let cell = context.cell(index);
        let is_highest = order == self.max_order;
        let suffix_cell = suffix.cell(self.cells[cell].suffix_index.into());
        // A context of the highest order cannot be extended, so its suffix is.
        let link = select_unpredictable(is_highest, suffix_cell, cell);
        let next = match self.cells[link].next {
            next @ ..SEEN_ONCE => next as usize,
            NEVER_SEEN => {
                self.cells[link].next = SEEN_ONCE | text.len() as u32;
                return (self.context(ROOT), 0);
            }
            _ => self.build(if is_highest { *suffix } else { *context }, link, text),
        };
        let next = self.context(next);
        // At the highest order this leaves the hint. At lower ones `cell` is `link`, and the second
        // store overwrites it, which is cheaper than a branch.
        self.cells[cell].next = next.suffix as u32;
        self.cells[link].next = next.id as u32;
        (next, order + usize::from(!is_highest))
    }

    /// Makes the context that follows the entry at `cell` in `context`, and those of its suffixes
    /// that are missing too. Each gets the one symbol that followed its first occurrence.
    #[inline(always)]
    fn build(&mut self, mut context: Context, mut cell: usize, text: &[u8]) -> usize {
        let position = self.cells[cell].next & !SEEN_ONCE;
        // New contexts are laid out longest first, so each one's suffix is the next in the array.
        let first = self.cells.len();
        let base = loop {
            let entry = self.cells[cell];
            if entry.next < SEEN_ONCE {
                break self.context(entry.next as usize);
            }
            self.cells[cell].next = self.cells.len() as u32;
            self.cells.extend([SymbolEntry::default(); NEW_CELLS]);
            if context.id == ROOT {
                break self.context(ROOT);
            }
            context = self.context(context.suffix);
            cell = context.cell(entry.suffix_index.into());
        };

        let symbol = text[position as usize];
        let suffix_index = (self.entries(&base).iter().position(|entry| entry.symbol == symbol))
            .expect("a context holds every byte that has followed it");
        let count = inherited_count(&base, self.entry(&base, suffix_index).count.into());
        let (mut suffix, mut suffix_index) = (base.id as u32, suffix_index as u8);
        for id in (first..self.cells.len()).step_by(NEW_CELLS).rev() {
            self.cells[id] =
                transmute!(ContextHeader { suffix, total: count, last_index: 0, recent: symbol });
            self.cells[id + 1] =
                SymbolEntry { next: SEEN_ONCE | (position + 1), count, symbol, suffix_index };
            (suffix, suffix_index) = (id as u32, 0);
        }
        first
    }
}

/// The count that a new context gives its one symbol: higher, the more that symbol dominates
/// `base`, the longest suffix that existed before, where it has `count`.
#[inline(always)]
fn inherited_count(base: &Context, count: u32) -> u16 {
    (10 + (12 * count / (base.total - count + 24)).min(100)) as u16
}
