//! Efforts 1 and 2: hash tables that keep one position a slot, and the first match found is taken.

use super::input::{Input, hash, table_bits};
use super::simd::Simd;
use super::writer::Writer;
use crate::codec::buffer;

/// Maps the hash of `LEN` bytes to their latest position.
struct Table<const LEN: u32> {
    slots: Vec<u32>,
    shift: u32,
}

impl<const LEN: u32> Table<LEN> {
    fn new(size: usize, most_bits: u32) -> Self {
        let bits = table_bits(size, most_bits);
        Self { slots: buffer::zeroed(1 << bits), shift: 64 - bits }
    }

    /// Enters `at`, and gives what was there: a candidate if it is below `at`.
    #[inline(always)]
    fn swap(&mut self, input: Input<impl Simd>, at: usize) -> usize {
        let hash = hash(input.word(at), LEN);
        let tag = input.tag(hash);
        let slot = &mut self.slots[(hash >> self.shift) as usize];
        (std::mem::replace(slot, tag | at as u32) ^ tag) as usize
    }
}

#[inline(always)]
pub fn parse_single(input: Input<impl Simd>, writer: &mut Writer) {
    let mut table = Table::<6>::new(input.bytes.len(), 16);
    let (limit, min) = (input.limit(), writer.min().max(4));
    let (mut at, mut done, mut offset) = (1, 0, 1);
    while at < limit {
        let mut from = table.swap(input, at);
        if input.quad(at + 1) == input.quad(at + 1 - offset) {
            at += 1;
            from = at - offset;
        } else if from >= at {
            at += 1 + ((at - done) >> 6);
            continue;
        }
        let len = input.match_len(from, at);
        if len < min {
            at += 1;
            continue;
        }
        let back = input.match_len_back(from, at, at - done);
        offset = at - from;
        writer.push(at - back, back + len, offset);
        done = at + len;
        if done < limit {
            table.swap(input, at + 2);
            table.swap(input, done - 2);
        }
        at = done;
    }
}

#[inline(always)]
pub fn parse_double(input: Input<impl Simd>, writer: &mut Writer) {
    let mut long = Table::<8>::new(input.bytes.len(), 17);
    let mut short = Table::<5>::new(input.bytes.len(), 16);
    let (limit, min) = (input.limit(), writer.min().max(4));
    let (mut at, mut done, mut offset) = (1, 0, 1);
    while at < limit {
        let mut from = long.swap(input, at);
        let near = short.swap(input, at);
        if input.quad(at + 1) == input.quad(at + 1 - offset) {
            at += 1;
            from = at - offset;
        } else if from >= at {
            if near >= at {
                at += 1 + ((at - done) >> 7);
                continue;
            }
            let next = long.swap(input, at + 1);
            (from, at) = if next <= at { (next, at + 1) } else { (near, at) };
        }
        let len = input.match_len(from, at);
        if len < min {
            at += 1;
            continue;
        }
        let back = input.match_len_back(from, at, at - done);
        offset = at - from;
        writer.push(at - back, back + len, offset);
        done = at + len;
        if done < limit {
            long.swap(input, at + 2);
            short.swap(input, at + 2);
            long.swap(input, done - 2);
            short.swap(input, done - 1);
        }
        at = done;
    }
}
