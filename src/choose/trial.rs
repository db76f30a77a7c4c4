//! Trials: coding an excerpt of a block, or all of it, with several chains to see which is
//! smallest. An *excerpt* is a few evenly spread pieces of the block, joined.
//!
//! A short excerpt shows which chains are far behind. Only a close call between the best two is
//! given a longer one, so most blocks spend a few hundredths of their time here.

use super::stats::BlockStats;
use crate::codec::{Chain, Encoded, Tree, delta};
use crate::workers::Workers;

/// A block's chain and the bytes that it made of the block, or `None` if the block is best stored.
pub type Choice = Option<(Chain, Vec<u8>)>;

/// The short and the long excerpt are the block's length divided by these.
const SHORT_EXCERPT_DIVISOR: usize = 64;
const LONG_EXCERPT_DIVISOR: usize = 16;
/// A lead of less than the best size divided by this is a close call.
const CLOSE_CALL_DIVISOR: usize = 10;
const MIN_EXCERPT_LEN: usize = 32 << 10;
const MIN_PIECE_LEN: usize = 16 << 10;
const MAX_PIECES: usize = 16;
/// A branch's excerpt is its length divided by this, and a slower chain must save one byte in so many.
const BRANCH_EXCERPT_DIVISOR: usize = 6;
const BRANCH_MARGIN_DIVISOR: usize = 100;
const MAX_BRANCH_EXCERPT_LEN: usize = 64 << 10;
/// The first rows of a piece of a picture have none above them to be predicted from, so a piece
/// needs many more rows than those.
const ROWS_IN_A_PIECE: usize = 24;
/// The bytes that `delta` spends on the code tables of its many parts, however long the data is.
/// They would weigh far more in an excerpt than in the block, so a trial leaves them out.
const DELTA_FIXED_COST: usize = 1000;

/// Codes all of `block` with each chain. Of equally good chains the earliest wins.
pub fn best_on_whole(chains: &[Chain], block: &[u8], workers: &Workers) -> Choice {
    smallest(
        chains.iter().filter_map(|chain| Some((chain.clone(), chain.encode_with(block, workers)?))),
    )
}

/// As [`best_on_whole`], with the stage `first` in front of each chain. It has made `encoded` of
/// the block, which has `size` bytes.
pub fn best_after(
    first: &Chain,
    encoded: &Encoded,
    chains: &[Chain],
    size: usize,
    workers: &Workers,
) -> Choice {
    let coded = chains.iter().cloned().filter_map(|mut chain| {
        chain.prepend(first);
        chain.encode_rest(encoded, size, workers).map(|coded| (chain, coded))
    });
    smallest(coded)
}

/// Codes a part of a stage with the chain that does best on an excerpt of it. `chains` run from the
/// fastest to the slowest, and each must earn its time.
pub fn best_for_branch(chains: &[Chain], part: &[u8], workers: &Workers) -> Choice {
    let best_on = |bytes: &[u8]| {
        let coded = chains
            .iter()
            .filter_map(|chain| Some((chain.clone(), chain.encode_with(bytes, workers)?)));
        coded.reduce(|best, next| {
            if next.1.len() + best.1.len() / BRANCH_MARGIN_DIVISOR < best.1.len() {
                next
            } else {
                best
            }
        })
    };
    let len = (part.len() / BRANCH_EXCERPT_DIVISOR).clamp(MIN_PIECE_LEN, MAX_BRANCH_EXCERPT_LEN);
    if chains.len() == 1 || part.len() < 2 * len {
        return best_on(part);
    }
    let best = best_on(&aligned_excerpt(part, len, MIN_EXCERPT_LEN, 1)).map(|(chain, _)| chain);
    let chain = best.or_else(|| chains.first().cloned())?;
    chain.encode_with(part, workers).map(|coded| (chain, coded))
}

/// `None` if the node of `size` bytes passes the format's limits. Stages with branches keep well within
/// those, but do not count every part.
pub fn within_limits(chain: Chain, coded: Vec<u8>, size: usize) -> Choice {
    Tree::parse(&chain, &coded, size).is_ok().then_some((chain, coded))
}

/// The bytes that `raw` takes after this choice.
pub fn size(choice: &Choice, raw: &[u8]) -> usize {
    choice.as_ref().map_or(raw.len(), |(_, coded)| coded.len())
}

pub fn smallest(coded: impl IntoIterator<Item = (Chain, Vec<u8>)>) -> Choice {
    coded.into_iter().min_by_key(|(_, coded)| coded.len())
}

/// Narrows `chains` to the one that does best on excerpts of `block`. If the block is too short
/// for excerpts to save time, all are kept.
pub fn narrow(mut chains: Vec<Chain>, block: &[u8], stats: &BlockStats) -> Vec<Chain> {
    let min_len = MIN_EXCERPT_LEN.max(min_piece_len(block, stats));
    if stats.is_small || 2 * min_len > block.len() {
        return chains;
    }
    let short_len = min_len.max(block.len() / SHORT_EXCERPT_DIVISOR);
    let long_len = block.len() / LONG_EXCERPT_DIVISOR;
    if chains.len() > 1 {
        chains = leaders(chains, &excerpt(block, stats, short_len));
    }
    if chains.len() > 1 && long_len >= 2 * short_len {
        chains = leaders(chains, &excerpt(block, stats, long_len));
    }
    chains.truncate(1);
    chains
}

/// Whether `chain` saves more than one byte in `divisor` of a short excerpt of `block`, beyond what
/// the best of `rivals` saves.
pub fn saves_one_in(
    divisor: usize,
    chain: &Chain,
    rivals: &[Chain],
    block: &[u8],
    stats: &BlockStats,
) -> bool {
    let excerpt = excerpt(block, stats, MIN_EXCERPT_LEN.max(block.len() / SHORT_EXCERPT_DIVISOR));
    let size = |chain: &Chain| chain.encode(&excerpt).map_or(excerpt.len(), |coded| coded.len());
    size(chain) + excerpt.len() / divisor < rivals.iter().map(size).fold(excerpt.len(), usize::min)
}

/// The best chain for `excerpt`, and the second best if it is a close call.
fn leaders(chains: Vec<Chain>, excerpt: &[u8]) -> Vec<Chain> {
    let size = |chain: &Chain| match chain.encode(excerpt) {
        Some(coded) if chain.starts_with(&delta::CODEC) => {
            coded.len() - DELTA_FIXED_COST.min(coded.len() / 8)
        }
        Some(coded) => coded.len(),
        None => excerpt.len(),
    };
    let mut ranked: Vec<_> = chains.into_iter().map(|chain| (size(&chain), chain)).collect();
    ranked.sort_by_key(|(size, _)| *size);
    let (best_size, _) = ranked[0];
    let limit = best_size + best_size / CLOSE_CALL_DIVISOR;
    ranked.into_iter().take(2).filter(|(size, _)| *size <= limit).map(|(_, chain)| chain).collect()
}

fn min_piece_len(block: &[u8], stats: &BlockStats) -> usize {
    (ROWS_IN_A_PIECE * stats.row_len()).min(block.len() / LONG_EXCERPT_DIVISOR).max(MIN_PIECE_LEN)
}

/// An excerpt of about `len` bytes, or all of a block that is shorter. Each piece comes from the
/// middle of an equal share of the block.
fn excerpt(block: &[u8], stats: &BlockStats, len: usize) -> Vec<u8> {
    aligned_excerpt(block, len, min_piece_len(block, stats), stats.alignment())
}

/// As [`excerpt`], in pieces that start and end at multiples of `alignment`.
pub fn aligned_excerpt(
    block: &[u8],
    len: usize,
    min_piece_len: usize,
    alignment: usize,
) -> Vec<u8> {
    let pieces = (len / min_piece_len).clamp(1, MAX_PIECES);
    let piece_len = (len / pieces).next_multiple_of(alignment);
    let spacing = block.len() / pieces;
    if piece_len > spacing {
        return block.to_vec();
    }
    let mut excerpt = Vec::with_capacity(pieces * piece_len);
    for piece in 0..pieces {
        let start = (piece * spacing + (spacing - piece_len) / 2) / alignment * alignment;
        excerpt.extend_from_slice(&block[start..start + piece_len]);
    }
    excerpt
}
