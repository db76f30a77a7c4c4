//! Lengths at which compressors have lost data.

use cz::{ReadOptions, WriteOptions, compress, decompress};

use crate::scratch::{STRACE, Scratch, lacks};
use crate::seeded::Rng;

fn round_trip(raw: &[u8], options: &WriteOptions) {
    let packed = compress(raw, options).unwrap();
    let back = decompress(&packed, &ReadOptions::new().threads(1)).unwrap();
    assert!(back == raw, "{} bytes with {options:?}", raw.len());
}

#[test]
fn every_short_length_comes_back_at_every_level() {
    let mut rng = Rng::new(1);
    for level in 1..=9 {
        for raw in (0..=300).flat_map(|len| rng.edge_cases(len)) {
            round_trip(&raw, &WriteOptions::new().level(level).threads(1));
        }
    }
}

#[test]
fn whole_blocks_plus_and_minus_one_come_back() {
    let mut rng = Rng::new(2);
    let chains = ["store", "bwt+mtf+rle+huffman", "lzw+huffman", "lz77+huffman", "bwt+arith"];
    let chains = chains.map(|chain| WriteOptions::new().chain(chain.parse().unwrap()));
    for options in (1..=9).map(|level| WriteOptions::new().level(level)).chain(chains) {
        for block_size in [256, 4096] {
            for len in (1..=3).flat_map(|n| n * block_size - 1..=n * block_size + 1) {
                for raw in rng.edge_cases(len) {
                    round_trip(&raw, &options.clone().block_size(block_size));
                }
            }
        }
    }
}

#[test]
fn the_writers_buffer_grows_without_losing_a_byte() {
    let mut rng = Rng::new(3);
    for len in [256 << 10, 512 << 10].into_iter().flat_map(|len| len - 1..=len + 1) {
        round_trip(&rng.patchwork(len), &WriteOptions::new().level(1).block_size(512 << 10));
    }
}

#[test]
fn an_idle_thread_that_helps_with_a_block_changes_no_byte() {
    if lacks(&[STRACE]) {
        return;
    }
    let (s, raw) = (Scratch::new(), Rng::new(4).patchwork((3 << 20) + 1));
    for chain in ["bwt+arith", "planes:width=16+huffman:width=8"] {
        let packed = compress(&raw, &WriteOptions::new().chain(chain.parse().unwrap())).unwrap();
        s.write("a.cz", packed);
        for threads in [1, 4] {
            // A thread names itself with this call once it runs.
            let run = s.run(&format!("strace -f -e trace=prctl cz -d -j{threads} <a.cz")).exits(0);
            assert_eq!(run.stderr.contains("cz-worker"), threads > 1, "{chain}: {}", run.stderr);
            assert!(run.stdout == raw, "{chain} on {threads} threads");
        }
    }
}
