//! Turns a parser's matches into the head and the parts. Matches are gathered in batches and coded
//! one field at a time, in loops that have almost no branches and mostly become vector code.

use super::codes::*;
use crate::codec::bits::BitWriter;
use crate::codec::cpu::per_cpu;
use crate::codec::matching::Match;
use crate::codec::wire::put_varint;
use crate::codec::{Encoded, buffer};

const BATCH: usize = 256;
/// Literals are copied this many at a time, and the next copy overwrites the excess.
const COPY_LEN: usize = 32;

pub struct SequenceWriter<'a> {
    raw: &'a [u8],
    min: u32,
    /// The matches in the batch, which are not coded yet.
    batched: usize,
    starts: [u32; BATCH],
    /// The end of the match before the batch, and then those of the batch's matches.
    ends: [u32; 1 + BATCH],
    /// The last [`HISTORY`] offsets before the batch, and then the batch's.
    offsets: [u32; HISTORY + BATCH],
    head: BitWriter,
    literals: Vec<u8>,
    tokens: Vec<u8>,
    offset_codes: Vec<u8>,
    more_literals: Vec<u8>,
    more_match: Vec<u8>,
}

impl<'a> SequenceWriter<'a> {
    pub fn new(raw: &'a [u8], min: u32) -> Self {
        let likely_sequences = raw.len() / (min as usize + 3);
        Self {
            raw,
            min,
            batched: 0,
            starts: [0; BATCH],
            ends: [0; 1 + BATCH],
            offsets: [FIRST_OFFSET; HISTORY + BATCH],
            head: BitWriter::with_capacity(likely_sequences / 2),
            literals: buffer::with_capacity(raw.len() + COPY_LEN),
            tokens: Vec::with_capacity(likely_sequences),
            offset_codes: Vec::with_capacity(likely_sequences),
            more_literals: Vec::new(),
            more_match: Vec::new(),
        }
    }

    /// The shortest match that may be pushed.
    pub fn min(&self) -> usize {
        self.min as usize
    }

    /// Matches come in order, and whatever lies between them is literal.
    #[inline(always)]
    pub fn push(&mut self, found: Match) {
        if self.batched >= BATCH {
            code_batch(self);
        }
        let index = self.batched % BATCH;
        self.starts[index] = found.start as u32;
        self.ends[1 + index] = found.end as u32;
        self.offsets[HISTORY + index] = found.offset as u32;
        self.batched = index + 1;
    }

    /// Takes back the match that was just pushed, if `undo` says so.
    #[inline(always)]
    pub fn undo_if(&mut self, undo: bool) {
        self.batched -= usize::from(undo);
    }

    pub fn finish(mut self) -> Encoded {
        code_batch(&mut self);
        self.literals.extend_from_slice(&self.raw[self.ends[0] as usize..]);
        let Self { literals, tokens, offset_codes, more_literals, more_match, .. } = self;
        let parts = vec![literals, tokens, offset_codes, more_literals, more_match];
        Encoded { head: self.head.finish(), parts }
    }

    #[inline(always)]
    fn copy_literals(&mut self, count: usize) {
        let (raw, mut literals) = (self.raw, std::mem::take(&mut self.literals));
        for (&from, &to) in self.ends.iter().zip(&self.starts[..count]) {
            let (from, len) = (from as usize, (to - from) as usize);
            let kept = literals.len() + len;
            match raw.get(from..from + COPY_LEN) {
                Some(chunk)
                    if len <= COPY_LEN && literals.capacity() - literals.len() >= COPY_LEN =>
                {
                    literals.extend_from_slice(chunk)
                }
                _ => literals = extended(literals, &raw[from..from + len]),
            }
            literals.truncate(kept);
        }
        self.literals = literals;
    }

    #[inline(always)]
    fn code_lengths(&mut self, count: usize) {
        let (mut literals, mut lens) = ([0; BATCH], [0; BATCH]);
        for (i, &start) in self.starts[..count].iter().enumerate() {
            literals[i] = start - self.ends[i];
            lens[i] = self.ends[i + 1] - start - self.min;
        }
        let lengths = literals[..count].iter().zip(&lens[..count]);
        self.tokens.extend(lengths.map(|(&literals, &len)| token(literals, len)));
        put_excess(&mut self.more_literals, &literals[..count], MORE_LITERALS);
        put_excess(&mut self.more_match, &lens[..count], MORE_MATCH);
    }

    #[inline(always)]
    fn code_offsets(&mut self, count: usize) {
        let (mut codes, mut extras, mut bits) = ([0; BATCH], [0; BATCH], [0; BATCH]);
        for i in 0..count {
            let offset = self.offsets[HISTORY + i];
            let split = split_offset(offset);
            // The lowest code that gives this offset. One that does not is masked to all ones.
            codes[i] = (0..HISTORY).fold(split.code, |best, code| {
                let differs = offset != self.offsets[HISTORY + i - 1 - code];
                best.min(code as u32 | u32::from(differs).wrapping_neg())
            });
            // All ones for an explicit offset. A repeated one has no extra bits.
            let explicit = u32::from(codes[i] == split.code).wrapping_neg();
            (extras[i], bits[i]) = (split.extra & explicit, split.bits & explicit);
        }
        self.offset_codes.extend(codes[..count].iter().map(|&code| code as u8));
        // Two fields fit in one write.
        for i in (0..count.div_ceil(2)).map(|pair| 2 * pair) {
            let both = u64::from(extras[i]) | u64::from(extras[i + 1]) << bits[i];
            self.head.write(both, bits[i] + bits[i + 1]);
        }
    }
}

per_cpu! {
    #[inline(never)]
    fn code_batch(writer: &mut SequenceWriter) {
        let count = std::mem::take(&mut writer.batched).min(BATCH);
        writer.copy_literals(count);
        writer.code_lengths(count);
        writer.code_offsets(count);
        writer.ends[0] = writer.ends[count];
        writer.offsets.copy_within(count..count + HISTORY, 0);
    }
}

/// Takes the vector by value, so that the caller's can stay in registers.
#[cold]
fn extended(mut bytes: Vec<u8>, more: &[u8]) -> Vec<u8> {
    bytes.extend_from_slice(more);
    bytes
}

/// Appends a varint for each length that fills its field of the token.
#[inline(always)]
fn put_excess(part: &mut Vec<u8>, lengths: &[u32], full: u32) {
    for lengths in lengths.chunks(MAX_MARKED) {
        let mut marks = mark_full(lengths, full);
        while marks != 0 {
            put_varint(part, (lengths[marks.trailing_zeros() as usize] - full).into());
            marks &= marks - 1;
        }
    }
}
