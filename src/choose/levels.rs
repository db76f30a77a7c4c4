//! The levels, as rows of one table. `docs/choosing.md` has the same table in words.

use std::sync::LazyLock;

use super::regions::{FloatChains, RecordChains};
use crate::codec::inflate::Effort;
use crate::codec::{Chain, cm, columns, delta, floats, planes, regions};

/// The blocks on which a chain is worth a trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Suits {
    Any,
    Latex,
    /// Programs and other structured data that is not text.
    Binary,
    Samples,
    /// Samples that seem to come in rows. A sound of steady pitch looks like that too, so the
    /// chains for these blocks have `row=1` and try them as sound.
    Rows,
    /// Records of one width.
    Records,
}

/// A chain that competes with the level's main chain.
pub struct Candidate {
    pub suits: Suits,
    /// If this starts with `delta` or `planes`, the variants that it leaves out are set to what
    /// was found in the block: the sample size, stride and row, or the record width.
    pub chain: Chain,
}

/// How far a level goes with deflate streams. A level that has this also takes JPEG pictures apart.
#[derive(Clone, Copy)]
pub struct Opening {
    /// A stream that inflates to more than this many times its size costs too much time.
    pub max_ratio: usize,
    pub effort: Effort,
}

pub struct Level {
    pub block_size: usize,
    /// Whether blocks end where the data changes. Such levels also probe a block more densely.
    pub cuts_by_content: bool,
    /// The chain for a block unless a candidate beats it.
    pub main: Chain,
    /// The stage that removes long repeats from a block that has them, ahead of `bwt` or `quick`.
    pub repeat_remover: Option<Chain>,
    /// The repeat remover for source code, which has many repeats of a few lines. Removing those too saves up
    /// to a quarter of the time to sort, and costs about half a percent. Records would grow by a fifth.
    pub repeat_remover_for_source: Option<Chain>,
    /// Tried on an excerpt of the block.
    pub candidates: Vec<Candidate>,
    /// Whether a candidate that wins on the excerpt must also beat the main chain on the whole
    /// block. A short excerpt favours the model that learns soonest: `ppm` over `bwt`, and `delta`
    /// over `cm`.
    pub confirms_winner: bool,
    /// Competes with `bwt` on all of a block that holds large twins. It wins if they differ in many
    /// small places, as versions of a table do, and no excerpt can show that.
    pub rival_on_twins: Option<Chain>,
    /// A slow chain for the blocks on which it saves the most. See `ration.rs`.
    pub rationed: Option<Chain>,
    /// A block up to this size is *small*: every chain is tried on all of it.
    pub small_size: usize,
    /// Further candidates for small blocks.
    pub small_candidates: Vec<Candidate>,
    /// For a block that is mostly compressed already.
    pub quick: Chain,
    /// Such a block gets a slower chain only if the main one saves one byte in this many more than
    /// `quick` does. `None` for a level that is quick on any data.
    pub saving_on_compressed: Option<usize>,
    pub opening: Option<Opening>,
    pub floats: FloatChains,
    /// Set if the level splits records into columns.
    pub records: Option<RecordChains>,
    /// For names and metadata. It is quick to decode, so that listing an archive is.
    pub entries: Chain,
}

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

const LZ_FAST: &str = "lz77:effort=1+huffman:width=8";
const LZ: &str = "lz77:effort=2+huffman:width=8";
const LZ_LAZY: &str = "lz77:effort=3+huffman:width=8";
const LZ_OPTIMAL: &str = "lz77:effort=4+huffman:width=8";
const LZM: &str = "lzm";
const LZ_WIDEST: &str = "lz77:effort=5+huffman:width=8:tables=groups";
const CHEAP_DELTA: &str = "delta:order=1:split=no+huffman:width=8";
const BWT_HUFFMAN: &str = "bwt+mtf+rle+huffman:width=8";
const BWT_ARITH: &str = "bwt+arith";
const HUFFMAN: &str = "huffman:width=8";
/// Columns that are sorted by a key change their odds as the output of `bwt` does.
const QUICK_LEARNER: &str = "arith:model=bwt";

/// Levels 1 to 9. A row's chains are parsed once, when the row is first used.
pub static LEVELS: [LazyLock<Level>; 9] = [
    LazyLock::new(fast_base),
    LazyLock::new(level_2),
    LazyLock::new(level_3),
    LazyLock::new(|| Level {
        block_size: 6 * MIB,
        candidates: candidates(&[
            (Suits::Binary, LZ_LAZY),
            (Suits::Samples, "delta:taps=8+rle+huffman:width=8"),
            (Suits::Records, "planes+bwt+mtf+rle+huffman:width=8"),
        ]),
        ..bwt_base()
    }),
    LazyLock::new(|| Level {
        // `huffman` may pick symbols of two bytes here, which suit DNA, at some cost in memory.
        main: Chain::known("bwt+mtf+rle+huffman"),
        candidates: candidates(&[
            (Suits::Binary, LZ_LAZY),
            (Suits::Samples, "delta+rle+huffman:width=8"),
            (Suits::Rows, "delta:row=1:taps=32+huffman:width=8"),
            (Suits::Records, "planes+bwt+mtf+rle+huffman:width=8"),
        ]),
        ..bwt_base()
    }),
    LazyLock::new(|| Level {
        main: Chain::known(BWT_ARITH),
        candidates: candidates(&[
            (Suits::Binary, LZM),
            (Suits::Samples, "delta+arith"),
            (Suits::Rows, "delta:row=1:taps=32+arith"),
            (Suits::Records, "planes+bwt+arith"),
        ]),
        small_size: 128 * KIB,
        opening: opening(24, [8, 256], [6, 32]),
        floats: usual_floats(),
        records: usual_records(),
        entries: Chain::known(LZ_OPTIMAL),
        ..bwt_base()
    }),
    LazyLock::new(|| Level {
        main: Chain::known(BWT_ARITH),
        candidates: candidates(&[
            (Suits::Binary, "lzm:effort=3"),
            (Suits::Samples, "delta:taps=32+arith"),
            (Suits::Rows, "delta:row=1:taps=32+arith"),
            (Suits::Records, "planes+bwt+arith"),
        ]),
        rival_on_twins: Some(Chain::known(LZM)),
        rationed: Some(Chain::known("cm:set=light")),
        saving_on_compressed: Some(48),
        confirms_winner: false,
        opening: opening(64, [96, 256], [5, 16]),
        floats: usual_floats(),
        records: strong_records(&[BWT_ARITH, "cm:set=light"], &[QUICK_LEARNER, BWT_ARITH]),
        ..strong_base()
    }),
    LazyLock::new(|| Level { main: Chain::known("cm:set=light"), ..strong_base() }),
    LazyLock::new(|| Level {
        main: Chain::known("cm"),
        saving_on_compressed: Some(256),
        records: strong_records(&["cm"], &[QUICK_LEARNER, BWT_ARITH, "cm"]),
        ..strong_base()
    }),
];

/// The levels for archives that must unpack quickly. Every chain ends in `lz77+huffman` or, for
/// samples, in `huffman`.
pub static FAST_UNPACK_LEVELS: [LazyLock<Level>; 9] = [
    LazyLock::new(fast_base),
    LazyLock::new(level_2),
    LazyLock::new(level_3),
    LazyLock::new(|| fast_unpack(8 * MIB, "lz77:effort=3+huffman:width=8:tables=groups")),
    LazyLock::new(|| fast_unpack(8 * MIB, LZ_OPTIMAL)),
    LazyLock::new(|| fast_unpack(16 * MIB, LZ_OPTIMAL)),
    LazyLock::new(|| fast_unpack(32 * MIB, "lz77:effort=4+huffman:width=8:tables=groups")),
    LazyLock::new(|| fast_unpack(16 * MIB, LZ_WIDEST)),
    LazyLock::new(|| fast_unpack(32 * MIB, LZ_WIDEST)),
];

fn fast_unpack(block_size: usize, main: &str) -> Level {
    let planes = format!("planes+{main}");
    Level {
        block_size,
        main: Chain::known(main),
        candidates: candidates(&[(Suits::Samples, CHEAP_DELTA), (Suits::Records, &planes)]),
        entries: Chain::known(LZ_LAZY),
        ..level_3()
    }
}

fn level_2() -> Level {
    Level { block_size: 4 * MIB, main: Chain::known(LZ), entries: Chain::known(LZ), ..fast_base() }
}

fn level_3() -> Level {
    Level {
        block_size: 8 * MIB,
        cuts_by_content: true,
        main: Chain::known(LZ_LAZY),
        candidates: candidates(&[(Suits::Samples, CHEAP_DELTA)]),
        ..level_2()
    }
}

/// Level 1, from which the others differ.
fn fast_base() -> Level {
    Level {
        block_size: 2 * MIB,
        cuts_by_content: false,
        main: Chain::known(LZ_FAST),
        repeat_remover: None,
        repeat_remover_for_source: None,
        candidates: Vec::new(),
        confirms_winner: false,
        rival_on_twins: None,
        rationed: None,
        small_size: 0,
        small_candidates: candidates(&[
            (Suits::Any, "ppm:memory=16"),
            (Suits::Latex, "ppm:memory=16:primer=latex"),
            (Suits::Any, "lzw+huffman"),
            (Suits::Any, LZ_LAZY),
        ]),
        quick: Chain::known(LZ_FAST),
        saving_on_compressed: None,
        opening: None,
        floats: FloatChains {
            exponents: chains(&[HUFFMAN]),
            others: chains(&[HUFFMAN]),
            margin_divisor: 32,
        },
        records: None,
        entries: Chain::known(LZ_FAST),
    }
}

/// What levels 4 to 6 start from.
fn bwt_base() -> Level {
    Level {
        block_size: 16 * MIB,
        cuts_by_content: true,
        main: Chain::known(BWT_HUFFMAN),
        repeat_remover: Some(Chain::known("lz77:min=256")),
        repeat_remover_for_source: Some(Chain::known("lz77:min=48")),
        small_size: 64 * KIB,
        quick: Chain::known(LZ),
        saving_on_compressed: Some(24),
        entries: Chain::known(LZ_LAZY),
        records: Some(RecordChains {
            effort: columns::Effort::QUICK,
            max_percent: 100,
            text: chains(&[BWT_ARITH]),
            integers: chains(&[QUICK_LEARNER]),
            noise: chains(&[LZ_FAST]),
        }),
        ..fast_base()
    }
}

/// What levels 7 to 9 start from.
fn strong_base() -> Level {
    Level {
        block_size: 32 * MIB,
        candidates: candidates(&[
            (Suits::Any, BWT_ARITH),
            (Suits::Binary, LZM),
            (Suits::Samples, "delta:taps=32+arith"),
            (Suits::Rows, "delta:row=1:taps=32+arith"),
            (Suits::Records, "planes+bwt+arith"),
        ]),
        repeat_remover_for_source: Some(Chain::known("lz77:min=96")),
        confirms_winner: true,
        small_size: 256 * KIB,
        saving_on_compressed: Some(64),
        opening: opening(200, [256, 2048], [3, 12]),
        floats: FloatChains {
            exponents: chains(&[QUICK_LEARNER]),
            others: chains(&[HUFFMAN, QUICK_LEARNER]),
            margin_divisor: 256,
        },
        records: strong_records(&["cm:set=light"], &[QUICK_LEARNER, BWT_ARITH, "cm:set=light"]),
        entries: Chain::known(LZ_OPTIMAL),
        ..bwt_base()
    }
}

/// A code for pairs of exponents wastes half as much on whole bits.
fn usual_floats() -> FloatChains {
    FloatChains { exponents: chains(&["huffman:width=16"]), ..fast_base().floats }
}

fn usual_records() -> Option<RecordChains> {
    Some(RecordChains {
        effort: columns::Effort::USUAL,
        max_percent: 105,
        text: chains(&[BWT_ARITH]),
        integers: chains(&[QUICK_LEARNER, BWT_ARITH]),
        noise: chains(&[LZ]),
    })
}

fn strong_records(text: &[&str], integers: &[&str]) -> Option<RecordChains> {
    let (text, integers, noise) = (chains(text), chains(integers), chains(&[LZ_LAZY]));
    Some(RecordChains {
        effort: columns::Effort::THOROUGH,
        max_percent: 125,
        text,
        integers,
        noise,
    })
}

fn chains(written: &[&str]) -> Vec<Chain> {
    written.iter().map(|written| Chain::known(written)).collect()
}

/// The numbers are those of [`Effort`], in its order.
fn opening(max_ratio: usize, steps: [usize; 2], divisors: [usize; 2]) -> Option<Opening> {
    let ([steps_per_byte, favoured_steps_per_byte], [corrections_divisor, weak_divisor]) =
        (steps, divisors);
    let effort =
        Effort { steps_per_byte, favoured_steps_per_byte, corrections_divisor, weak_divisor };
    Some(Opening { max_ratio, effort })
}

fn candidates(rows: &[(Suits, &str)]) -> Vec<Candidate> {
    rows.iter().map(|&(suits, written)| Candidate { suits, chain: Chain::known(written) }).collect()
}

/// The level that a block has most likely been packed at, by the `stages` that it has been through. An archive does
/// not say. Of levels that use the same stages, this gives the highest.
pub fn level_of(stages: &[Chain]) -> u8 {
    let is_quick = |stage: &Chain| {
        stage.decodes_quickly()
            || [&delta::CODEC, &planes::CODEC, &regions::CODEC, &floats::CODEC]
                .iter()
                .any(|c| stage.starts_with(c))
    };
    match stages {
        _ if stages.contains(&Chain::known("cm")) => 9,
        _ if stages.iter().any(|stage| stage.starts_with(&cm::CODEC)) => 8,
        _ if stages.iter().all(is_quick) => 3,
        _ => 6,
    }
}
