//! The packer, on files that claim to be programs. Their headers pick its filters and its cuts.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // Short blocks, so that a header also describes the blocks after its own.
    let options = cz::WriteOptions::new().level(3).block_size(1500).threads(1);
    let archive = cz::compress(input, &options).unwrap();
    assert!(cz::decompress(&archive, &cz::ReadOptions::new().threads(1)).unwrap() == input);
});
