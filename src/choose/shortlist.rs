//! Picks the level's chains that suit a block, and adapts each to it: by setting the variants of a
//! leading `delta` or `planes`, or by putting `indent` or the level's repeat remover in front.

use super::levels::{Candidate, Level, Suits};
use super::programs::split_x86;
use super::ration::MAX_SLOW_LEN;
use super::stats::{BlockStats, Indentation};
use crate::codec::{Chain, bwt, cm, delta, indent, lzm, planes};

/// In 256ths of a block: with fewer long repeats, removing them does not pay for the pass.
const MIN_LONG_REPEATS: usize = 3;
/// With this many, the block is taken to hold twins.
const MANY_LONG_REPEATS: usize = 48;
/// Inflated content with this many, such as a screenshot, would cost any chain much time for little.
const HOLLOW_LONG_REPEATS: usize = 144;
const HUGE_SIZE: usize = 48 << 20;

/// The main chain, then the candidates that suit the block. A block of twins may do without the
/// main one.
pub fn likely_chains(level: &Level, stats: &BlockStats) -> Vec<Chain> {
    let suited = candidates(level, stats).filter(|candidate| stats.matches(candidate.suits));
    let mut chains = vec![&level.main];
    chains.extend(suited.map(|candidate| &candidate.chain));
    // Binary twins differ in a byte here and there. `lzm` then beats `bwt`, which no excerpt shows.
    if stats.long_repeats >= MANY_LONG_REPEATS && chains.iter().any(|c| c.starts_with(&lzm::CODEC))
    {
        chains.retain(|chain| !chain.starts_with(&bwt::CODEC));
    }
    if stats.is_grown {
        chains.retain(|chain| suits_grown_block(chain, level, stats));
        // Something must find the repeats in place of the main chain.
        let for_binary = level.candidates.iter().find(|c| c.suits == Suits::Binary);
        if let Some(Candidate { chain, .. }) = for_binary
            && !chains.contains(&&level.main)
            && !chains.contains(&chain)
        {
            chains.insert(0, chain);
        }
    }
    let has_repeats = stats.long_repeats >= MIN_LONG_REPEATS;
    let is_hollow = stats.is_inflated && stats.long_repeats >= HOLLOW_LONG_REPEATS;
    let adapt = |chain| {
        let is_needed = is_hollow || needs_repeat_remover(chain, stats.size);
        adapted(chain, has_repeats && is_needed, level, stats)
    };
    chains.into_iter().map(adapt).collect()
}

/// Block sorting takes much memory, and slows down as it grows. So in a grown block it serves only
/// if little is left once the long repeats are gone.
fn suits_grown_block(chain: &Chain, level: &Level, stats: &BlockStats) -> bool {
    let left = stats.size / 256 * (256 - stats.long_repeats);
    !chain.contains(&bwt::CODEC)
        || chain.starts_with(&bwt::CODEC) && left <= max_sorted(level.block_size)
}

fn max_sorted(block_size: usize) -> usize {
    block_size + block_size / 2
}

/// The likely chains, and then all that the statistics ruled out.
pub fn every_chain(level: &Level, stats: &BlockStats) -> Vec<Chain> {
    let mut chains = likely_chains(level, stats);
    // Trying them all on a grown block would pass the memory that it is allowed.
    if stats.is_grown {
        return chains;
    }
    let mut add = |chain| {
        if !chains.contains(&chain) {
            chains.push(chain);
        }
    };
    for removes_repeats in [false, true] {
        add(adapted(&level.main, removes_repeats, level, stats));
    }
    for candidate in candidates(level, stats) {
        add(adapted(&candidate.chain, false, level, stats));
    }
    if stats.is_mostly_compressed() {
        add(quick_chain(level, stats));
    }
    chains
}

/// The chain that removes what redundancy a compressed block has, at about the speed of a copy.
pub fn quick_chain(level: &Level, stats: &BlockStats) -> Chain {
    adapted(&level.quick, stats.long_repeats > 0, level, stats)
}

/// The level's rival for a block of twins, if all `finalists` sort blocks.
pub fn rival_on_twins(level: &Level, finalists: &[Chain], stats: &BlockStats) -> Option<Chain> {
    let rival = level.rival_on_twins.as_ref()?;
    let is_needed = finalists.iter().all(|chain| chain.contains(&bwt::CODEC));
    is_needed.then(|| adapted(rival, needs_repeat_remover(rival, stats.size), level, stats))
}

/// Whether `chain` is blind to long repeats, and the block has many. No excerpt shows that.
pub fn misses_repeats(chain: &Chain, stats: &BlockStats) -> bool {
    stats.long_repeats >= MANY_LONG_REPEATS && chain.starts_with(&delta::CODEC)
}

/// The most memory that any of the level's chains needs to encode `size` bytes.
pub fn chain_memory(level: &Level, size: usize, block_size: usize) -> u64 {
    let memory = |chain: &Chain, size: usize| {
        let coded =
            if chain.contains(&bwt::CODEC) { size.min(max_sorted(block_size)) } else { size };
        let mut chain = with_repeat_remover(chain, needs_repeat_remover(chain, size), level);
        chain.prepend(&split_x86());
        // The filter and the repeat remover still get the whole block.
        chain.encode_memory(coded) + 3 * (size - coded) as u64
    };
    let on_any = level.candidates.iter().map(|candidate| memory(&candidate.chain, size));
    let rationed = level.rationed.iter().map(|chain| memory(chain, size.min(MAX_SLOW_LEN)));
    let small_size = size.min(level.small_size);
    let on_small = level.small_candidates.iter().map(|small| memory(&small.chain, small_size));
    on_any.chain(on_small).chain(rationed).fold(memory(&level.main, size), u64::max)
}

fn candidates<'a>(level: &'a Level, stats: &BlockStats) -> impl Iterator<Item = &'a Candidate> {
    let small = if stats.is_small { &level.small_candidates[..] } else { &[] };
    level.candidates.iter().chain(small)
}

/// `bwt` spends bits on every byte of a long repeat, where a model with matches spends almost none.
/// Those only spend time on them, which counts when all threads would wait for one huge block.
fn needs_repeat_remover(chain: &Chain, size: usize) -> bool {
    let has_matches = chain.starts_with(&lzm::CODEC) || chain.starts_with(&cm::CODEC);
    chain.starts_with(&bwt::CODEC) || has_matches && size > HUGE_SIZE
}

/// `chain`, as the block calls for it. `delta` and `planes` get no repeat remover, since their settings
/// describe the block's own bytes, which a stage in front would change.
fn adapted(chain: &Chain, removes_repeats: bool, level: &Level, stats: &BlockStats) -> Chain {
    let mut chain = chain.clone();
    if chain.starts_with(&delta::CODEC)
        && let Some(shape) = stats.shape
    {
        chain.set_unless_explicit(delta::BITS, shape.width() as u32);
        chain.set_unless_explicit(delta::STRIDE, shape.stride as u32);
        chain.set_unless_explicit(delta::ROW, stats.row as u32);
    } else if chain.starts_with(&planes::CODEC) {
        chain.set_unless_explicit(planes::WIDTH, stats.record_width as u32);
    } else {
        let indentation =
            if chain.starts_with(&bwt::CODEC) { stats.indentation } else { Indentation::Little };
        let is_source = indentation == Indentation::SourceCode && removes_repeats;
        match level.repeat_remover_for_source.as_ref().filter(|_| is_source) {
            Some(repeat_remover) => chain.prepend(repeat_remover),
            None => chain = with_repeat_remover(&chain, removes_repeats, level),
        }
        if indentation != Indentation::Little {
            chain.prepend(&Chain::of(&indent::CODEC));
        }
    }
    chain
}

fn with_repeat_remover(chain: &Chain, removes_repeats: bool, level: &Level) -> Chain {
    let mut chain = chain.clone();
    if removes_repeats && let Some(repeat_remover) = &level.repeat_remover {
        chain.prepend(repeat_remover);
    }
    chain
}
