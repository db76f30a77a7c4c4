//! The packer, on what may be records, floats, base64 or indented text. Most inputs get the chain
//! in the variable `CHAIN`.

#![no_main]

use std::sync::LazyLock;

static CHAIN: LazyLock<cz::Chain> = LazyLock::new(|| {
    std::env::var("CHAIN").ok().and_then(|chain| chain.parse().ok()).expect("CHAIN is a chain")
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let options = cz::WriteOptions::new().threads(1);
    // A stage alone is quick. The chooser looks only into longer blocks, and short ones make its survey wait.
    let (options, input) = match input.len() % 128 {
        0 => (options.level(1), input.repeat(4)),
        1 => (options.level(6), input.repeat(2)),
        2 => (options.level(6).block_size(2500), input.repeat(2)),
        _ => (options.chain(CHAIN.clone()), input.to_vec()),
    };
    let archive = cz::compress(&input, &options).unwrap();
    assert!(cz::decompress(&archive, &cz::ReadOptions::new().threads(1)).unwrap() == input);
});
