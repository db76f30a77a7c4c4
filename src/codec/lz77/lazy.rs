//! Efforts 3 and up: the best of many candidates, put off while the next position has a better one.

use super::codes::Recent;
use super::input::Input;
use super::rows::Rows;
use super::simd::Simd;
use super::writer::Writer;

#[derive(Clone, Copy)]
pub struct Plan {
    pub row_bits: u32,
    pub depth: u32,
    pub patience: usize,
}

#[derive(Clone, Copy, Default)]
struct Found {
    gain: i32,
    len: usize,
    offset: usize,
}

#[inline(always)]
fn search(
    input: Input<impl Simd>,
    rows: &mut Rows,
    at: usize,
    recent: Recent,
    depth: u32,
) -> Found {
    let mut best = Found::default();
    let (row, tag) = rows.insert(input, at);
    for offset in recent.0.map(|offset| offset as usize) {
        if input.quad(at) == input.quad(at - offset) {
            let len = input.match_len(at - offset, at);
            if 4 * len as i32 > best.gain {
                best = Found { gain: 4 * len as i32, len, offset };
            }
        }
    }
    let mut mask = input.simd.tagged(&row, tag, at as u32) & ((1 << depth) - 1);
    while mask != 0 {
        let from = (row[mask.trailing_zeros() as usize % 16] ^ tag) as usize;
        mask &= mask - 1;
        let (len, offset) = (input.match_len(from, at), at - from);
        let gain = 4 * len as i32 - (offset | 1).ilog2() as i32;
        best = std::hint::select_unpredictable(gain > best.gain, Found { gain, len, offset }, best);
    }
    best
}

#[inline(always)]
pub fn parse(input: Input<impl Simd>, plan: Plan, writer: &mut Writer) {
    let mut rows = Rows::new(input.bytes.len(), plan.row_bits);
    let (limit, min) = (input.limit(), writer.min().max(4));
    let (mut at, mut done, mut recent) = (4, 0, Recent::START);
    while at < limit {
        let mut best = search(input, &mut rows, at, recent, plan.depth);
        if best.len < min {
            at += 1 + ((at - done) >> 8);
            continue;
        }
        let mut next = at + 1;
        while next <= at + plan.patience && next < limit && best.len < 128 {
            let other = search(input, &mut rows, next, recent, plan.depth);
            if other.len >= min && other.gain > best.gain + 1 + 3 * (next - at) as i32 {
                (best, at) = (other, next);
            }
            next += 1;
        }
        let back = input.match_len_back(at - best.offset, at, at - done);
        writer.push(at - back, back + best.len, best.offset);
        recent.note(best.offset as u32);
        done = at + best.len;
        while next < done.min(limit) {
            rows.insert(input, next);
            next = if next == at + 64 { (next + 1).max(done - 16) } else { next + 1 };
        }
        at = done;
    }
}
