//! Long repeats at any distance. A rolling hash picks anchors by content, so both copies of a repeat
//! pick the same ones, and only anchors are entered and looked up: the table is small and seldom read.

use super::input::{Input, hash, table_bits};
use super::simd::Simd;
use super::writer::Writer;
use crate::codec::buffer;

pub const LEAST_MIN: u32 = 16;

static GEAR: [u64; 256] = {
    let mut gear = [0; 256];
    let mut i = 0;
    while i < 256 {
        let mixed = (i as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        gear[i] = (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        i += 1;
    }
    gear
};

#[inline(always)]
pub fn parse(input: Input<impl Simd>, writer: &mut Writer) {
    let (limit, min) = (input.limit(), writer.min());
    let window = (min / 2).min(64);
    let (shift, spacing) = (64usize.div_ceil(window), min / 4);
    let bits = table_bits(2 * input.bytes.len() / spacing, 22);
    let mut table: Vec<u32> = buffer::zeroed(1 << bits);
    let (mut at, mut done, mut rolling) = (0, 0, 0u64);
    let threshold = u64::MAX / spacing as u64;
    while at < limit {
        rolling = (rolling << shift).wrapping_add(GEAR[usize::from(input.bytes[at])]);
        at += 1;
        if rolling > threshold && at % 1024 != 0 {
            continue;
        }
        let hash = hash(rolling, 8);
        let tag = input.tag(hash);
        let slot = &mut table[(hash >> (64 - bits)) as usize];
        let from = (std::mem::replace(slot, tag | at as u32) ^ tag) as usize;
        if from < at && at >= done {
            let (back, len) =
                (input.match_len_back(from, at, at - done), input.match_len(from, at));
            if back + len >= min {
                writer.push(at - back, back + len, at - from);
                done = at + len;
            }
        }
    }
}
