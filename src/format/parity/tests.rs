//! Holds the library's code against the one that `spec/parity.md` defines.

use super::*;
use crate::codec::testing::Rng;

const PAGE: &str = include_str!("../../../spec/parity.md");

struct Field {
    polynomials: Vec<u32>,
    symbols: Vec<usize>,
}

impl Field {
    fn from_the_page() -> Self {
        let basis = PAGE.split("BASIS = ").nth(1).unwrap().split(' ').take(16);
        let mut polynomials = vec![0];
        for element in basis.map(|hex| u32::from_str_radix(hex, 16).unwrap()) {
            polynomials.extend(polynomials.clone().iter().map(|p| p ^ element));
        }
        let mut symbols = vec![0; 1 << 16];
        polynomials.iter().enumerate().for_each(|(s, &p)| symbols[p as usize] = s);
        Self { polynomials, symbols }
    }

    fn times(&self, a: usize, b: usize) -> usize {
        let product = (0..16).rev().fold(0, |sum, bit| {
            let doubled = sum << 1 ^ ((sum >> 15) * 0x1002d);
            doubled ^ ((self.polynomials[b] >> bit & 1) * self.polynomials[a])
        });
        self.symbols[product as usize]
    }

    fn product(&self, factors: impl Iterator<Item = usize>) -> usize {
        factors.fold(1, |product, factor| self.times(product, factor))
    }
}

fn symbol(shard: &[u8], place: usize) -> usize {
    let at = place / 32 * 64 + place % 32;
    usize::from(shard[at]) | usize::from(shard[at + 32]) << 8
}

#[test]
fn the_code_is_the_one_in_the_spec() {
    let (field, mut rng) = (Field::from_the_page(), Rng::new(3));
    for (size, percent) in [(1, 1), (3000, 50), (3000, 100), (20_000, 1), (600_000, 3)] {
        let stripe = Stripe::plan(0, size, percent, StripePlace::Last);
        let data = rng.bytes(stripe.data_count() * stripe.shard_size());
        let m = stripe.parity_count().next_power_of_two();
        for (i, parity) in stripe.parity_shards(&data).iter().enumerate() {
            let place = rng.below(stripe.shard_size() / 2);
            let terms = data.chunks(stripe.shard_size()).enumerate().map(|(j, shard)| {
                let factors = (0..m).filter(|&v| v != i).map(|v| (m + j) ^ v);
                field.product(factors.chain([symbol(shard, place)]))
            });
            // Both sides are multiplied by the weights' divisor.
            let scaled = field.product((1..m).chain([symbol(parity, place)]));
            assert_eq!(scaled, terms.fold(0, |sum, term| sum ^ term), "{size} bytes, shard {i}");
        }
    }
}

#[test]
fn the_example_is_right() {
    let mut data = [0; 1024];
    [data[0], data[32], data[512], data[544]] = [0x34, 0x12, 0xcd, 0xab];
    for (i, shard) in
        Stripe::plan(0, 1024, 100, StripePlace::Last).parity_shards(&data).iter().enumerate()
    {
        let row = PAGE.lines().find(|line| line.starts_with(&format!("| parity {i} "))).unwrap();
        assert!(row.ends_with(&format!("= `{:04X}` |", symbol(shard, 0))), "{row}");
    }
}

#[test]
fn the_percentage_is_found_in_an_archive_of_more_than_4_gib() {
    let row = |kind, size: u32| IndexRow { kind, stored_size: size.into(), raw_size: size.into() };
    let mut stripe = vec![row(FrameKind::DATA, 64 << 20)];
    stripe.extend([row(FrameKind::PARITY, 64 << 10); 103]);
    assert_eq!(percent_of(stripe.repeat(64).into_iter()), 10);
}
