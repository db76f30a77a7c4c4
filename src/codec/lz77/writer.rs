//! Turns a parser's matches into the head and the parts. Matches are gathered and coded in batches,
//! so that the parser's loop stays small and this one runs almost without branches.

use std::hint::select_unpredictable as select;

use super::codes::*;
use crate::codec::bits::BitWriter;
use crate::codec::cpu::per_cpu;
use crate::codec::{Encoded, buffer};

const BATCH: usize = 256;
const CHUNK: usize = 32;

#[derive(Clone, Copy, Default)]
struct Match {
    start: u32,
    len: u32,
    offset: u32,
}

pub struct Writer<'a> {
    raw: &'a [u8],
    min: usize,
    batch: [Match; BATCH],
    waiting: usize,
    /// Where the last coded match ended.
    done: usize,
    recent: Recent,
    extra: Option<BitWriter>,
    /// Literals, tokens, offset codes, literal length codes and match length codes.
    parts: [Vec<u8>; 5],
}

impl<'a> Writer<'a> {
    pub fn new(raw: &'a [u8], min: usize) -> Self {
        let likely = raw.len() / (min + 3);
        let capacities = [raw.len() + CHUNK, likely, likely, likely / 8, likely / 8];
        Self {
            raw,
            min,
            batch: [Match::default(); BATCH],
            waiting: 0,
            done: 0,
            recent: Recent::START,
            extra: Some(BitWriter::with_capacity(likely)),
            parts: capacities.map(buffer::with_capacity),
        }
    }

    /// The shortest match that may be pushed.
    pub fn min(&self) -> usize {
        self.min
    }

    /// Matches come in order, and whatever lies between them is literal.
    #[inline(always)]
    pub fn push(&mut self, start: usize, len: usize, offset: usize) {
        self.batch[self.waiting % BATCH] =
            Match { start: start as u32, len: len as u32, offset: offset as u32 };
        self.waiting += 1;
        if self.waiting == BATCH {
            code_batch(self);
        }
    }

    pub fn finish(mut self) -> Encoded {
        code_batch(&mut self);
        self.parts[0].extend_from_slice(&self.raw[self.done..]);
        Encoded { head: self.extra.unwrap().finish(), parts: self.parts.into() }
    }
}

per_cpu! {
    #[inline(never)]
    fn code_batch(writer: &mut Writer) {
        let batch = &writer.batch[..std::mem::take(&mut writer.waiting)];
        let (raw, mut done, mut recent) = (writer.raw, writer.done, writer.recent);
        let mut extra = writer.extra.take().unwrap();
        let mut literals = std::mem::take(&mut writer.parts[0]);
        let mut codes = [[0; BATCH]; 4];
        let (mut long_literals, mut long_matches) = (0, 0);
        for (i, &Match { start, len, offset }) in batch.iter().enumerate() {
            let count = start as usize - done;
            let kept = literals.len() + count;
            match raw[done..].first_chunk::<CHUNK>() {
                Some(chunk) if count <= CHUNK => literals.extend_from_slice(chunk),
                _ => literals.extend_from_slice(&raw[done..start as usize]),
            }
            literals.truncate(kept);
            done = (start + len) as usize;

            let len = len as usize - writer.min;
            codes[0][i] = (count.min(MORE_LITERALS) | len.min(MORE_MATCH) << TOKEN_SHIFT) as u8;
            codes[2][long_literals % BATCH] = length_code(count, MORE_LITERALS, &mut extra);
            long_literals += usize::from(count >= MORE_LITERALS);
            codes[3][long_matches % BATCH] = length_code(len, MORE_MATCH, &mut extra);
            long_matches += usize::from(len >= MORE_MATCH);

            let rank = recent.note(offset);
            let split = split_offset(select(rank == RECENT_CODES, offset, 1));
            codes[1][i] = split.code - RECENT_CODES + rank;
            extra.write(split.extra.into(), split.bits);
        }
        let counts = [batch.len(), batch.len(), long_literals, long_matches];
        for ((part, codes), count) in writer.parts[1..].iter_mut().zip(&codes).zip(counts) {
            part.extend_from_slice(&codes[..count]);
        }
        writer.parts[0] = literals;
        (writer.done, writer.recent, writer.extra) = (done, recent, Some(extra));
    }
}

/// The code for what `length` has beyond the token's `more`; meaningless if it is less than that.
#[inline(always)]
fn length_code(length: usize, more: usize, extra: &mut BitWriter) -> u8 {
    if length < more + PLAIN_LENGTHS {
        return length.wrapping_sub(more) as u8;
    }
    let split = split_length((length - more) as u32);
    extra.write(split.extra.into(), split.bits);
    split.code
}
