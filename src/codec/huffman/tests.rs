use proptest::prelude::*;

use super::FAST_LIMIT;
use super::code::MAX_LENGTH;
use super::lengths::best_dense_code;
use super::screen::bytes_are_clearly_best;
use crate::codec::testing::{
    Rng, check_property, check_spec_examples, check_stage, damage, decode_stage, encode_stage, hex,
    round_trip,
};
use crate::codec::{Corrupt, Encoded};

const BYTES: &str = "huffman:width=8";
const BATCHES: &str = "huffman:width=8:tables=groups";
const WIDTHS: [&str; 3] = [BYTES, "huffman:width=16", "huffman:width=32"];

/// Mostly small values, as after move-to-front.
fn skewed(rng: &mut Rng, len: usize) -> Vec<u8> {
    (0..len).map(|_| rng.next().trailing_zeros() as u8).collect()
}

/// Short calm and noisy stretches in turn.
fn restless(rng: &mut Rng, len: usize) -> Vec<u8> {
    let mut raw = Vec::new();
    while raw.len() < len {
        let (count, bound) = (50 + rng.below(300), [1, 2, 16, 256][rng.below(4)]);
        raw.extend((0..count).map(|_| rng.below(bound) as u8));
    }
    raw.truncate(len);
    raw
}

/// Symbols of `width` bytes, drawn evenly from `count` random ones.
fn drawn(rng: &mut Rng, width: usize, count: usize, len: usize) -> Vec<u8> {
    let pool = rng.bytes(width * count);
    (0..len / width).flat_map(|_| &pool[width * rng.below(count)..][..width]).copied().collect()
}

#[test]
fn passes_the_common_checks() {
    WIDTHS.into_iter().chain(["huffman", BATCHES]).for_each(check_stage);
    check_spec_examples(include_str!("../../../spec/stages/huffman.md"));
}

/// The least cost of any code within `limit`, by package-merge.
fn optimal_bits(counts: &[u32], limit: u8) -> u64 {
    let mut row = Vec::<u64>::new();
    for _ in 0..limit {
        row = row.chunks_exact(2).map(|pair| pair[0] + pair[1]).collect();
        row.extend(counts.iter().map(|&count| u64::from(count)));
        row.sort_unstable();
    }
    row[..2 * counts.len() - 2].iter().sum()
}

#[test]
fn codes_are_complete_within_the_limit_and_nearly_optimal() {
    // Counts of up to `spread` bits, with every order of magnitude among them.
    let draws = prop::collection::vec(any::<(u32, u8)>(), 1..=256);
    let counts = (1..=20u32, draws).prop_map(|(spread, draws)| {
        let count =
            |(bits, shift): (u32, u8)| 1 + (bits >> (32 - spread) >> (u32::from(shift) % spread));
        draws.into_iter().map(count).collect::<Vec<u32>>()
    });
    check_property(500, counts, |counts| {
        for limit in [FAST_LIMIT, super::BYTE_CODES.limit, MAX_LENGTH] {
            let (code, bits) = best_dense_code(&counts, limit);
            let space: u64 = code.lengths.iter().map(|length| 1 << (limit - length)).sum();
            assert_eq!(space, 1 << limit);
            let costs = counts.iter().zip(&code.lengths).map(|(&n, &l)| u64::from(n) * l as u64);
            assert_eq!(costs.sum::<u64>(), bits);
            let optimal = optimal_bits(&counts, limit);
            let slack = if limit == MAX_LENGTH { 0 } else { optimal / 100 };
            assert!((optimal..=optimal + slack).contains(&bits), "{bits} for {optimal} at {limit}");
        }
    });
}

#[test]
fn the_longest_codewords_come_back() {
    // Fibonacci counts make the deepest tree, here deeper than any limit.
    let (mut symbols, mut counts) = (Vec::new(), (1, 1));
    for symbol in 0..30u8 {
        symbols.resize(symbols.len() + counts.0, symbol);
        counts = (counts.1, counts.0 + counts.1);
    }
    let mut rng = Rng::new(3);
    (1..symbols.len()).for_each(|index| symbols.swap(index, rng.below(index + 1)));
    let pairs: Vec<u8> = symbols.iter().flat_map(|&symbol| [symbol, 255]).collect();
    for (stage, raw) in [(BYTES, &symbols), (BATCHES, &symbols), (WIDTHS[1], &pairs)] {
        assert!(round_trip(stage, raw) < symbols.len() / 3, "{stage}");
    }
}

#[test]
fn rare_bytes_side_by_side_fill_a_whole_word() {
    let mut raw = skewed(&mut Rng::new(4), 200_000);
    raw.splice(1000..1000, 100..=255);
    for stage in [BYTES, BATCHES] {
        assert!(round_trip(stage, &raw) < raw.len() / 3);
    }
}

#[test]
fn every_remainder_of_a_round_comes_back() {
    let raw = restless(&mut Rng::new(5), 8300);
    for len in (4090..4140).chain(8190..8240) {
        assert!(round_trip(BYTES, &raw[..len]) >= round_trip(BATCHES, &raw[..len]));
    }
}

#[test]
fn tables_change_where_the_data_does() {
    let mut rng = Rng::new(6);
    for (stage, width) in WIDTHS.into_iter().zip([1, 2, 4]) {
        let halves = [(); 2].map(|()| drawn(&mut rng, width, 16, width << 17));
        // Four bits a symbol, where one table would need five.
        assert!(round_trip(stage, &halves.concat()) < (1 << 17) + 500, "{stage}");
    }
    let raw = restless(&mut rng, 600_000);
    assert!(round_trip(BATCHES, &raw) < round_trip(BYTES, &raw) * 9 / 10);
}

#[test]
fn noise_hardly_grows_and_a_constant_takes_no_bits() {
    let noise = Rng::new(7).bytes(600_000);
    for stage in ["huffman", BYTES, BATCHES] {
        assert!(round_trip(stage, &noise) < noise.len() + 10, "{stage}");
    }
    for stage in WIDTHS {
        assert!(round_trip(stage, &vec![255; 600_000]) < 40, "{stage}");
    }
    assert!(round_trip(WIDTHS[2], &noise) < noise.len() * 5 / 4);
}

#[test]
fn the_encoder_takes_the_smallest_width() {
    let mut rng = Rng::new(8);
    let mut winners = [0; 3];
    for len in [40, 700, 5000, 150_000] {
        let counters = (0..len as u32 / 4).flat_map(u32::to_le_bytes).collect();
        let lopsided = (0..len).map(|_| u8::from(rng.below(10) == 0)).collect();
        let mut samples = vec![counters, lopsided, rng.text(len), skewed(&mut rng, len)];
        for (width, count) in [(1, 64), (2, 300), (2, len / 16), (4, 50), (4, len / 16)] {
            samples.push(drawn(&mut rng, width, count, len));
        }
        for (index, raw) in samples.iter().enumerate() {
            let sizes = WIDTHS.map(|stage| round_trip(stage, raw));
            let best = (0..3).min_by_key(|&width| sizes[width]).unwrap();
            let chosen = round_trip("huffman", raw);
            let slack = if bytes_are_clearly_best(raw) { sizes[best] / 200 } else { 0 };
            assert!(
                chosen <= sizes[best] + 2 + slack,
                "sample {index} of {len}: {chosen}, {sizes:?}"
            );
            winners[best] += 1;
        }
    }
    assert!(winners.iter().all(|&wins| wins > 0), "{winners:?}");
}

#[test]
fn independent_bytes_need_no_wide_count() {
    let mut rng = Rng::new(9);
    assert!(bytes_are_clearly_best(&rng.bytes(100_000)));
    assert!(bytes_are_clearly_best(&skewed(&mut rng, 100_000)));
    assert!(!bytes_are_clearly_best(&drawn(&mut rng, 4, 10_000, 100_000)));
}

#[test]
fn damaged_batches_and_streams_never_panic() {
    let raw = restless(&mut Rng::new(10), 20_000);
    for stage in [BYTES, BATCHES] {
        let intact = encode_stage(stage, &raw);
        check_property(900, (prop::bool::weighted(0.25), damage()), |(in_part, damage)| {
            let mut encoded = intact.clone();
            damage.apply(if in_part { &mut encoded.parts[0] } else { &mut encoded.head });
            if let Ok(decoded) = decode_stage(stage, &encoded, raw.len()) {
                assert_eq!(decoded.len(), raw.len());
            }
        });
    }
}

/// Packs binary digits, written in the order that they are read.
fn bits(text: &str) -> Vec<u8> {
    let digits: Vec<u8> = text.bytes().filter(|&digit| digit != b' ').collect();
    let pack = |byte: &[u8]| byte.iter().rev().fold(0, |sum, digit| sum << 1 | (digit - b'0'));
    digits.chunks(8).map(pack).collect()
}

#[test]
fn rejects_each_broken_rule() {
    const OVERFULL: &str = "code lengths overfill the code space";
    const PAST: &str = "a table runs past its alphabet";
    const STREAM: &str = "a stream of codewords has the wrong length";
    const LENGTH: &str = "a bit stream has the wrong length";
    let absent = |count| "0".repeat(count);
    let stored = format!("10 {} 0000", absent(10));
    let table = format!("10 {} 1000", absent(10));
    let wide = format!("01 {}", absent(18));
    // Every token is 1, so symbols 0 and 1 take one bit each.
    let two_symbols = "0 1000";
    for (head, part, size, rule) in [
        ("00".to_owned(), "", 1, "no width is given"),
        (stored.clone(), "", 1, "a field runs past the end"),
        (stored.clone(), "61 62", 1, "bytes are left over"),
        (format!("{stored} 0"), "61", 1, LENGTH),
        (format!("{table} 1100 1000"), "", 1, OVERFULL),
        (format!("{table} 1100 {}", absent(29)), "", 1, PAST),
        (format!("{table} 1100 1100 1 0"), "", 1, OVERFULL),
        (format!("{table} {} 1000", absent(9)), "", 1, PAST),
        (format!("{table} {} 1000", absent(14)), "", 1, "two skips in a row"),
        (format!("{table} {} 1000", absent(22)), "", 1, "a repeat that follows no length"),
        (format!("{table} {two_symbols} 0 00"), "", 1, STREAM),
        (format!("{table} {two_symbols} 0 01"), "00 00", 1, STREAM),
        (format!("{table} {two_symbols} 0 10"), "", 1, "a field runs past the end"),
        (format!("{wide} {two_symbols}"), "00", 2, "a table lists more symbols than are coded"),
        (format!("{wide} {two_symbols}"), "", 4, LENGTH),
        (format!("{wide} {two_symbols}"), "00 00", 4, LENGTH),
    ] {
        let encoded = Encoded { head: bits(&head), parts: vec![hex(part)] };
        assert_eq!(decode_stage("huffman", &encoded, size), Err(Corrupt(rule)), "{head}");
    }
    let no_part = Encoded { head: bits(&stored), parts: Vec::new() };
    assert_eq!(decode_stage("huffman", &no_part, 1), Err(Corrupt("wrong number of parts")));
}
