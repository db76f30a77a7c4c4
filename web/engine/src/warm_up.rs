//! A browser first runs quickly made code, and optimises a function only once it has been used much. A call
//! that is under way keeps the slow code, and one call decodes a whole block. So the commonest decoders get
//! some work while the person is still looking for a file.

use cz::{ReadOptions, WriteOptions};
use wasm_bindgen::prelude::*;

const CHAINS: [&str; 2] = ["lz77+huffman:width=8", "bwt+arith"];
const LINES: u32 = 8000;
const ROUNDS: usize = 3;

#[wasm_bindgen]
pub fn warm_up() -> crate::failure::Result<()> {
    let text = String::from_iter((0..LINES).map(|n| format!("{n} squared is {}\n", n * n)));
    for chain in CHAINS {
        let packed =
            cz::compress(text.as_bytes(), &WriteOptions::new().level(2).chain(chain.parse()?))?;
        for _ in 0..ROUNDS {
            cz::decompress(&packed, &ReadOptions::new())?;
        }
    }
    Ok(())
}
