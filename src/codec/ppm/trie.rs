//! The contexts and their counts, in one array of 8-byte cells.
//!
//! A context is two cells: a [`Header`], and its only [`Entry`] or else the place of its table.
//! Tables only grow at the end, so an entry can hold its symbol's index in the suffix's table, and
//! nothing that follows a symbol down to shorter contexts has to search.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, transmute, transmute_mut};

use crate::codec::buffer;
use crate::codec::cpu::prefetch;

/// The empty context, which holds every byte and is its own suffix.
pub const ROOT: usize = 0;
const ROOT_CELLS: usize = 2 + 256;

/// Marks an [`Entry::next`] that is a position in the text: the string has occurred once, and
/// ended there.
const ONCE: u32 = 1 << 31;
/// The [`Entry::next`] of a byte that has not occurred.
const NEVER: u32 = u32::MAX;

/// A table's total stays within this, but for the first count of a new entry.
const MAX_TOTAL: u16 = 30_000;

#[derive(Clone, Copy, Default, FromBytes, Immutable, IntoBytes, KnownLayout)]
#[repr(C)]
pub struct Entry {
    /// The context that follows this symbol, or [`ONCE`] and a position.
    next: u32,
    pub count: u16,
    pub symbol: u8,
    /// The symbol's index in the suffix's table.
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
    pub id: usize,
    pub suffix: usize,
    /// The cell of the first entry.
    table: usize,
    pub len: usize,
    pub total: u32,
    /// The symbol last coded or added here.
    pub recent: u8,
}

pub struct Trie {
    cells: Vec<Entry>,
    max_cells: usize,
    max_order: usize,
}

impl Trie {
    /// The most cells that `size` bytes can bring into use.
    pub fn capacity(order: usize, memory: usize, size: usize) -> usize {
        // For each order, a byte makes at most one context and doubles at most one table.
        let overshoot = order * (2 + 256);
        ROOT_CELLS + (memory / size_of::<Entry>() + overshoot).min(size.saturating_mul(order * 6))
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
        self.cells.clear();
        self.cells.extend([transmute!(header), Entry { next: 2, ..Entry::default() }]);
        self.cells.extend((0..=255).map(|symbol| Entry {
            next: NEVER,
            count: 1,
            symbol,
            below: symbol,
        }));
    }

    #[inline(always)]
    pub fn context(&self, id: usize) -> Context {
        let cells = &self.cells[id..id + 2];
        let header: Header = transmute!(cells[0]);
        Context {
            id,
            suffix: header.suffix as usize,
            table: if header.last_index == 0 { id + 1 } else { cells[1].next as usize },
            len: usize::from(header.last_index) + 1,
            total: header.total.into(),
            recent: header.recent,
        }
    }

    #[inline(always)]
    pub fn entries(&self, context: &Context) -> &[Entry] {
        &self.cells[context.table..context.table + context.len]
    }

    #[inline(always)]
    pub fn entry(&self, context: &Context, index: usize) -> Entry {
        self.cells[context.table + index]
    }

    /// Starts loading the context that follows `entry`.
    #[inline(always)]
    pub fn anticipate(&self, entry: Entry) {
        prefetch(&self.cells, (entry.next & !ONCE) as usize);
    }

    #[inline(always)]
    fn header(&mut self, id: usize) -> &mut Header {
        transmute_mut!(&mut self.cells[id])
    }

    /// Adds `amount` to a count, and halves the table if that takes it past a limit.
    #[inline(always)]
    pub fn raise(&mut self, context: &Context, index: usize, amount: u16) {
        let entry = &mut self.cells[context.table + index];
        entry.count += amount;
        let (count, symbol) = (entry.count, entry.symbol);
        let header = self.header(context.id);
        header.total += amount;
        header.recent = symbol;
        if count > 2000 || header.total > MAX_TOTAL {
            self.halve(context.id);
        }
    }

    #[cold]
    fn halve(&mut self, id: usize) {
        let context = self.context(id);
        let mut total = 0;
        for entry in &mut self.cells[context.table..][..context.len] {
            entry.count = entry.count.div_ceil(2);
            total += entry.count;
        }
        self.header(id).total = total;
    }

    /// Adds the last byte of `text`, at index `below` in the suffix's table, and gives its index.
    #[inline(always)]
    pub fn append(&mut self, context: &Context, text: &[u8], below: usize, count: u16) -> usize {
        let Context { id, len, mut table, .. } = *context;
        if len.is_power_of_two() {
            let moved = self.cells.len();
            self.cells.extend_from_within(table..table + len);
            self.cells.resize(moved + 2 * len, Entry::default());
            self.cells[id + 1].next = moved as u32;
            table = moved;
        }
        if len == 1 {
            let first = &mut self.cells[table].count;
            *first = (*first).min(400);
            self.header(id).total = self.cells[table].count;
        }
        let (next, symbol) = (ONCE | text.len() as u32, text[text.len() - 1]);
        self.cells[table + len] = Entry { next, count, symbol, below: below as u8 };
        let header = self.header(id);
        header.total += count;
        (header.last_index, header.recent) = (len as u8, symbol);
        len
    }

    /// The longest context that has occurred before, and its order, now that `text` ends with
    /// entry `index` of `context`. Builds those that occur for the second time.
    #[inline(always)]
    pub fn follow(
        &mut self,
        context: &Context,
        order: usize,
        index: usize,
        text: &[u8],
    ) -> (usize, usize) {
        let cell = context.table + index;
        let next = match self.cells[cell].next {
            next @ ..ONCE => next as usize,
            NEVER => {
                self.cells[cell].next = ONCE | text.len() as u32;
                return (ROOT, 0);
            }
            _ => self.build(*context, order, cell, text),
        };
        (next, self.max_order.min(order + 1))
    }

    #[inline(always)]
    fn build(&mut self, mut context: Context, order: usize, top: usize, text: &[u8]) -> usize {
        // New contexts are laid out longest first, so each one's suffix is the next in the array.
        let first = self.cells.len();
        let (mut cell, mut position) = (top, 0);
        let base = loop {
            let entry = self.cells[cell];
            if entry.next < ONCE {
                break entry.next as usize;
            }
            if cell != top || order < self.max_order {
                position = (entry.next & !ONCE) as usize;
                self.cells[cell].next = self.cells.len() as u32;
                self.cells.extend([Entry::default(); 2]);
            }
            if context.id == ROOT {
                break ROOT;
            }
            context = self.context(context.suffix);
            cell = context.table + usize::from(entry.below);
        };
        let end = self.cells.len();
        if first == end {
            self.cells[top].next = base as u32;
            return base;
        }

        let symbol = text[position];
        let base = self.context(base);
        let below = (self.entries(&base).iter().position(|entry| entry.symbol == symbol))
            .expect("a context holds every byte that has followed it");
        let count = inherited_count(&base, self.entry(&base, below).count.into());
        let (mut suffix, mut below) = (base.id as u32, below as u8);
        for id in (first..end).step_by(2).rev() {
            self.cells[id] =
                transmute!(Header { suffix, total: count, last_index: 0, recent: symbol });
            self.cells[id + 1] = Entry { next: ONCE | (position as u32 + 1), count, symbol, below };
            (suffix, below) = (id as u32, 0);
        }
        self.cells[top].next = first as u32;
        first
    }
}

/// The first count in a new context, whose longest older suffix `base` has `count` for the symbol.
#[inline(always)]
fn inherited_count(base: &Context, count: u32) -> u16 {
    (10 + (16 * count / (base.total - count + 24)).min(200)) as u16
}
