//! The input is an archive. Its frames' checksums are made right, and both readers read it.

#![no_main]

#[path = "../../tests/product/forge.rs"]
#[allow(dead_code)]
mod forge;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut archive = input.to_vec();
    forge::reseal(&mut archive);
    forge::read_both_ways(&archive);
});
