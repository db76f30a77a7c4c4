//! Makes a scan's data again from the coefficients (ITU-T T.81, annexes F and G).

use super::bits::{Bits, Encoding, encoding};
use super::headers::{FIRST_RESTART, MAX_COMPONENTS, Pass, Picture, Scan};
use super::huffman::{MAX_RUN, MAX_WAITING_BITS, SIXTEEN_ZEROS};
use super::rows::{Block, ScanCoder, walk};
use crate::codec::Corrupt;
use crate::codec::cpu::per_cpu;
use crate::codec::wire::Cursor;

/// Bits, 32 to a word. The latest is the lowest.
#[derive(Default)]
struct Waiting {
    words: Vec<u32>,
    len: usize,
}

impl Waiting {
    #[inline(always)]
    fn push(&mut self, bit: bool) {
        match self.words.last_mut() {
            Some(word) if !self.len.is_multiple_of(32) => *word = *word << 1 | u32::from(bit),
            _ => self.words.push(bit.into()),
        }
        self.len += 1;
    }
}

pub struct ScanWriter<'a> {
    scan: &'a Scan<'a>,
    bits: Bits,
    /// For each member, its DC and its AC table.
    tables: Vec<[Encoding; 2]>,
    last_dc: [i16; MAX_COMPONENTS],
    restarts: u8,
    /// The blocks in the run that is not yet written, and their correction bits.
    run_len: u32,
    waiting: Waiting,
    /// How often a run can be ended before the next exception, if there is one.
    until_exception: Option<u64>,
    exceptions: Cursor<'a>,
    paddings: &'a [u8],
}

per_cpu! {
    fn write_row(
        writer: &mut ScanWriter<'_>,
        picture: &Picture<'_>,
        row: usize,
        blocks: &mut [Block],
    ) -> Result<(), Corrupt> {
        walk(picture, writer.scan, row, blocks, writer)
    }
}

impl<'a> ScanWriter<'a> {
    pub fn new(scan: &'a Scan<'a>, notes: &mut Cursor<'a>) -> Result<Self, Corrupt> {
        let tables = scan.members.iter().map(|m| [m.dc_table, m.ac_table].map(encoding));
        let mut writer = Self {
            scan,
            bits: Bits::new(),
            tables: tables.collect(),
            last_dc: [0; _],
            restarts: 0,
            run_len: 0,
            waiting: Waiting::default(),
            until_exception: None,
            paddings: notes.bytes()?,
            exceptions: Cursor::new(notes.bytes()?),
        };
        writer.next_exception()?;
        Ok(writer)
    }

    /// Writes the scan's share of row `row`.
    pub fn write_row(
        &mut self,
        picture: &Picture<'_>,
        row: usize,
        blocks: &mut [Block],
    ) -> Result<(), Corrupt> {
        write_row(self, picture, row, blocks)
    }

    /// The scan will take at least this many bytes.
    pub fn least_len(&self) -> usize {
        self.bits.len() + self.waiting.len / 8
    }

    pub fn finish(mut self) -> Result<Vec<u8>, Corrupt> {
        self.end_interval()?;
        match self.paddings.is_empty() && self.until_exception.is_none() {
            true => Ok(self.bits.into_bytes()),
            false => Err(Corrupt("a JPEG scan's notes are not used up")),
        }
    }

    fn next_exception(&mut self) -> Result<(), Corrupt> {
        self.until_exception =
            if self.exceptions.is_empty() { None } else { Some(self.exceptions.varint()?) };
        Ok(())
    }

    fn end_interval(&mut self) -> Result<(), Corrupt> {
        self.end_run()?;
        let count = self.bits.to_next_byte();
        let zeros = self.paddings.split_off_first().copied().unwrap_or(0);
        self.bits.put(!u32::from(zeros) & ((1 << count) - 1), count);
        Ok(())
    }

    #[inline(always)]
    fn dc(&mut self, member: usize, block: &Block) -> Result<(), Corrupt> {
        let value = block[0] >> self.scan.shift;
        let last = std::mem::replace(&mut self.last_dc[member], value);
        self.bits.number(&self.tables[member][0], 0, value.wrapping_sub(last).into())
    }

    /// Writes the coefficients at the positions in `mask`, and gives the position after the last.
    #[inline(always)]
    fn numbers(&mut self, member: usize, block: &Block, mut mask: u64) -> Result<usize, Corrupt> {
        let (table, shift, mut next) =
            (&self.tables[member][1], self.scan.shift, self.scan.band.start);
        while mask != 0 {
            let position = mask.trailing_zeros() as usize;
            for _ in 0..(position - next) / 16 {
                self.bits.symbol(table, SIXTEEN_ZEROS, 0, 0)?;
            }
            // The division rounds toward zero.
            let value = i32::from(block[position % 64]);
            let value = (value + ((value >> 31) & ((1 << shift) - 1))) >> shift;
            self.bits.number(table, (position - next) % 16, value)?;
            (next, mask) = (position + 1, mask & (mask - 1));
        }
        Ok(next)
    }

    /// The positions in the scan's band at which a coefficient is at least 2^`bits` in size.
    #[inline(always)]
    fn at_least(&self, block: &Block, bits: u32) -> u64 {
        let flags = block.map(|value| u8::from(value.unsigned_abs() >> bits != 0));
        // The product gathers the lowest bits of eight bytes in its top byte.
        let gather =
            |flags: &[u8; 8]| u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        let all = flags.as_chunks().0.iter().rev().fold(0, |all, flags| all << 8 | gather(flags));
        all & u64::MAX << self.scan.band.start & u64::MAX >> (64 - self.scan.band.end)
    }

    #[inline(always)]
    fn progressive_ac(&mut self, block: &Block) -> Result<(), Corrupt> {
        let Scan { pass, ref band, shift, .. } = *self.scan;
        let old = if pass == Pass::RefineAc { self.at_least(block, shift + 1) } else { 0 };
        let new = self.at_least(block, shift) & !old;
        if self.run_len > 0 && (new != 0 || self.is_run_ended()?) {
            self.end_run()?;
        }
        let next = match pass {
            Pass::RefineAc => self.refinements(block, old, new)?,
            _ => self.numbers(0, block, new)?,
        };
        if next < band.end {
            self.run_len += 1;
            let mut left = old >> next << next;
            while left != 0 {
                self.waiting
                    .push(block[left.trailing_zeros() as usize].unsigned_abs() >> shift & 1 == 1);
                left &= left - 1;
            }
        }
        Ok(())
    }

    /// Writes the coefficients that are `new`, with the correction bits of the `old` ones between
    /// them, and gives the position after the last new one.
    fn refinements(&mut self, block: &Block, old: u64, new: u64) -> Result<usize, Corrupt> {
        let (table, shift, start) = (&self.tables[0][1], self.scan.shift, self.scan.band.start);
        let end = start.max((u64::BITS - new.leading_zeros()) as usize);
        let (mut zeros, mut corrections, mut count) = (0, 0u64, 0);
        for (position, &value) in block.iter().enumerate().take(end).skip(start) {
            if old >> position & 1 == 1 {
                corrections = corrections << 1 | u64::from(value.unsigned_abs() >> shift & 1);
                count += 1;
                continue;
            } else if new >> position & 1 == 1 {
                self.bits.number(table, zeros, value.signum().into())?;
            } else if zeros == 15 {
                self.bits.symbol(table, SIXTEEN_ZEROS, 0, 0)?;
            } else {
                zeros += 1;
                continue;
            }
            self.bits.put((corrections >> 32) as u32, count.max(32) - 32);
            self.bits.put(corrections as u32, count.min(32));
            (zeros, corrections, count) = (0, 0, 0);
        }
        Ok(end)
    }

    /// Whether the run ends ahead of a block that it could cover.
    fn is_run_ended(&mut self) -> Result<bool, Corrupt> {
        if self.run_len == MAX_RUN {
            return Ok(true);
        }
        let is_exception = self.until_exception == Some(0);
        match &mut self.until_exception {
            Some(0) => self.next_exception()?,
            Some(count) => *count -= 1,
            None => {}
        }
        Ok(is_exception != (self.waiting.len > MAX_WAITING_BITS))
    }

    fn end_run(&mut self) -> Result<(), Corrupt> {
        let len = std::mem::take(&mut self.run_len);
        if let Some(size) = len.checked_ilog2() {
            self.bits.symbol(&self.tables[0][1], (size as u8) << 4, len, size)?;
            for (word, count) in
                self.waiting.words.drain(..).zip((1..=self.waiting.len).rev().step_by(32))
            {
                self.bits.make_room();
                self.bits.put(word, count.min(32) as u32);
            }
            self.waiting.len = 0;
        }
        Ok(())
    }
}

impl ScanCoder for ScanWriter<'_> {
    #[inline(always)]
    fn block(&mut self, member: usize, block: &mut Block) -> Result<(), Corrupt> {
        self.bits.make_room();
        match self.scan.pass {
            Pass::Sequential => {
                self.dc(member, block)?;
                match self.numbers(member, block, self.at_least(block, 0))? {
                    64 => Ok(()),
                    _ => self.bits.symbol(&self.tables[member][1], 0, 0, 0),
                }
            }
            Pass::FirstDc => self.dc(member, block),
            Pass::RefineDc => {
                self.bits.put((block[0] >> self.scan.shift & 1) as u32, 1);
                Ok(())
            }
            Pass::FirstAc | Pass::RefineAc => self.progressive_ac(block),
        }
    }

    fn restart(&mut self) -> Result<(), Corrupt> {
        self.end_interval()?;
        self.bits.marker(FIRST_RESTART + self.restarts);
        (self.restarts, self.last_dc) = ((self.restarts + 1) % 8, [0; _]);
        Ok(())
    }
}
