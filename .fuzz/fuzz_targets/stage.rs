//! One stage's decoder, behind the checksums. `STAGE_ID` is its codec id. The input is a `u16` raw
//! size and then a frame's stored bytes, without the first codec id.

#![no_main]

#[path = "../../tests/product/forge.rs"]
#[allow(dead_code)]
mod forge;

use std::sync::LazyLock;

static STAGE_ID: LazyLock<u8> = LazyLock::new(|| {
    std::env::var("STAGE_ID").ok().and_then(|id| id.parse().ok()).expect("STAGE_ID is a codec id")
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [low, high, stage_count, ref rest @ ..] = *input else { return };
    let size = u16::from_le_bytes([low, high]);
    let stream = [&[8, 18], &forge::varint(size.into())[..]].concat();
    let stored = [&[stage_count.clamp(1, 2), *STAGE_ID], rest].concat();
    let archive = forge::Forge::default().entries(&stream).frame(2, &stored, size.into(), 0).end();
    // The raw checksum is wrong, but it is checked only after the decoder has run.
    let _ = cz::decompress(&archive, &cz::ReadOptions::new().threads(1).max_memory(256 << 20));
});
