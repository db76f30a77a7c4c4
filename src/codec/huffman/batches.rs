//! Several tables in one span, and a selector for each batch of 32 bytes. BWT output swings
//! between calm and noisy stretches far too short to carry tables of their own, but a few tables
//! serve them all. Batches are first ranked by what they cost in one common code. Then, as in
//! k-means, each table is fitted to its batches and each batch moves to its cheapest table. A
//! byte's lengths in all tables lie side by side, so one vector addition prices it in all of them.

use std::array::from_fn;

use super::code::Code;
use super::lengths::best_dense_code;
use super::spans::{Histogram, count};
use super::table::small_code;
use super::{BATCH, BYTE_CODES, SPAN_UNIT};
use crate::codec::cpu::per_cpu;

const MAX_SPAN: usize = 256 * SPAN_UNIT;
const MAX_TABLES: usize = 12;
/// How often the batches are moved and the tables fitted again.
const ITERATIONS: usize = 3;
/// One for each table, and some spare to fill a vector.
const LANES: usize = 16;
/// The price of a byte that a table lacks; the next fit gives it a codeword.
const ABSENT_BYTE_BITS: u16 = BYTE_CODES.limit as u16 + 2;
/// The same for a selector.
const ABSENT_SELECTOR_BITS: u16 = 8;
/// The price of anything in a spare lane: too high to win, and too low to overflow a batch's sum.
const SPARE_LANE_BITS: u16 = 100;

/// A cost in bits under each table.
type CostPerTable = [u16; LANES];

/// A span's tables, and the table of each of its batches.
pub struct Batching {
    pub codes: Vec<Code>,
    /// For each table, the code of the selector that follows its own.
    pub successors: Vec<Code>,
    pub selectors: Vec<u8>,
    /// The size of the bytes' codewords.
    pub bits: u64,
}

/// Spans of about equal size.
pub fn spans(raw: &[u8]) -> impl Iterator<Item = &[u8]> {
    let count = raw.len().div_ceil(MAX_SPAN).max(1);
    raw.chunks(raw.len().div_ceil(count).max(1).next_multiple_of(SPAN_UNIT))
}

/// Finds the tables for `span`, or gives `None` if one table would do as well.
pub fn cluster(span: &[u8]) -> Option<Batching> {
    let tables = (span.len() / SPAN_UNIT).isqrt().min(MAX_TABLES);
    if tables < 2 {
        return None;
    }
    let (common, common_bits) = best_dense_code(&count(span), BYTE_CODES.limit);
    let mut batching = Batching::fit(span, rank_batches(span, &common, tables));
    for _ in 0..ITERATIONS {
        let selectors = select(
            span,
            &prices(&batching.codes, ABSENT_BYTE_BITS),
            &prices(&batching.successors, ABSENT_SELECTOR_BITS),
        );
        batching = Batching::fit(span, selectors);
    }
    let pays = batching.total_bits() < common_bits + BYTE_CODES.table_bits(&common);
    (pays && batching.codes.len() > 1).then_some(batching)
}

/// Deals the batches to `tables` tables of equal share, from the cheapest to the most costly.
fn rank_batches(span: &[u8], common: &Code, tables: usize) -> Vec<u8> {
    let lengths = common.codewords_by_symbol::<256>().map(|codeword| codeword.length as u16);
    let cost = |batch: &[u8]| batch.iter().map(|&byte| lengths[usize::from(byte)]).sum();
    let costs: Vec<u16> = span.chunks(BATCH).map(cost).collect();
    // First the number of batches of each cost, and then the table for that cost.
    let mut ranks = [0; BATCH * BYTE_CODES.limit as usize + 1];
    costs.iter().for_each(|&cost| ranks[usize::from(cost)] += 1);
    let mut cheaper = 0;
    for rank in &mut ranks {
        (*rank, cheaper) = (cheaper * tables / costs.len(), cheaper + *rank);
    }
    costs.iter().map(|&cost| ranks[usize::from(cost)] as u8).collect()
}

/// The length of each symbol in each of `codes`, or `absent` where it has none.
fn prices(codes: &[Code], absent: u16) -> [CostPerTable; 256] {
    let mut unused = [SPARE_LANE_BITS; LANES];
    unused[..codes.len()].fill(absent);
    let mut prices = [unused; 256];
    for (lane, code) in codes.iter().enumerate() {
        for (&symbol, &length) in code.symbols.iter().zip(&code.lengths) {
            prices[symbol as usize][lane] = length.into();
        }
    }
    prices
}

per_cpu! {
    /// Gives each batch the table that is cheapest after the last one's, selector included.
    fn select(
        span: &[u8],
        bytes: &[CostPerTable; 256],
        successors: &[CostPerTable; 256],
    ) -> Vec<u8> {
        let after: [CostPerTable; LANES] = from_fn(|table| from_fn(|next| successors[next][table]));
        let mut selectors = vec![0; span.len().div_ceil(BATCH)];
        let mut previous = 0;
        for (selector, batch) in selectors.iter_mut().zip(span.chunks(BATCH)) {
            let mut sums = [0; LANES];
            for &byte in batch {
                for (sum, price) in sums.iter_mut().zip(&bytes[usize::from(byte)]) {
                    *sum += price;
                }
            }
            // With the lane below the cost, one minimum finds both.
            let mut best = u16::MAX;
            for lane in 0..LANES {
                let cost = sums[lane] + after[previous][lane];
                best = best.min(cost << LANES.ilog2() | lane as u16);
            }
            previous = usize::from(best) % LANES;
            *selector = previous as u8;
        }
        selectors
    }
}

impl Batching {
    /// The best codes for `selectors`. Tables that no batch selects are dropped.
    fn fit(span: &[u8], mut selectors: Vec<u8>) -> Self {
        let mut counts: [Histogram; LANES] = [[0; 256]; LANES];
        for (batch, &selector) in span.chunks(BATCH).zip(&selectors) {
            let counts = &mut counts[usize::from(selector)];
            batch.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
        }
        let (mut codes, mut bits, mut renumbered) = (Vec::new(), 0, [0; LANES]);
        for (counts, number) in counts.iter().zip(&mut renumbered) {
            *number = codes.len() as u8;
            if *counts != [0; 256] {
                let (code, code_bits) = best_dense_code(counts, BYTE_CODES.limit);
                codes.push(code);
                bits += code_bits;
            }
        }
        let (mut transitions, mut previous) = (vec![[0; LANES]; codes.len()], 0);
        for selector in &mut selectors {
            *selector = renumbered[usize::from(*selector)];
            transitions[previous][usize::from(*selector)] += 1;
            previous = usize::from(*selector);
        }
        // The last batch's table may have no other successor, and a code needs a symbol.
        transitions[previous][previous] += 1;
        let successors = transitions.iter().map(|counts| small_code(counts).0).collect();
        Self { codes, successors, selectors, bits }
    }

    fn total_bits(&self) -> u64 {
        let lengths = prices(&self.successors, 0);
        let (mut bits, mut previous) = (self.bits, 0);
        for selector in self.selectors.iter().map(|&selector| usize::from(selector)) {
            bits += u64::from(lengths[selector][previous]);
            previous = selector;
        }
        let small_code_bits = 4 * self.codes.len() as u64;
        bits + self
            .codes
            .iter()
            .map(|code| BYTE_CODES.table_bits(code) + small_code_bits)
            .sum::<u64>()
    }
}
