//! Reads a deflate stream block by block, keeping all that is needed to write it again.

use super::format::*;
use crate::codec::bits::word_at;
use crate::codec::cpu::per_cpu;

/// Why a block could not be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// The bytes end inside it.
    Unfinished,
    /// It is not deflate, or it is of a rare form that the writer does not make.
    Unfit,
}

/// Codes up to this long are found by one lookup.
const QUICK_BITS: usize = 10;

/// What a code stands for.
#[derive(Clone, Copy, Default)]
struct Entry {
    /// A literal or another symbol, or the least length or distance.
    value: u16,
    /// 0 if there is no such code, or it is a long one.
    code_len: u8,
    /// For a literal or a symbol, [`LITERAL`]; else the extra bits, or [`END`].
    extra_bits: u8,
}

const LITERAL: u8 = 0x80;
const END: u8 = 0x40;

struct Decoding {
    quick: [Entry; 1 << QUICK_BITS],
    /// The longer codes with their first bit highest, in ascending order.
    long: Vec<(u16, Entry)>,
}

impl Decoding {
    fn new(
        lengths: &[u8],
        meaning: impl Fn(usize) -> Option<(usize, u8)>,
    ) -> Result<Self, Failure> {
        let mut this = Self { quick: [Entry::default(); _], long: Vec::new() };
        let codes = assign_codes(lengths).map_err(|_| Failure::Unfit)?;
        for (symbol, (code, &code_len)) in codes.zip(lengths).enumerate() {
            let Some((value, extra_bits)) = meaning(symbol).filter(|_| code_len > 0) else {
                continue;
            };
            let entry = Entry { value: value as u16, code_len, extra_bits };
            if usize::from(code_len) > QUICK_BITS {
                this.long.push((code.reverse_bits(), entry));
            } else {
                this.quick[code.into()..]
                    .iter_mut()
                    .step_by(1 << code_len)
                    .for_each(|e| *e = entry);
            }
        }
        this.long.sort_unstable_by_key(|&(code, _)| code);
        Ok(this)
    }

    #[inline(always)]
    fn find(&self, bits: u64) -> Result<Entry, Failure> {
        match self.quick[bits as usize % (1 << QUICK_BITS)] {
            Entry { code_len: 0, .. } => self.find_long((bits as u16).reverse_bits()),
            entry => Ok(entry),
        }
    }

    #[inline(never)]
    fn find_long(&self, bits: u16) -> Result<Entry, Failure> {
        match self.long[..self.long.partition_point(|&(code, _)| code <= bits)].last() {
            Some(&(code, entry)) if (code ^ bits) >> (16 - entry.code_len) == 0 => Ok(entry),
            _ => Err(Failure::Unfit),
        }
    }
}

/// The least number that the `index`th symbol of its kind gives, less its bias, and its extra bits.
fn by_magnitude(index: usize, lead_bits: usize) -> (usize, u8) {
    let extra_bits = (index >> lead_bits).saturating_sub(1);
    ((index - (extra_bits << lead_bits)) << extra_bits, extra_bits as u8)
}

fn decodings(codes: &Codes) -> Result<[Decoding; 2], Failure> {
    let (literals, distances) = codes.split();
    let literal = |symbol: usize| match symbol {
        ..END_OF_BLOCK => Some((symbol, LITERAL)),
        END_OF_BLOCK => Some((0, END)),
        257..285 => Some(by_magnitude(symbol - 257, 2)).map(|(len, bits)| (len + MIN_MATCH, bits)),
        285 => Some((MAX_MATCH, 0)),
        _ => None,
    };
    let distance =
        |symbol| (symbol < 30).then(|| by_magnitude(symbol, 1)).map(|(d, bits)| (d + 1, bits));
    Ok([Decoding::new(literals, literal)?, Decoding::new(distances, distance)?])
}

pub struct BlockReader<'a> {
    bytes: &'a [u8],
    /// In bits.
    pub position: usize,
    fixed: Option<Box<[Decoding; 2]>>,
}

impl<'a> BlockReader<'a> {
    /// The room past its end that a content needs while it is read.
    pub const SLACK: usize = 16;

    pub fn new(bytes: &'a [u8], position: usize) -> Self {
        Self { bytes, position, fixed: None }
    }

    /// Reads the next block into `block`, and says whether it is the final one.
    pub fn read(&mut self, block: &mut DeflateBlock) -> Result<bool, Failure> {
        let read = self.read_unchecked(block);
        // Zeros were read past the end, and a code that ends there may have been mistaken.
        let slack = if read.is_ok() { 0 } else { MAX_CODE_LEN };
        if self.position + slack > 8 * self.bytes.len() { Err(Failure::Unfinished) } else { read }
    }

    /// As [`Self::read`], and appends the block's content, if `content` stays within `max_len`.
    pub fn read_into(
        &mut self,
        block: &mut DeflateBlock,
        content: &mut Vec<u8>,
        max_len: usize,
    ) -> Result<bool, Failure> {
        let is_final = self.read(block)?;
        if content.len() + block.len > max_len {
            return Err(Failure::Unfit);
        }
        match block.kind {
            BlockKind::Stored => {
                content.extend(&self.bytes[self.position / 8 - block.len..][..block.len])
            }
            _ => expand(&block.tokens, block.len, content)?,
        }
        Ok(is_final)
    }

    /// The bits up to the next byte.
    pub fn padding(&mut self) -> u32 {
        self.take(self.position.wrapping_neg() % 8) as u32
    }

    fn take(&mut self, count: usize) -> usize {
        let bits = peek(self.bytes, self.position) as usize & ((1 << count) - 1);
        self.position += count;
        bits
    }

    fn read_unchecked(&mut self, block: &mut DeflateBlock) -> Result<bool, Failure> {
        let is_final = self.take(1) == 1;
        block.tokens.clear();
        match self.take(2) {
            0 => {
                (block.kind, block.padding) = (BlockKind::Stored, self.padding());
                block.len = self.take(16);
                if self.take(16) != block.len ^ 0xffff {
                    return Err(Failure::Unfit);
                }
                self.position += 8 * block.len;
            }
            1 => {
                block.kind = BlockKind::Fixed;
                let tables = match &self.fixed {
                    Some(tables) => tables,
                    None => self.fixed.insert(Box::new(decodings(&Codes::fixed())?)),
                };
                read_tokens(self.bytes, &mut self.position, tables, block)?;
            }
            2 => {
                block.kind = BlockKind::Dynamic;
                self.read_codes(&mut block.codes)?;
                read_tokens(self.bytes, &mut self.position, &decodings(&block.codes)?, block)?;
            }
            _ => return Err(Failure::Unfit),
        }
        Ok(is_final)
    }

    fn read_codes(&mut self, codes: &mut Codes) -> Result<(), Failure> {
        codes.literal_count = END_OF_BLOCK + 1 + self.take(5);
        let count = codes.literal_count + 1 + self.take(5);
        (codes.run_length_count, codes.run_lengths) = (4 + self.take(4), [0; _]);
        for &symbol in &LENGTH_ORDER[..codes.run_length_count] {
            codes.run_lengths[symbol] = self.take(3) as u8;
        }
        let table = Decoding::new(&codes.run_lengths, |symbol| Some((symbol, LITERAL)))?;
        codes.lengths.clear();
        codes.runs.clear();
        while codes.lengths.len() < count {
            let entry = table.find(peek(self.bytes, self.position))?;
            self.position += usize::from(entry.code_len);
            let symbol = entry.value as u8;
            let run = Repeat::of(symbol).map_or(1, |r| r.least + self.take(r.extra_bits as usize));
            let len = match symbol {
                ..16 => symbol,
                16 => *codes.lengths.last().ok_or(Failure::Unfit)?,
                _ => 0,
            };
            codes.lengths.extend(std::iter::repeat_n(len, run));
            codes.runs.push((symbol, run as u8));
        }
        if codes.lengths.len() == count { Ok(()) } else { Err(Failure::Unfit) }
    }
}

/// At least the 57 bits from `position` on.
#[inline(always)]
fn peek(bytes: &[u8], position: usize) -> u64 {
    word_at(bytes, position / 8) >> (position % 8)
}

per_cpu! {
    fn read_tokens(
        bytes: &[u8],
        position: &mut usize,
        tables: &[Decoding; 2],
        block: &mut DeflateBlock,
    ) -> Result<(), Failure> {
        let (mut at, mut len, mut tokens) = (*position, 0, std::mem::take(&mut block.tokens));
        let read = loop {
            if at > 8 * bytes.len() || tokens.len() > MAX_TOKENS {
                break Err(Failure::Unfit);
            }
            let bits = peek(bytes, at);
            let Ok(entry) = tables[0].find(bits) else { break Err(Failure::Unfit) };
            at += usize::from(entry.code_len);
            if entry.extra_bits == LITERAL {
                tokens.push(Token { len: 1, value: entry.value });
                len += 1;
                continue;
            } else if entry.extra_bits == END {
                break Ok(());
            }
            let number = |entry: Entry, bits: u64| {
                entry.value + (bits >> entry.code_len & ((1 << entry.extra_bits) - 1)) as u16
            };
            let match_len = number(entry, bits);
            at += usize::from(entry.extra_bits);
            let bits = bits >> (entry.code_len + entry.extra_bits);
            // The longest length has a second form, which no common writer uses.
            let is_odd = usize::from(match_len) == MAX_MATCH && entry.extra_bits > 0;
            let (Ok(entry), false) = (tables[1].find(bits), is_odd) else { break Err(Failure::Unfit) };
            at += usize::from(entry.code_len + entry.extra_bits);
            tokens.push(Token { len: match_len, value: number(entry, bits) });
            len += usize::from(match_len);
        };
        (*position, block.len, block.tokens) = (at, len, tokens);
        read
    }
}

/// Appends the `len` bytes that `tokens` give.
fn expand(tokens: &[Token], len: usize, content: &mut Vec<u8>) -> Result<(), Failure> {
    /// Matches are copied in steps of this size, into room past their end.
    const STEP: usize = BlockReader::SLACK;
    let mut end = content.len();
    content.resize(end + len + STEP, 0);
    for token in tokens {
        let (len, distance) = (usize::from(token.len), usize::from(token.value));
        if !token.is_match() {
            content[end] = token.value as u8;
        } else if distance > end {
            return Err(Failure::Unfit);
        } else if distance >= STEP {
            for at in (end..end + len).step_by(STEP) {
                content.copy_within(at - distance..at - distance + STEP, at);
            }
        } else {
            // What has been copied can be copied along, so each step is twice as long as the last.
            let (start, mut done) = (end - distance, 0);
            while done < len {
                let count = (distance + done).min(len - done);
                content.copy_within(start..start + count, end + done);
                done += count;
            }
        }
        end += len;
    }
    content.truncate(end);
    Ok(())
}
