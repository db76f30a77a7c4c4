//! Writes JPEG's bit stream: from the top bit down, with a zero after each byte 0xff.
//!
//! Bits go to a small buffer without a branch, and the zeros are put in when that is emptied.

use super::huffman::codes;
use crate::codec::Corrupt;

const NO_CODE: Corrupt = Corrupt("a JPEG coefficient has no Huffman code");
const BUFFER_LEN: usize = 2048;
/// More than one block takes: 64 codes with their numbers, 31 bits each, and the end of a run.
const ROOM: usize = 512;

/// For each symbol its code and the code's length, which is 0 if it has none.
pub type Encoding = [(u16, u8); 256];

pub fn encoding(table: &[u8]) -> Encoding {
    let mut encoding = [(0, 0); 256];
    for (symbol, code, len) in codes(table) {
        if encoding[usize::from(symbol)].1 == 0 {
            encoding[usize::from(symbol)] = (code as u16, len as u8);
        }
    }
    encoding
}

pub struct Bits {
    bytes: Vec<u8>,
    buffer: [u8; BUFFER_LEN + 8],
    /// The bits in the buffer, of which the latest are also the low ones of `latest`.
    count: usize,
    latest: u64,
}

impl Bits {
    pub fn new() -> Self {
        Self { bytes: Vec::new(), buffer: [0; _], count: 0, latest: 0 }
    }

    /// The bytes so far, but for those in the buffer.
    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    pub fn to_next_byte(&self) -> u32 {
        (self.count.wrapping_neg() % 8) as u32
    }

    /// Must be called ahead of each block.
    #[inline(always)]
    pub fn make_room(&mut self) {
        if self.count / 8 > BUFFER_LEN - ROOM {
            self.empty_buffer();
        }
    }

    /// `count` is at most 32.
    #[inline(always)]
    pub fn put(&mut self, value: u32, count: u32) {
        let (start, unfinished) = (self.count / 8 % BUFFER_LEN, self.count as u32 % 8 + count);
        self.latest = self.latest << count | u64::from(value);
        self.buffer[start..start + 8]
            .copy_from_slice(&self.latest.rotate_right(unfinished).to_be_bytes());
        self.count += count as usize;
    }

    /// The symbol's code, and then the `count` low bits of `value`.
    #[inline(always)]
    pub fn symbol(
        &mut self,
        table: &Encoding,
        symbol: u8,
        value: u32,
        count: u32,
    ) -> Result<(), Corrupt> {
        let (code, len) = table[usize::from(symbol)];
        self.put(u32::from(code) << count | value & ((1 << count) - 1), u32::from(len) + count);
        if len > 0 { Ok(()) } else { Err(NO_CODE) }
    }

    /// A number that follows fewer than 16 `zeros`.
    #[inline(always)]
    pub fn number(&mut self, table: &Encoding, zeros: usize, number: i32) -> Result<(), Corrupt> {
        let size = u32::BITS - number.unsigned_abs().leading_zeros();
        if size > 15 {
            return Err(NO_CODE);
        }
        self.symbol(table, (zeros as u8) << 4 | size as u8, (number + (number >> 31)) as u32, size)
    }

    /// The bits must end with a whole byte.
    pub fn marker(&mut self, code: u8) {
        self.empty_buffer();
        self.bytes.extend([0xff, code]);
    }

    /// The bits must end with a whole byte.
    pub fn into_bytes(mut self) -> Vec<u8> {
        self.empty_buffer();
        self.bytes
    }

    fn empty_buffer(&mut self) {
        let (whole, mut done) = (&self.buffer[..self.count / 8], 0);
        for at in memchr::memchr_iter(0xff, whole) {
            self.bytes.extend_from_slice(&whole[done..=at]);
            self.bytes.push(0);
            done = at + 1;
        }
        self.bytes.extend_from_slice(&whole[done..]);
        self.buffer[0] = self.buffer[self.count / 8];
        self.count %= 8;
    }
}
