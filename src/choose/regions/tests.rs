use super::*;
use crate::choose::tests::{at, choice, prose};
use crate::codec::testing::Rng;
use crate::codec::testing::samples::{self, bf16_bytes, f32_bytes, weights};

fn size_with(chain: &str, block: &[u8]) -> usize {
    Chain::known(chain).encode(block).unwrap().len()
}

#[test]
fn records_get_columns_from_level_4() {
    let table = samples::csv(3000);
    for level in 1..=9 {
        assert_eq!(choice(&at(level), &table).0 == "columns", level >= 4, "{level}");
        let fast_unpack = Chooser { fast_unpack: true, ..at(level) };
        assert!(Chain::known(&choice(&fast_unpack, &table).0).decodes_quickly());
    }
}

#[test]
fn weights_get_floats_at_every_level() {
    let array = bf16_bytes(&weights(100_000));
    for level in 1..=9 {
        for chooser in [at(level), Chooser { fast_unpack: true, ..at(level) }] {
            let (chain, size) = choice(&chooser, &array[1..]);
            assert!(chain == "floats" && size < array.len() * 68 / 100, "{level}: {chain} {size}");
        }
    }
}

#[test]
fn weights_that_were_widened_or_that_repeat_keep_their_gain() {
    let weights = weights(200_000);
    let changed =
        |change: fn(f32) -> f32| f32_bytes(&Vec::from_iter(weights.iter().copied().map(change)));
    let widened = changed(|weight| f32::from_bits(weight.to_bits() & !0xffff));
    let quantized = changed(|weight| (weight * 900.0).round() / 900.0);
    let repeated = f32_bytes(&weights[..50_001].repeat(4));
    for array in [widened, quantized, repeated] {
        let sorted = size_with("lz77+bwt+arith", &array);
        assert!(choice(&at(6), &array).1 < sorted + sorted / 50);
    }
}

#[test]
fn each_region_of_a_block_gets_its_own_stage() {
    let weights = weights(100_000);
    let pieces = [
        prose(1, 200_001),
        f32_bytes(&weights),
        samples::csv(5000),
        prose(2, 100_001),
        bf16_bytes(&weights),
        samples::json_lines(2000),
    ];
    let apart: usize = pieces.iter().map(|piece| choice(&at(6), piece).1).sum();
    let (chain, size) = choice(&at(6), &pieces.concat());
    assert!(chain == "regions" && size < apart + apart / 100, "{chain}: {size} against {apart}");
}

#[test]
fn prose_source_code_and_noise_have_no_regions() {
    let source = [
        include_str!("../mod.rs"),
        include_str!("../cuts.rs"),
        include_str!("../../codec/chain.rs"),
    ];
    for block in
        [prose(1, 1 << 20), source.concat().repeat(8).into_bytes(), Rng::new(1).bytes(1 << 20)]
    {
        assert_eq!(total_len(&at(6).find_regions(&block, &[])), 0);
    }
}

#[test]
fn versions_of_a_table_cost_little_more_than_one() {
    let table = samples::csv(6000);
    let versions = [&table[..], &table[1000..], &table[..200_000], &table[200_100..]].concat();
    assert!(choice(&at(6), &versions).1 < size_with("bwt+arith", &table) * 21 / 20);
}
