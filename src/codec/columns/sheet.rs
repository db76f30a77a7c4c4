//! Collects the rows that a syntax finds: their templates, and the words in each column.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;

use hashbrown::HashTable;

use crate::codec::bits::word_at;

/// Further columns share one, which bounds the time and the memory for a very wide table.
const MAX_COLUMNS: usize = 4096;
/// A column with fewer values does not pay for its place in the script.
const MIN_VALUES: usize = 8;
/// The column for the values of those that are too many or too short.
const SHARED: usize = 0;

/// Folds `bytes` into a `hash`.
#[inline]
pub fn hash_bytes(hash: u64, bytes: &[u8]) -> u64 {
    let (words, rest) = bytes.as_chunks();
    let hash = words.iter().fold(hash, |hash, &word| hash_word(hash, u64::from_le_bytes(word)));
    let last = match bytes.last_chunk() {
        Some(&word) => u64::from_le_bytes(word),
        None => rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    hash_word(hash.wrapping_add(bytes.len() as u64), last)
}

#[inline(always)]
pub fn hash_word(hash: u64, word: u64) -> u64 {
    let product = u128::from(hash ^ word ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

/// A value's place in the text, and its column.
#[derive(Clone, Copy)]
pub struct Slot {
    pub column: u32,
    start: u32,
    end: u32,
}

/// One row. A template is kept as the first row that had it.
#[derive(Clone, Default)]
pub struct Row {
    start: u32,
    pub slots: Vec<Slot>,
    end: u32,
}

impl Row {
    /// The text before each slot, and then that after the last.
    pub fn literals<'a>(&self, text: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        let starts = [self.start].into_iter().chain(self.slots.iter().map(|slot| slot.end));
        let ends = self.slots.iter().map(|slot| slot.start).chain([self.end]);
        starts.zip(ends).map(|(start, end)| &text[start as usize..end as usize])
    }

    fn has_template_of(&self, other: &Self, text: &[u8]) -> bool {
        if self.slots.len() != other.slots.len() {
            return false;
        }
        let is_same = |a: Range<u32>, b: Range<u32>| match a.end - a.start {
            1 => b.end - b.start == 1 && text[a.start as usize] == text[b.start as usize],
            _ => text[a.start as usize..a.end as usize] == text[b.start as usize..b.end as usize],
        };
        let (mut own, mut others) = (self.start, other.start);
        self.slots.iter().zip(&other.slots).all(|(a, b)| {
            let is_same = a.column == b.column && is_same(own..a.start, others..b.start);
            (own, others) = (a.end, b.end);
            is_same
        }) && is_same(own..self.end, others..other.end)
    }

    fn hash(&self, seed: u64, text: &[u8]) -> u64 {
        let hash = self.slots.iter().fold(seed, |hash, slot| hash_word(hash, slot.column.into()));
        self.literals(text).fold(hash, hash_bytes)
    }
}

/// The values of one column.
#[derive(Default)]
pub struct Words<'a> {
    /// The different values, in the order in which they first come.
    pub words: Vec<&'a [u8]>,
    /// For each value, its index in `words`.
    pub ids: Vec<u32>,
    /// A short word is its own key. A long one's is a hash, with the top bit set.
    table: HashTable<(u64, u32)>,
}

impl<'a> Words<'a> {
    /// `first_bytes` are the eight bytes at the start of `word`, even if it is shorter.
    #[inline(always)]
    fn push(&mut self, word: &'a [u8], first_bytes: u64, seed: u64) {
        let is_short = word.len() < 8;
        let key = match is_short {
            true => first_bytes & ((1 << (8 * word.len())) - 1) | (word.len() as u64) << 56,
            false => hash_bytes(seed, word) | 1 << 63,
        };
        let Self { words, table, .. } = self;
        let is_same =
            |&(other, id): &(u64, u32)| other == key && (is_short || words[id as usize] == word);
        let hash = hash_word(seed, key);
        let id = table.find(hash, is_same).map(|&(_, id)| id).unwrap_or_else(|| {
            table.insert_unique(hash, (key, words.len() as u32), |&(key, _)| hash_word(seed, key));
            words.push(word);
            words.len() as u32 - 1
        });
        self.ids.push(id);
    }
}

pub struct Sheet<'a> {
    pub text: &'a [u8],
    pub templates: Vec<Row>,
    /// The template of each row.
    pub rows: Vec<i64>,
    pub columns: Vec<Words<'a>>,
    /// The row that is being read.
    row: Row,
    templates_by_hash: HashTable<(u64, u32)>,
    columns_by_name: HashTable<(u64, u32)>,
    /// Keeps crafted text from crowding the tables. It changes no result.
    seed: u64,
}

impl<'a> Sheet<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self {
            text,
            templates: Vec::new(),
            rows: Vec::new(),
            columns: vec![Words::default()],
            row: Row::default(),
            templates_by_hash: HashTable::new(),
            columns_by_name: HashTable::new(),
            seed: RandomState::new().hash_one(0),
        }
    }

    /// The column that has this name, which is a hash of whatever tells it from the others.
    #[inline]
    pub fn column(&mut self, name: u64) -> u32 {
        let hash_of = |name| hash_word(self.seed, name);
        if let Some(&(_, column)) =
            self.columns_by_name.find(hash_of(name), |&(other, _)| other == name)
        {
            return column;
        }
        if self.columns.len() == MAX_COLUMNS {
            return SHARED as u32;
        }
        let column = self.columns.len() as u32;
        self.columns_by_name
            .insert_unique(hash_of(name), (name, column), |&(name, _)| hash_of(name));
        self.columns.push(Words::default());
        column
    }

    /// Adds a value to the row. It lies after the last one.
    #[inline(always)]
    pub fn value(&mut self, column: u32, Range { start, end }: Range<usize>) {
        self.row.slots.push(Slot { column, start: start as u32, end: end as u32 });
        self.columns[column as usize].push(
            &self.text[start..end],
            word_at(self.text, start),
            self.seed,
        );
    }

    pub fn values_in_row(&self) -> usize {
        self.row.slots.len()
    }

    /// Ends the row at `end`, unless it would have no text. The next starts there.
    pub fn end_row(&mut self, end: usize) {
        let Self { text, templates, row, .. } = self;
        row.end = end as u32;
        if row.start == row.end {
            return;
        }
        let fits = |template: u32| row.has_template_of(&templates[template as usize], text);
        let last = self.rows.last().map(|&last| last as u32).filter(|&last| fits(last));
        let template = last.unwrap_or_else(|| {
            let hash = row.hash(self.seed, text);
            let is_same = |&(other, template): &(u64, u32)| {
                other == hash && row.has_template_of(&templates[template as usize], text)
            };
            let entry = self.templates_by_hash.entry(hash, is_same, |&(hash, _)| hash);
            let (_, template) = *entry.or_insert((hash, templates.len() as u32)).get();
            if template as usize == templates.len() {
                templates.push(row.clone());
            }
            template
        });
        self.rows.push(template.into());
        row.slots.clear();
        row.start = row.end;
    }

    /// Ends the last row, and moves the values of short columns to the shared one.
    pub fn finish(&mut self) {
        self.end_row(self.text.len());
        let is_short = |column: &Words<'_>| column.words.len() > 1 && column.ids.len() < MIN_VALUES;
        let mut is_moved = Vec::from_iter(self.columns.iter().map(is_short));
        if is_moved[SHARED + 1..].contains(&true) {
            is_moved[SHARED] = true;
            self.share(&is_moved);
        }
        self.columns.iter_mut().for_each(|column| column.table = HashTable::new());
    }

    fn share(&mut self, is_moved: &[bool]) {
        let moved_slots = Vec::from_iter(self.templates.iter_mut().map(|template| {
            let slots = template.slots.iter_mut().filter(|slot| is_moved[slot.column as usize]);
            Vec::from_iter(
                slots.map(|slot| std::mem::replace(&mut slot.column, SHARED as u32) as usize),
            )
        }));
        let (mut shared, mut taken) = (Words::default(), vec![0; self.columns.len()]);
        for &column in self.rows.iter().flat_map(|&template| &moved_slots[template as usize]) {
            let Words { words, ids, .. } = &self.columns[column];
            let word = words[ids[taken[column]] as usize];
            shared.push(word, word_at(word, 0), self.seed);
            taken[column] += 1;
        }
        for (column, _) in self.columns.iter_mut().zip(is_moved).filter(|&(_, &is_moved)| is_moved)
        {
            *column = Words::default();
        }
        self.columns[SHARED] = shared;
    }
}
