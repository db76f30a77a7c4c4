//! Picks the level's chains that suit a block, and adapts each to it: by setting the variants of a
//! leading `delta` or `planes`, or by putting `x86` and the level's repeat remover in front.

use super::levels::{Candidate, Level};
use super::stats::BlockStats;
use crate::codec::{Chain, bwt, delta, planes, x86};

/// In 256ths of a block: with fewer long repeats, removing them does not pay for the pass.
const MIN_LONG_REPEATS: usize = 3;

/// The optional stages that go in front of a chain.
#[derive(Clone, Copy, Default)]
struct Prefix {
    x86: bool,
    repeat_remover: bool,
}

impl Prefix {
    fn prepend_to(self, chain: &mut Chain, level: &Level) {
        if self.repeat_remover
            && let Some(repeat_remover) = &level.repeat_remover
        {
            chain.prepend(repeat_remover);
        }
        if self.x86 {
            chain.prepend(&Chain::of(&x86::CODEC));
        }
    }
}

/// The main chain, then the candidates that suit the block.
pub fn likely_chains(level: &Level, stats: &BlockStats) -> Vec<Chain> {
    let (x86, has_repeats) = (stats.has_x86_code(), stats.long_repeats >= MIN_LONG_REPEATS);
    let suited = candidates(level, stats).filter(|candidate| stats.matches(candidate.suits));
    let chains = [&level.main].into_iter().chain(suited.map(|candidate| &candidate.chain));
    let adapt = |chain| {
        let repeat_remover = has_repeats && needs_repeat_remover(chain);
        adapted(chain, Prefix { x86, repeat_remover }, level, stats)
    };
    chains.map(adapt).collect()
}

/// The likely chains, and then all that the statistics ruled out.
pub fn every_chain(level: &Level, stats: &BlockStats) -> Vec<Chain> {
    let mut chains = likely_chains(level, stats);
    let mut add = |chain| {
        if !chains.contains(&chain) {
            chains.push(chain);
        }
    };
    for x86 in [false, true] {
        for repeat_remover in [false, true] {
            add(adapted(&level.main, Prefix { x86, repeat_remover }, level, stats));
        }
    }
    for candidate in candidates(level, stats) {
        add(adapted(&candidate.chain, Prefix::default(), level, stats));
    }
    if stats.is_compressed() {
        add(quick_chain(level, stats));
    }
    chains
}

/// The chain that removes what redundancy a compressed block has, at about the speed of a copy.
pub fn quick_chain(level: &Level, stats: &BlockStats) -> Chain {
    let prefix = Prefix { x86: false, repeat_remover: stats.long_repeats > 0 };
    adapted(&level.quick, prefix, level, stats)
}

/// The most memory that any of the level's chains needs to encode `size` bytes.
pub fn chain_memory(level: &Level, size: usize) -> usize {
    let memory = |chain: &Chain, size| {
        let mut chain = chain.clone();
        let longest_prefix = Prefix { x86: true, repeat_remover: needs_repeat_remover(&chain) };
        longest_prefix.prepend_to(&mut chain, level);
        chain.encode_memory(size)
    };
    let on_any = level.candidates.iter().map(|candidate| memory(&candidate.chain, size));
    let small_size = size.min(level.small_size);
    let on_small = level.small_candidates.iter().map(|small| memory(&small.chain, small_size));
    on_any.chain(on_small).fold(memory(&level.main, size), usize::max)
}

fn candidates<'a>(level: &'a Level, stats: &BlockStats) -> impl Iterator<Item = &'a Candidate> {
    let small = if stats.is_small { &level.small_candidates[..] } else { &[] };
    level.candidates.iter().chain(small)
}

/// `bwt` spends bits on every byte of a long repeat, where a model with matches spends almost none.
fn needs_repeat_remover(chain: &Chain) -> bool {
    chain.starts_with(&bwt::CODEC)
}

/// `chain`, as the block calls for it. `delta` and `planes` get no prefix, since their settings
/// describe the block's own bytes, which a stage in front would change.
fn adapted(chain: &Chain, prefix: Prefix, level: &Level, stats: &BlockStats) -> Chain {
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
        prefix.prepend_to(&mut chain, level);
    }
    chain
}
