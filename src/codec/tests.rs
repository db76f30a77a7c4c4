//! Chains: how they are put together, and that any one within the limits decodes.

use std::cell::Cell;

use proptest::prelude::*;

use super::chain::MAX_STAGES;
use super::testing::{
    Rng, TestBytes, check_property, damage, length_of_any_magnitude, mixed_bytes,
};
use super::tree::Tree;
use super::variant::Values;
use super::wire::{Cursor, put_bytes, put_varint};
use super::{CODECS, Chain, MAX_BLOCK_SIZE, Variant, bwt, delta};
use crate::workers::Workers;

/// `:variant=value`, or half of the time nothing. Numbers are at an end of their range or near the
/// lower one, where tables are small and fill up.
fn written_setting(variant: &'static Variant) -> impl Strategy<Value = String> {
    (any::<bool>(), 0..3usize, 0..16u32).prop_map(move |(is_written, which, offset)| {
        if !is_written {
            return String::new();
        }
        let value = match variant.values {
            Values::Names(names) => offset % names.len() as u32,
            Values::Range(min, max) => [min, max.min(min + offset), max][which],
        };
        format!(":{}={}", variant.name, variant.values.text_of(value))
    })
}

fn written_stage() -> impl Strategy<Value = String> {
    prop::sample::select(CODECS).prop_flat_map(|codec| {
        let settings: Vec<_> = codec.variants.iter().map(written_setting).collect();
        settings.prop_map(|settings| codec.name.to_owned() + &settings.concat())
    })
}

fn written_chain(max_stages: usize) -> impl Strategy<Value = String> {
    prop::collection::vec(written_stage(), 1..=max_stages).prop_map(|stages| stages.join("+"))
}

/// Up to 16 KiB, with short lengths the more likely. Half is text, which most chains can shrink.
fn block() -> impl Strategy<Value = TestBytes> {
    const MAX_BITS: usize = 14;
    let len = || length_of_any_magnitude(7, MAX_BITS);
    let text =
        (len(), any::<u16>()).prop_map(|(len, seed)| TestBytes(Rng::new(seed.into()).text(len)));
    prop_oneof![text, mixed_bytes(len(), 1 << MAX_BITS)]
}

#[test]
fn random_chains_come_back_and_survive_damage() {
    const CASES: u32 = 1000;
    let chains = prop_oneof![written_chain(MAX_STAGES / 2), written_chain(MAX_STAGES)];
    let coded_count = Cell::new(0);
    check_property(CASES, (chains, block(), damage()), |(written, TestBytes(raw), damage)| {
        let chain = Chain::known(&written);
        assert_eq!(Chain::known(&chain.to_string()), chain);
        let Some(mut coded) = chain.encode(&raw) else { return };
        coded_count.set(coded_count.get() + 1);

        let mut stored = Vec::new();
        chain.write(&mut stored);
        let read = Chain::read(&mut Cursor::new(&stored)).unwrap();
        assert!(read.decode(&coded, raw.len()).as_ref() == Ok(&raw), "the block is not restored");

        damage.apply(&mut coded);
        if let Ok(decoded) = read.decode(&coded, raw.len()) {
            assert_eq!(decoded.len(), raw.len());
        }
    });
    assert!(coded_count.get() > CASES / 2, "only {} chains shrank a block", coded_count.get());
}

#[test]
fn helping_threads_change_no_byte() {
    let (chain, raw) = (Chain::known("bwt+arith"), Rng::new(1).text(3 << 20));
    let coded = chain.encode_with(&raw, &Workers::new(4)).unwrap();
    assert!(
        chain.encode(&raw).as_ref() == Some(&coded) && chain.decode(&coded, raw.len()) == Ok(raw)
    );
}

#[test]
fn prepending_is_like_writing_with_a_plus() {
    let half = || written_chain(MAX_STAGES / 2);
    check_property(100, (half(), half()), |(front, back)| {
        let mut chain = Chain::known(&back);
        chain.prepend(&Chain::known(&front));
        assert_eq!(chain, Chain::known(&format!("{front}+{back}")));
    });
}

#[test]
fn a_new_neighbour_changes_only_implied_values() {
    for (back, joined) in [
        ("arith", "bwt:pieces=4+arith:model=bwt"),
        ("arith:model=order0", "bwt:pieces=4+arith:model=order0"),
    ] {
        let mut chain = Chain::known(back);
        chain.prepend(&Chain::of(&bwt::CODEC));
        assert_eq!(chain, Chain::known(joined));
        assert!(chain.starts_with(&bwt::CODEC) && !chain.starts_with(&delta::CODEC));
    }
}

#[test]
fn a_written_value_overrules_a_later_one_even_if_it_is_the_default() {
    let mut chain = Chain::known("delta:row=1:stride=0+arith");
    for variant in [delta::BITS, delta::STRIDE, delta::ROW] {
        chain.set_unless_explicit(variant, 2);
    }
    assert_eq!(chain.to_string(), "delta:bits=16:row=1+arith");
}

#[test]
fn the_stage_table_has_a_line_for_each_stage() {
    let table = Chain::stage_table();
    assert_eq!(table.split('\n').count(), 1 + CODECS.len());
    assert!(table.starts_with("store\nhuffman  width=auto|8|16|32 tables=spans|groups\nrle\n"));
}

#[test]
fn the_spec_lists_every_stage_under_its_id() {
    let page = include_str!("../../spec/chain.md");
    for codec in CODECS {
        let row = format!("| {} | [`{1}`](stages/{1}.md) |", codec.id, codec.name);
        assert!(page.contains(&row), "{row}");
    }
}

#[test]
fn memory_estimates_do_not_wrap_at_32_bits() {
    for &codec in CODECS {
        let memory = |size| Chain::of(codec).encode_memory(size);
        assert!(memory(MAX_BLOCK_SIZE) > memory(MAX_BLOCK_SIZE / 2), "{}", codec.name);
    }
    let chain = Chain::known(&["huffman"; MAX_STAGES].join("+"));
    assert!(chain.encode_memory(MAX_BLOCK_SIZE) > 4 << 30);

    // At each stage, two parts of the largest size are held while a third is decoded.
    let without_parts = [0, 0];
    let mut coded = without_parts.to_vec();
    for _ in 1..MAX_STAGES {
        let mut node = vec![0, 3];
        for part in [&without_parts[..], &without_parts, &coded] {
            put_varint(&mut node, MAX_BLOCK_SIZE as u64);
            put_bytes(&mut node, part);
        }
        coded = node;
    }
    assert!(Tree::parse(&chain, &coded, MAX_BLOCK_SIZE).unwrap().memory() > 3 << 30);
}
