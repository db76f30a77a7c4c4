//! The packer, on files that claim to be JPEG pictures or to hold deflate streams.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let options = cz::WriteOptions::new().threads(1);
    // The stages alone are quick. Short blocks cut streams into pieces, and make the survey wait.
    let options = match input.len() % 8 {
        0 => options.level(6),
        1 => options.level(6).block_size(1500),
        2 => options.chain("inflate+lz77".parse().unwrap()).block_size(1500),
        _ => options.chain("inflate+jpeg+lz77".parse().unwrap()),
    };
    let archive = cz::compress(input, &options).unwrap();
    assert!(cz::decompress(&archive, &cz::ReadOptions::new().threads(1)).unwrap() == input);
});
