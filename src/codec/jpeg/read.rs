//! Reads a scan's data into coefficients (ITU-T T.81, annexes F and G), and notes what the writer
//! could not know from them.
//!
//! It is lenient: whether the writer gives the same bytes again is checked by running the writer.

use super::fill::is_fill;
use super::headers::{MAX_COMPONENTS, Pass, Picture, Scan};
use super::huffman::{MAX_RUN, MAX_WAITING_BITS, codes};
use super::rows::{Block, ScanCoder, walk};
use crate::codec::Corrupt;
use crate::codec::bits::word_at;
use crate::codec::wire::{put_bytes, put_varint};

pub const BAD_DATA: Corrupt = Corrupt("a JPEG scan is not valid");
/// Codes up to this long are found by one lookup.
const QUICK_BITS: u32 = 10;

struct Decoding {
    /// A symbol and its code's length, or a length of 0.
    quick: Box<[(u8, u8); 1 << QUICK_BITS]>,
    /// The longer codes: where each ends in the 16-bit code space, its symbol and its length.
    long: Vec<(u32, u8, u8)>,
}

impl Decoding {
    fn new(table: &[u8]) -> Self {
        let (mut quick, mut long) = (Box::new([(0, 0); 1 << QUICK_BITS]), Vec::new());
        for (symbol, code, len) in codes(table) {
            match QUICK_BITS.checked_sub(len) {
                Some(spare) => {
                    quick[(code << spare) as usize..][..1 << spare].fill((symbol, len as u8));
                }
                None => long.push(((code + 1) << (16 - len), symbol, len as u8)),
            }
        }
        Self { quick, long }
    }

    #[cold]
    fn find_long(&self, bits: u32) -> Result<(u8, u8), Corrupt> {
        let found = self.long.get(self.long.partition_point(|&(end, ..)| end <= bits));
        found.map(|&(_, symbol, len)| (symbol, len)).ok_or(BAD_DATA)
    }
}

/// A scan's data without its stuffed zeros, fill bytes and restart markers, read from the top bit down.
struct Bits {
    bytes: Vec<u8>,
    position: usize,
}

impl Bits {
    fn new(data: &[u8]) -> Self {
        let (mut bytes, mut done) = (Vec::with_capacity(data.len()), 0);
        for at in memchr::memchr_iter(0xff, data) {
            if at >= done {
                let is_stuffed = data.get(at + 1) == Some(&0);
                bytes.extend_from_slice(&data[done..at + usize::from(is_stuffed)]);
                done = if is_fill(data, at) { at + 1 } else { data.len().min(at + 2) };
            }
        }
        bytes.extend_from_slice(&data[done..]);
        Self { bytes, position: 0 }
    }

    /// At least the next 57 bits, at the top.
    #[inline(always)]
    fn peek(&self) -> u64 {
        word_at(&self.bytes, self.position / 8).swap_bytes() << (self.position % 8)
    }

    #[inline(always)]
    fn take(&mut self, count: u32) -> u32 {
        let value = self.peek() >> 32 >> (32 - count);
        self.position += count as usize;
        value as u32
    }

    /// A symbol, and the number whose size is in the symbol's low four bits.
    #[inline(always)]
    fn symbol_and_value(&mut self, table: &Decoding) -> Result<(u8, i16), Corrupt> {
        let bits = self.peek();
        let (symbol, len) = match table.quick[(bits >> (64 - QUICK_BITS)) as usize] {
            (_, 0) => table.find_long((bits >> 48) as u32)?,
            found => found,
        };
        let (size, bits) = (u32::from(symbol & 15), bits << len);
        self.position += usize::from(len) + size as usize;
        // A number that starts with a zero is negative.
        let bias = ((1 << size) - 1) & !((bits as i64 >> 63) as i32);
        Ok((symbol, ((bits >> 32 >> (32 - size)) as i32 - bias) as i16))
    }
}

pub struct ScanReader<'a> {
    scan: &'a Scan<'a>,
    bits: Bits,
    /// For each member, its DC and its AC table.
    tables: Vec<[Decoding; 2]>,
    last_dc: [i16; MAX_COMPONENTS],
    /// The blocks that the current run has still to cover, those that it has covered, and the
    /// correction bits of those.
    run_left: u32,
    run_len: u32,
    waiting_bits: usize,
    /// How often a run could have been ended since the last exception.
    since_exception: u64,
    exceptions: Vec<u8>,
    paddings: Vec<u8>,
}

impl<'a> ScanReader<'a> {
    pub fn new(raw: &[u8], scan: &'a Scan<'a>) -> Self {
        let tables = scan.members.iter().map(|m| [m.dc_table, m.ac_table].map(Decoding::new));
        Self {
            scan,
            bits: Bits::new(&raw[scan.data.clone()]),
            tables: tables.collect(),
            last_dc: [0; _],
            run_left: 0,
            run_len: 0,
            waiting_bits: 0,
            since_exception: 0,
            exceptions: Vec::new(),
            paddings: Vec::new(),
        }
    }

    /// Adds what the scan says of row `row` to `blocks`.
    pub fn read_row(
        &mut self,
        picture: &Picture<'_>,
        row: usize,
        blocks: &mut [Block],
    ) -> Result<(), Corrupt> {
        walk(picture, self.scan, row, blocks, self)?;
        if self.bits.position <= 8 * self.bits.bytes.len() { Ok(()) } else { Err(BAD_DATA) }
    }

    /// Appends the notes for the writer, and gives the length of the data that was read, without fill bytes.
    pub fn finish(mut self, notes: &mut Vec<u8>) -> Result<usize, Corrupt> {
        self.restart()?;
        let read = self.bits.bytes.get(..self.bits.position / 8).ok_or(BAD_DATA)?;
        let restarts = self.paddings.len() - 1;
        let len = read.len() + memchr::memchr_iter(0xff, read).count() + 2 * restarts;
        let odd_paddings = self.paddings.iter().rposition(|&bits| bits != 0).map_or(0, |at| at + 1);
        put_bytes(notes, &self.paddings[..odd_paddings]);
        put_bytes(notes, &self.exceptions);
        Ok(len)
    }

    #[inline(always)]
    fn dc(&mut self, member: usize, block: &mut Block) -> Result<(), Corrupt> {
        let (_, difference) = self.bits.symbol_and_value(&self.tables[member][0])?;
        self.last_dc[member] = self.last_dc[member].wrapping_add(difference);
        block[0] = self.last_dc[member] << self.scan.shift;
        Ok(())
    }

    #[inline(always)]
    fn sequential_ac(&mut self, member: usize, block: &mut Block) -> Result<(), Corrupt> {
        let (table, mut position) = (&self.tables[member][1], 1);
        while position < 64 {
            let (symbol, value) = self.bits.symbol_and_value(table)?;
            if symbol == 0 {
                break;
            }
            position += usize::from(symbol >> 4);
            *block.get_mut(position).ok_or(BAD_DATA)? = value;
            position += 1;
        }
        Ok(())
    }

    fn progressive_ac(&mut self, block: &mut Block) -> Result<(), Corrupt> {
        let Scan { pass, ref band, shift, .. } = *self.scan;
        let mut position = band.start;
        if self.run_left > 0 {
            self.note_decision(false);
        }
        while self.run_left == 0 && position < band.end {
            let (symbol, value) = self.bits.symbol_and_value(&self.tables[0][1])?;
            let zeros = u32::from(symbol >> 4);
            if value == 0 && zeros < 15 {
                if position == band.start && self.run_len > 0 {
                    self.note_decision(true);
                }
                self.run_left = (1 << zeros) + self.bits.take(zeros);
            } else {
                position = match pass {
                    Pass::FirstAc => position + zeros as usize,
                    _ => self.correct(block, position, zeros).0,
                };
                *block[..band.end].get_mut(position).ok_or(BAD_DATA)? = value << shift;
                position += 1;
            }
            (self.run_len, self.waiting_bits) = (0, 0);
        }
        if self.run_left > 0 {
            (self.run_left, self.run_len) = (self.run_left - 1, self.run_len + 1);
            if pass == Pass::RefineAc {
                self.waiting_bits += self.correct(block, position, u32::MAX).1;
            }
        }
        Ok(())
    }

    /// Reads a correction bit for each coefficient that is not zero, from `position` up to the zero
    /// that follows `zeros` others. Gives the position of that one, and the number of bits.
    fn correct(
        &mut self,
        block: &mut Block,
        mut position: usize,
        mut zeros: u32,
    ) -> (usize, usize) {
        let start = self.bits.position;
        for value in &mut block[position..self.scan.band.end] {
            if *value != 0 {
                let step = (self.bits.take(1) as i16) << self.scan.shift;
                *value = value.wrapping_add(value.signum() * step);
            } else if zeros == 0 {
                break;
            } else {
                zeros -= 1;
            }
            position += 1;
        }
        (position, self.bits.position - start)
    }

    /// Notes whether the run was ended ahead of a block that it could have covered.
    fn note_decision(&mut self, is_ended: bool) {
        if self.run_len == MAX_RUN {
            return;
        }
        if is_ended == (self.waiting_bits > MAX_WAITING_BITS) {
            self.since_exception += 1;
        } else {
            put_varint(&mut self.exceptions, std::mem::take(&mut self.since_exception));
        }
    }
}

impl ScanCoder for ScanReader<'_> {
    #[inline(always)]
    fn block(&mut self, member: usize, block: &mut Block) -> Result<(), Corrupt> {
        match self.scan.pass {
            Pass::Sequential => {
                self.dc(member, block)?;
                self.sequential_ac(member, block)
            }
            Pass::FirstDc => self.dc(member, block),
            Pass::RefineDc => {
                block[0] |= (self.bits.take(1) as i16) << self.scan.shift;
                Ok(())
            }
            Pass::FirstAc | Pass::RefineAc => self.progressive_ac(block),
        }
    }

    fn restart(&mut self) -> Result<(), Corrupt> {
        let count = (self.bits.position.wrapping_neg() % 8) as u32;
        self.paddings.push((self.bits.take(count) ^ ((1 << count) - 1)) as u8);
        (self.last_dc, self.run_len, self.waiting_bits) = ([0; _], 0, 0);
        if self.run_left == 0 { Ok(()) } else { Err(BAD_DATA) }
    }
}
