//! The levels, as rows of one table. `docs/choosing.md` has the same table in words.

/// The blocks on which a chain is worth a trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Suits {
    Any,
    Text,
    Latex,
    /// Programs and other structured data that is not text.
    Binary,
    Samples,
    /// Samples that seem to come in rows, which the pitch of a sound can feign.
    Rows,
    /// Records of one width.
    Records,
}

/// A leading `delta` or `planes` is given the block's shape.
pub type Rival = (Suits, &'static str);

pub struct Level {
    pub block_size: usize,
    /// Whether blocks end where the content changes, and all of a block is looked at.
    pub cuts: bool,
    /// The chain for a block unless a rival beats it.
    pub main: &'static str,
    /// Goes before `bwt` in a block that has long repeats.
    pub far: Option<&'static str>,
    /// Tried on a sample of the block.
    pub rivals: &'static [Rival],
    /// Whether a rival that wins there must also beat the main chain on the whole block. Samples
    /// flatter whatever learns soonest: `ppm` beside `bwt`, and `delta` beside `cm`.
    pub checks_main: bool,
    /// Up to this size, a block is its own sample and [`SMALL_RIVALS`] join in.
    pub small_size: usize,
    /// Whether compressed data gets the main chain if that shrinks a sample of it.
    pub tries_compressed: bool,
    /// For names and metadata: quick to decode, so that listing is.
    pub entries: &'static str,
}

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

const LZ_FAST: &str = "lz77:effort=1+huffman:width=8";
const LZ: &str = "lz77:effort=2+huffman:width=8";
const LZ_LAZY: &str = "lz77:effort=3+huffman:width=8";
const LZ_OPTIMAL: &str = "lz77:effort=4+huffman:width=8";
const LZ_ARITH: &str = "lz77:effort=4+arith";
const BWT_HUFFMAN: &str = "bwt+mtf+rle+huffman:width=8";
const BWT_ARITH: &str = "bwt+arith";

/// For what is compressed but for a few stretches or repeats.
pub const QUICK: &str = LZ_FAST;

pub const SMALL_RIVALS: &[Rival] = &[
    (Suits::Any, "ppm:memory=16"),
    (Suits::Latex, "ppm:memory=16:primer=latex"),
    (Suits::Any, "lzw+huffman"),
    (Suits::Any, LZ_LAZY),
];

const FAST: Level = Level {
    block_size: 2 * MIB,
    cuts: false,
    main: LZ_FAST,
    far: None,
    rivals: &[],
    checks_main: false,
    small_size: 0,
    tries_compressed: false,
    entries: LZ_FAST,
};

const SORTING: Level = Level {
    block_size: 16 * MIB,
    cuts: true,
    main: BWT_HUFFMAN,
    far: Some("lz77:min=256"),
    small_size: 64 * KIB,
    entries: LZ_LAZY,
    ..FAST
};

const MIXING: Level = Level {
    block_size: 32 * MIB,
    rivals: &[
        (Suits::Any, BWT_ARITH),
        (Suits::Binary, LZ_ARITH),
        (Suits::Samples, "delta:taps=32+arith"),
        (Suits::Rows, "delta:row=1:taps=32+arith"),
        (Suits::Records, "planes+bwt+arith"),
    ],
    checks_main: true,
    small_size: 256 * KIB,
    tries_compressed: true,
    entries: LZ_OPTIMAL,
    ..SORTING
};

pub static LEVELS: [Level; 9] = [
    FAST,
    Level { block_size: 4 * MIB, main: LZ, entries: LZ, ..FAST },
    Level { block_size: 8 * MIB, cuts: true, main: LZ_LAZY, entries: LZ, ..FAST },
    Level {
        block_size: 8 * MIB,
        rivals: &[
            (Suits::Binary, LZ_LAZY),
            (Suits::Samples, "delta:taps=8+rle+huffman:width=8"),
            (Suits::Records, "planes+bwt+mtf+rle+huffman:width=8"),
        ],
        ..SORTING
    },
    Level {
        // Symbols of two bytes suit DNA, at some cost in memory.
        main: "bwt+mtf+rle+huffman",
        rivals: &[
            (Suits::Binary, LZ_LAZY),
            (Suits::Samples, "delta+rle+huffman:width=8"),
            (Suits::Rows, "delta:row=1:taps=32+huffman:width=8"),
            (Suits::Records, "planes+bwt+mtf+rle+huffman:width=8"),
        ],
        ..SORTING
    },
    Level {
        main: BWT_ARITH,
        rivals: &[
            (Suits::Binary, LZ_ARITH),
            (Suits::Samples, "delta+arith"),
            (Suits::Rows, "delta:row=1:taps=32+arith"),
            (Suits::Records, "planes+bwt+arith"),
        ],
        small_size: 128 * KIB,
        ..SORTING
    },
    Level {
        main: BWT_ARITH,
        rivals: &[
            (Suits::Any, "ppm:order=12:memory=256"),
            (Suits::Text, "dict+bwt+arith"),
            (Suits::Binary, LZ_ARITH),
            (Suits::Samples, "delta:taps=32+arith"),
            (Suits::Rows, "delta:row=1:taps=32+arith"),
            (Suits::Records, "planes+bwt+arith"),
        ],
        tries_compressed: false,
        ..MIXING
    },
    Level { main: "cm:set=light", ..MIXING },
    Level { main: "cm", ..MIXING },
];
