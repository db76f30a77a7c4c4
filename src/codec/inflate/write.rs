//! Writes deflate blocks, exactly as they are described.

use super::format::*;
use crate::codec::Corrupt;
use crate::codec::bits::BitWriter;
use crate::codec::cpu::per_cpu;
use crate::codec::splice::WRONG_MADE_SIZE;

const NO_CODE: Corrupt = Corrupt("a deflate symbol has no code");

/// For each symbol its code and the code's length, which is 0 if it has none.
struct Encoding([(u16, u8); LITERAL_SYMBOLS]);

impl Encoding {
    fn new(lengths: &[u8]) -> Result<Self, Corrupt> {
        let mut table = [(0, 0); LITERAL_SYMBOLS];
        for (entry, (code, &len)) in table.iter_mut().zip(assign_codes(lengths)?.zip(lengths)) {
            *entry = (code, len);
        }
        Ok(Self(table))
    }

    #[inline(always)]
    fn put(&self, out: &mut BitWriter, symbol: Symbol) -> Result<(), Corrupt> {
        let (code, len @ 1..) = self.0[symbol.symbol] else { return Err(NO_CODE) };
        out.put(
            u64::from(code) | u64::from(symbol.extra) << len,
            u32::from(len) + symbol.extra_bits,
        );
        Ok(())
    }
}

#[inline(always)]
fn plain(symbol: usize) -> Symbol {
    Symbol { symbol, extra: 0, extra_bits: 0 }
}

/// `content` is the block's own. Fails if `out` would pass `max_len` bytes.
pub fn write_block(
    out: &mut BitWriter,
    block: &DeflateBlock,
    is_final: bool,
    content: &[u8],
    max_len: usize,
) -> Result<(), Corrupt> {
    out.write(u64::from(is_final) | (block.kind as u64) << 1, 3);
    match block.kind {
        BlockKind::Stored => {
            out.pad(block.padding);
            out.write((block.len | (block.len ^ 0xffff) << 16) as u64, 32);
            out.extend(content);
        }
        BlockKind::Fixed => write_tokens(out, &Codes::fixed(), &block.tokens, max_len)?,
        BlockKind::Dynamic => {
            write_codes(out, &block.codes)?;
            write_tokens(out, &block.codes, &block.tokens, max_len)?;
        }
    }
    if out.len() <= max_len { Ok(()) } else { Err(WRONG_MADE_SIZE) }
}

fn write_codes(out: &mut BitWriter, codes: &Codes) -> Result<(), Corrupt> {
    let (literals, distances) = codes.split();
    out.write((literals.len() - END_OF_BLOCK - 1) as u64, 5);
    out.write((distances.len() - 1) as u64, 5);
    out.write((codes.run_length_count - 4) as u64, 4);
    for &symbol in &LENGTH_ORDER[..codes.run_length_count] {
        out.write(codes.run_lengths[symbol].into(), 3);
    }
    let table = Encoding::new(&codes.run_lengths)?;
    for &(symbol, run) in &codes.runs {
        let (extra, extra_bits) = Repeat::of(symbol)
            .map_or((0, 0), |repeat| (u32::from(run) - repeat.least as u32, repeat.extra_bits));
        table.put(out, Symbol { symbol: symbol.into(), extra, extra_bits })?;
        out.flush();
    }
    Ok(())
}

per_cpu! {
    fn write_tokens(out: &mut BitWriter, codes: &Codes, tokens: &[Token], max_len: usize) -> Result<(), Corrupt> {
        let (literals, distances) = codes.split();
        let (literals, distances) = (Encoding::new(literals)?, Encoding::new(distances)?);
        for token in tokens {
            if token.is_match() {
                literals.put(out, Symbol::of_length(token.len.into()))?;
                distances.put(out, Symbol::of_distance(token.value.into()))?;
            } else {
                literals.put(out, plain(token.value.into()))?;
            }
            out.flush();
            if out.len() > max_len {
                return Err(WRONG_MADE_SIZE);
            }
        }
        literals.put(out, plain(END_OF_BLOCK))?;
        out.flush();
        Ok(())
    }
}
