//! Trials: coding a sample of a block, or all of it, with several chains to see which is smallest.
//!
//! A small sample shows which chains are far behind. Only a close call between the best two is
//! given a larger one, so most blocks spend a few hundredths of their time here.

use super::Choice;
use super::shortlist::Facts;
use crate::codec::Chain;

/// The samples are one part in this many of the block.
const FIRST_PARTS: usize = 64;
const SECOND_PARTS: usize = 16;
/// A lead of less than one part in this many is a close call.
const CLOSE_CALL: usize = 10;
const MIN_SAMPLE_LEN: usize = 32 << 10;
const MIN_PIECE_LEN: usize = 16 << 10;
const MAX_PIECES: usize = 16;
/// A piece's first rows have none above them, so it needs many more.
const ROWS_IN_A_PIECE: usize = 24;
/// What `delta` spends on the code tables of its many parts, however long the data is.
const DELTA_SETUP: usize = 1000;

/// Codes all of `block` with each chain. The earlier of equals wins.
pub fn best_whole(chains: &[Chain], block: &[u8]) -> Choice {
    let coded = chains.iter().filter_map(|chain| Some((chain.clone(), chain.encode(block)?)));
    coded.min_by_key(|(_, coded)| coded.len())
}

/// Narrows `chains` to the best on samples of `block`, unless it is too small for samples.
pub fn narrow(mut chains: Vec<Chain>, block: &[u8], facts: &Facts<'_>) -> Vec<Chain> {
    let least = MIN_SAMPLE_LEN.max(piece_len(block, facts));
    if facts.is_small() || 2 * least > block.len() {
        return chains;
    }
    let (first, second) = (least.max(block.len() / FIRST_PARTS), block.len() / SECOND_PARTS);
    for len in [first].into_iter().chain((second >= 2 * first).then_some(second)) {
        if chains.len() > 1 {
            chains = leaders(chains, &sample(block, facts, len));
        }
    }
    chains.truncate(1);
    chains
}

/// Whether `chain` saves that much of a sample of `block`.
pub fn saves_one_part_in(parts: usize, chain: &Chain, block: &[u8], facts: &Facts<'_>) -> bool {
    let sample = sample(block, facts, MIN_SAMPLE_LEN.max(block.len() / FIRST_PARTS));
    chain.encode(&sample).is_some_and(|coded| coded.len() < sample.len() - sample.len() / parts)
}

/// The best chain for `sample`, and the next if it is close.
fn leaders(chains: Vec<Chain>, sample: &[u8]) -> Vec<Chain> {
    let size = |chain: &Chain| match chain.encode(sample) {
        Some(coded) if chain.to_string().starts_with("delta") => {
            coded.len() - DELTA_SETUP.min(coded.len() / 8)
        }
        Some(coded) => coded.len(),
        None => sample.len(),
    };
    let mut ranked: Vec<_> = chains.into_iter().map(|chain| (size(&chain), chain)).collect();
    ranked.sort_by_key(|(size, _)| *size);
    let limit = ranked[0].0 + ranked[0].0 / CLOSE_CALL;
    ranked.into_iter().take(2).filter(|(size, _)| *size <= limit).map(|(_, chain)| chain).collect()
}

fn piece_len(block: &[u8], facts: &Facts<'_>) -> usize {
    (ROWS_IN_A_PIECE * facts.row_len()).min(block.len() / SECOND_PARTS).max(MIN_PIECE_LEN)
}

/// About `len` bytes, which are at most half of the block, in evenly spread pieces.
fn sample(block: &[u8], facts: &Facts<'_>, len: usize) -> Vec<u8> {
    let (alignment, pieces) =
        (facts.alignment(), (len / piece_len(block, facts)).clamp(1, MAX_PIECES));
    let (piece_len, gap) = ((len / pieces).next_multiple_of(alignment), block.len() / pieces);
    let starts = (0..pieces).map(|i| (i * gap + (gap - piece_len) / 2) / alignment * alignment);
    starts.map(|start| &block[start..start + piece_len]).collect::<Vec<_>>().concat()
}
