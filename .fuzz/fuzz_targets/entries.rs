//! The input is pieces, each after a length byte: the raw bytes of an entries frame if that byte is
//! under 0xF0, and otherwise a short block. They are framed as one sound segment.

#![no_main]

#[path = "../../tests/product/forge.rs"]
#[allow(dead_code)]
mod forge;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (mut input, mut segment) = (input, forge::Forge::default());
    while let Some(&length) = input.split_off_first() {
        segment = match usize::from(length) {
            length @ 0xf0.. => segment.data(&vec![7; length - 0xef]),
            length => segment.entries(input.split_off(..length.min(input.len())).unwrap()),
        };
    }
    forge::read_both_ways(&segment.end());
});
