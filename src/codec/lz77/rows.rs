//! A hash table whose slots are rows of the 16 latest positions, each row one cache line.

use super::input::{Input, hash, table_bits};
use super::simd::Simd;
use crate::codec::buffer;
use crate::codec::cpu::prefetch;

const WIDTH: usize = 16;
const HASH_LEN: u32 = 5;
/// Rows are fetched this many positions before they are needed.
const AHEAD: usize = 8;

pub struct Rows {
    slots: Vec<u32>,
    /// Where the first cache line starts. It affects only speed.
    first: usize,
    shift: u32,
}

impl Rows {
    pub fn new(size: usize, most_bits: u32) -> Self {
        let bits = table_bits(size / 8, most_bits);
        let slots: Vec<u32> = buffer::zeroed((WIDTH << bits) + WIDTH);
        Self { first: slots.as_ptr().addr().wrapping_neg() / 4 % WIDTH, slots, shift: 64 - bits }
    }

    #[inline(always)]
    fn index(&self, hash: u64) -> usize {
        self.first + (hash >> self.shift) as usize * WIDTH
    }

    /// Enters `at`, and gives the row as it was, with the tag.
    #[inline(always)]
    pub fn insert(&mut self, input: Input<impl Simd>, at: usize) -> ([u32; WIDTH], u32) {
        prefetch(&self.slots, self.index(hash(input.word(at + AHEAD), HASH_LEN)));
        let hash = hash(input.word(at), HASH_LEN);
        let (index, tag) = (self.index(hash), input.tag(hash));
        let row: &mut [u32; WIDTH] = self.slots[index..index + WIDTH].first_chunk_mut().unwrap();
        let old = *row;
        row[1..].copy_from_slice(&old[..WIDTH - 1]);
        row[0] = tag | at as u32;
        (old, tag)
    }
}
