//! The contexts and their counts, in one array of 8-byte cells.
//!
//! Cache misses are most of PPM's time, so a context is one stretch of cells: a [`Header`] and
//! then its entries. One that outgrows its stretch moves and leaves its new address behind, and
//! links to it are mended as they are used. Entries keep their order, so each can hold its symbol's
//! index in the suffix, and following a symbol down to shorter contexts needs no search.

use std::hint::select_unpredictable;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, transmute, transmute_mut};

use crate::codec::buffer;
use crate::codec::cpu::prefetch;

/// The empty context, which holds every byte and is its own suffix.
pub const ROOT: usize = 0;
/// Its header, its entries, and a spare cell that keeps later contexts aligned.
const ROOT_CELLS: usize = 1 + 256 + 1;

/// Marks an [`Entry::next`] that is a position in the text: the string has occurred once, and
/// ended there.
const ONCE: u32 = 1 << 31;
/// The [`Entry::next`] of a byte that has not occurred.
const NEVER: u32 = u32::MAX;
/// The [`Header::total`] of a context that has moved to [`Header::suffix`].
const MOVED: u16 = 0;

/// A context's counts are halved when raising one takes it past either of these.
const MAX_COUNT: u16 = 1000;
const MAX_TOTAL: u16 = 30_000;
/// The most that a context's first symbol keeps when a second one turns up.
const MAX_SURPRISED_COUNT: u16 = 200;

#[derive(Clone, Copy, Default, FromBytes, Immutable, IntoBytes, KnownLayout)]
#[repr(C)]
pub struct Entry {
    /// The context that is this one and then the symbol, or [`ONCE`] and a position. At the highest
    /// order there is none, and this only tells [`Trie::anticipate`] the next context's suffix.
    next: u32,
    pub count: u16,
    pub symbol: u8,
    /// The symbol's index in the suffix.
    pub below: u8,
}

#[derive(Clone, Copy, FromBytes, Immutable, IntoBytes, KnownLayout)]
#[repr(C)]
struct Header {
    suffix: u32,
    total: u16,
    last_index: u8,
    recent: u8,
}

/// A context as it stood when it was looked up.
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

pub struct Trie {
    cells: Vec<Entry>,
    max_cells: usize,
    max_order: usize,
}

impl Trie {
    /// The most cells that `size` bytes can bring into use.
    pub fn capacity(order: usize, memory: usize, size: usize) -> usize {
        // For each order, a byte makes at most one context and moves at most one.
        let overshoot = order * (2 + 512);
        // A byte occurs in one context of each order, and all the stretches that a context has
        // ever had come to less than four cells an occurrence.
        ROOT_CELLS + (memory / size_of::<Entry>() + overshoot).min(size.saturating_mul(order * 4))
    }

    pub fn new(order: usize, memory: usize, size: usize) -> Self {
        let mut trie = Self {
            cells: buffer::with_capacity(Self::capacity(order, memory, size)),
            max_cells: ROOT_CELLS + memory / size_of::<Entry>(),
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
        let header = Header { suffix: ROOT as u32, total: 256, last_index: 255, recent: 0 };
        let unseen = |symbol| Entry { next: NEVER, count: 1, symbol, below: symbol };
        self.cells.clear();
        self.cells.push(transmute!(header));
        self.cells.extend((0..=255).map(unseen));
        self.cells.resize(ROOT_CELLS, Entry::default());
    }

    /// The context that is or once was at `id`.
    #[inline(always)]
    pub fn context(&self, mut id: usize) -> Context {
        loop {
            let Header { suffix, total, last_index, recent } = transmute!(self.cells[id]);
            let (suffix, len) = (suffix as usize, usize::from(last_index) + 1);
            if total != MOVED {
                return Context { id, suffix, len, total: total.into(), recent };
            }
            id = suffix;
        }
    }

    #[inline(always)]
    pub fn suffix(&mut self, context: &Context) -> Context {
        let suffix = self.context(context.suffix);
        if suffix.id != context.suffix {
            self.header(context.id).suffix = suffix.id as u32;
        }
        self.preload(suffix.suffix);
        suffix
    }

    #[inline(always)]
    pub fn entries(&self, context: &Context) -> &[Entry] {
        &self.cells[context.cell(0)..context.cell(context.len)]
    }

    #[inline(always)]
    pub fn entry(&self, context: &Context, index: usize) -> Entry {
        self.cells[context.cell(index)]
    }

    /// Starts loading the context that follows a symbol and that context's suffix, given the
    /// symbol's entries in a context and in its suffix.
    #[inline(always)]
    pub fn anticipate(&self, entry: Entry, lower: Entry) {
        for next in [entry.next, lower.next] {
            self.preload(select_unpredictable(next < ONCE, next as usize, ROOT));
        }
    }

    #[inline(always)]
    fn preload(&self, id: usize) {
        prefetch(&self.cells, id);
        prefetch(&self.cells, id + 8);
    }

    #[inline(always)]
    fn header(&mut self, id: usize) -> &mut Header {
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

    /// Adds the last byte of `text`, which is at index `below` in the suffix, and gives its index.
    #[inline(always)]
    pub fn append(&mut self, context: &Context, text: &[u8], below: usize, count: u16) -> usize {
        let Context { mut id, len, .. } = *context;
        let mut total = context.total as u16;
        if len == 1 {
            total = total.min(MAX_SURPRISED_COUNT);
            self.cells[id + 1].count = total;
        }
        let used = 1 + len;
        if used.is_power_of_two() {
            let moved = self.cells.len();
            self.cells.extend_from_within(id..id + used);
            self.cells.resize(moved + 2 * used, Entry::default());
            let header = self.header(id);
            (header.total, header.suffix) = (MOVED, moved as u32);
            id = moved;
        }
        let (next, symbol) = (ONCE | text.len() as u32, text[text.len() - 1]);
        self.cells[id + used] = Entry { next, count, symbol, below: below as u8 };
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
        let lower_cell = suffix.cell(self.cells[cell].below.into());
        let link = select_unpredictable(is_highest, lower_cell, cell);
        let next = match self.cells[link].next {
            next @ ..ONCE => next as usize,
            NEVER => {
                self.cells[link].next = ONCE | text.len() as u32;
                return (self.context(ROOT), 0);
            }
            _ => self.build(if is_highest { *suffix } else { *context }, link, text),
        };
        let next = self.context(next);
        // The hint of the highest order. Below it the two cells are one, and the link wins.
        self.cells[cell].next = next.suffix as u32;
        self.cells[link].next = next.id as u32;
        (next, order + usize::from(!is_highest))
    }

    /// Makes the context that follows the entry at `cell` in `context`, and those of its suffixes
    /// that are missing too. Each gets the one symbol that followed its first occurrence.
    #[inline(always)]
    fn build(&mut self, mut context: Context, mut cell: usize, text: &[u8]) -> usize {
        let position = self.cells[cell].next & !ONCE;
        // New contexts are laid out longest first, so each one's suffix is the next in the array.
        let first = self.cells.len();
        let base = loop {
            let entry = self.cells[cell];
            if entry.next < ONCE {
                break self.context(entry.next as usize);
            }
            self.cells[cell].next = self.cells.len() as u32;
            self.cells.extend([Entry::default(); 2]);
            if context.id == ROOT {
                break self.context(ROOT);
            }
            context = self.context(context.suffix);
            cell = context.cell(entry.below.into());
        };

        let symbol = text[position as usize];
        let below = (self.entries(&base).iter().position(|entry| entry.symbol == symbol))
            .expect("a context holds every byte that has followed it");
        let count = inherited_count(&base, self.entry(&base, below).count.into());
        let (mut suffix, mut below) = (base.id as u32, below as u8);
        for id in (first..self.cells.len()).step_by(2).rev() {
            self.cells[id] =
                transmute!(Header { suffix, total: count, last_index: 0, recent: symbol });
            self.cells[id + 1] = Entry { next: ONCE | (position + 1), count, symbol, below };
            (suffix, below) = (id as u32, 0);
        }
        first
    }
}

/// The first count in a new context, whose longest older suffix `base` has `count` for the symbol.
#[inline(always)]
fn inherited_count(base: &Context, count: u32) -> u16 {
    (10 + (12 * count / (base.total - count + 24)).min(100)) as u16
}
