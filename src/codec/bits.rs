//! Bit streams, lowest bit first. Both ends keep a 64-bit buffer and move whole words; the reader
//! feeds zeros past the end and judges truncation afterwards, so that hot loops need no checks.

use super::{Corrupt, buffer};

/// The most bits that can be put between flushes, or taken between refills.
pub const MAX_BITS: u32 = 56;

pub struct BitWriter {
    bytes: Vec<u8>,
    len: usize,
    pending: u64,
    count: u32,
}

impl BitWriter {
    /// `capacity` is the expected size in bytes. The writer grows past it if it must.
    pub fn with_capacity(capacity: usize) -> Self {
        Self { bytes: buffer::zeroed(capacity + 8), len: 0, pending: 0, count: 0 }
    }

    /// Adds `value`, which must fit in `count` bits, without flushing.
    #[inline(always)]
    pub fn put(&mut self, value: u64, count: u32) {
        debug_assert!(value >> count == 0 && self.count + count < 64);
        self.pending |= value << self.count;
        self.count += count;
    }

    /// Moves the whole bytes of what was put to the output. It stores a full word and advances by
    /// those bytes only, which needs no loop.
    #[inline(always)]
    pub fn flush(&mut self) {
        if self.len + 8 > self.bytes.len() {
            self.bytes = grown(std::mem::take(&mut self.bytes));
        }
        self.bytes[self.len..self.len + 8].copy_from_slice(&self.pending.to_le_bytes());
        self.len += (self.count / 8) as usize;
        self.pending >>= self.count & !7;
        self.count &= 7;
    }

    #[inline(always)]
    pub fn write(&mut self, value: u64, count: u32) {
        self.put(value, count);
        self.flush();
    }

    /// The whole bytes so far, if all that was put has been flushed.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Fills the last byte with the low bits of `bits`.
    pub fn pad(&mut self, bits: u32) {
        let count = self.count.wrapping_neg() % 8;
        self.write(u64::from(bits) & ((1 << count) - 1), count);
    }

    /// Drops the bits of an unfinished byte.
    pub fn drop_unfinished(&mut self) {
        (self.pending, self.count) = (0, 0);
    }

    /// Appends whole bytes behind a whole byte.
    pub fn extend(&mut self, bytes: &[u8]) {
        let end = self.len + bytes.len();
        self.bytes.resize(self.bytes.len().max(end + 8), 0);
        self.bytes[self.len..end].copy_from_slice(bytes);
        self.len = end;
    }

    /// Fills the last byte with zeros.
    #[inline]
    pub fn finish(mut self) -> Vec<u8> {
        self.flush();
        self.bytes.truncate(self.len + usize::from(self.count > 0));
        self.bytes
    }
}

/// Takes the vector by value, so that the caller's state can stay in registers.
#[cold]
fn grown(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.resize(bytes.len() * 2, 0);
    bytes
}

#[derive(Clone)]
pub struct BitReader<'a> {
    bytes: &'a [u8],
    next: usize,
    buffer: u64,
    count: u32,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, next: 0, buffer: 0, count: 0 }
    }

    /// Makes at least [`MAX_BITS`] available.
    #[inline(always)]
    pub fn refill(&mut self) {
        self.buffer |= word_at(self.bytes, self.next) << self.count;
        // Counts the whole bytes that fitted, which brings `count` to between 56 and 63.
        self.next += (63 - self.count as usize) / 8;
        self.count |= MAX_BITS;
    }

    #[inline(always)]
    pub fn peek(&self, count: u32) -> u64 {
        self.buffer & ((1 << count) - 1)
    }

    #[inline(always)]
    pub fn consume(&mut self, count: u32) {
        self.buffer >>= count;
        self.count -= count;
    }

    /// Takes bits that an earlier refill made available.
    #[inline(always)]
    pub fn take(&mut self, count: u32) -> u64 {
        let value = self.peek(count);
        self.consume(count);
        value
    }

    #[inline(always)]
    pub fn read(&mut self, count: u32) -> u64 {
        self.refill();
        self.take(count)
    }

    /// The bytes from which bits have been taken. After a read past the end, that is more than
    /// there are.
    #[inline]
    pub fn bytes_used(&self) -> usize {
        self.next - self.count as usize / 8
    }

    /// Rejects a stream that ended early or has whole bytes left. Padding bits are ignored.
    #[inline]
    pub fn finish(self) -> Result<(), Corrupt> {
        match self.bytes_used() == self.bytes.len() {
            true => Ok(()),
            false => Err(Corrupt("a bit stream has the wrong length")),
        }
    }
}

/// The eight bytes at `index`, little-endian, with zeros past the end.
#[inline(always)]
pub fn word_at(bytes: &[u8], index: usize) -> u64 {
    match bytes.get(index..index.wrapping_add(8)).and_then(<[u8]>::first_chunk) {
        Some(word) => u64::from_le_bytes(*word),
        None => padded_word_at(bytes, index),
    }
}

#[cold]
fn padded_word_at(bytes: &[u8], index: usize) -> u64 {
    let tail = bytes.get(index..).unwrap_or_default();
    tail.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}
