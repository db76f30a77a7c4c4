//! Writes spans of bytes. The streams of a span are written one after another, straight into the
//! part, while the span is in the cache. The codewords of a round are joined among themselves
//! first, so that only one shift a round waits for the stream's position.

use super::batches::{self, Batching};
use super::code::Code;
use super::lengths::best_dense_code;
use super::spans::{Histogram, for_each_span};
use super::table::write_small_code;
use super::{
    BATCH, BYTE_CODES, FAST_LIMIT, FAST_ROUND, SPAN_UNITS_BITS, STREAMS, TABLE_COUNT_BITS,
    stream_size_bits, write_span_size,
};
use crate::codec::bits::BitWriter;
use crate::codec::buffer;
use crate::codec::cpu::per_cpu;

/// Below this, the sizes of eight streams cost more than their speed is worth.
const MIN_INTERLEAVED: usize = 4096;
/// No table for bytes is this large, so a span that saves more need not work out its table's size.
const MAX_TABLE_BITS: u64 = 4096;

/// Writes the tables to `head`, and gives the part. `batched` asks for several tables a span, where
/// they pay.
pub fn encode_bytes(raw: &[u8], batched: bool, head: &mut BitWriter) -> Vec<u8> {
    let mut writer = SpanWriter { head, part: buffer::with_capacity(raw.len() + 32) };
    if !batched {
        for_each_span(raw, |span, counts| writer.write_with_one_table(span, counts));
        return writer.part;
    }
    for span in batches::spans(raw) {
        match batches::cluster(span) {
            Some(batching) => writer.write_batched(span, &batching),
            None => for_each_span(span, |span, counts| writer.write_with_one_table(span, counts)),
        }
    }
    writer.part
}

struct SpanWriter<'a> {
    head: &'a mut BitWriter,
    part: Vec<u8>,
}

impl SpanWriter<'_> {
    fn write_with_one_table(&mut self, span: &[u8], counts: &Histogram) {
        let (code, bits) = best_dense_code(counts, FAST_LIMIT);
        // A span that would hardly shrink is stored, and unpacks at the speed of a copy.
        let saved = (8 * span.len() as u64).saturating_sub(bits + span.len() as u64 / 32);
        if saved < MAX_TABLE_BITS && saved < BYTE_CODES.table_bits(&code) + 32 {
            self.write_tables(span, &[]);
            self.part.extend_from_slice(span);
            return;
        }
        self.write_tables(span, std::slice::from_ref(&code));
        let table = EncodeTable::new(&code);
        // The only symbol of a code takes no bits.
        if bits == 0 {
            self.write_streams(span, bits, 1, |_, _| 0);
        } else if span.len() < MIN_INTERLEAVED {
            self.write_streams(span, bits, 1, |_, out| write_whole(span, &table, out));
        } else {
            self.write_streams(span, bits, STREAMS, |i, out| {
                write_interleaved(span, i, &table, out)
            });
        }
    }

    fn write_batched(&mut self, span: &[u8], batching: &Batching) {
        let Batching { codes, successors, selectors, bits } = batching;
        self.write_tables(span, codes);
        successors.iter().for_each(|code| write_small_code(code, self.head));
        let successors: Vec<_> =
            successors.iter().map(Code::codewords_by_symbol::<{ 1 << TABLE_COUNT_BITS }>).collect();
        let mut previous = 0;
        for selector in selectors.iter().map(|&selector| usize::from(selector)) {
            let codeword = successors[previous][selector];
            self.head.write(codeword.bits.into(), codeword.length);
            previous = selector;
        }
        let tables: Vec<_> = codes.iter().map(EncodeTable::new).collect();
        let write_stream =
            |stream, out: &mut _| write_batches(span, stream, &tables, selectors, out);
        self.write_streams(span, *bits, STREAMS, write_stream);
    }

    fn write_tables(&mut self, span: &[u8], codes: &[Code]) {
        write_span_size(self.head, span, SPAN_UNITS_BITS);
        self.head.write(codes.len() as u64, TABLE_COUNT_BITS);
        codes.iter().for_each(|code| BYTE_CODES.write_table(code, self.head));
    }

    /// `write_stream` writes one of `count` streams and gives its size. Together they hold `bits`.
    fn write_streams(
        &mut self,
        span: &[u8],
        bits: u64,
        count: usize,
        write_stream: impl Fn(usize, &mut [u8]) -> usize,
    ) {
        self.head.write((count == STREAMS).into(), 1);
        let mut end = self.part.len();
        self.part.resize(end + (bits / 8) as usize + count + 8, 0);
        for stream in 0..count {
            let size = write_stream(stream, &mut self.part[end..]);
            self.head.write(size as u64, stream_size_bits(span.len().div_ceil(count)));
            end += size;
        }
        self.part.truncate(end);
    }
}

/// Each byte's codeword in the top bits of a word, and its length in the lowest.
struct EncodeTable([u64; 256]);

impl EncodeTable {
    fn new(code: &Code) -> Self {
        let mut entries = [0; 256];
        for (symbol, codeword) in code.codewords() {
            let bits = u64::from(codeword.bits).rotate_right(codeword.length);
            entries[symbol as usize] = bits | u64::from(codeword.length);
        }
        Self(entries)
    }
}

/// A bit writer over a slice that has a spare word at its end.
struct StreamWriter<'a> {
    out: &'a mut [u8],
    /// In bits.
    position: usize,
    /// The bits of the byte that is being filled.
    pending: u64,
}

impl<'a> StreamWriter<'a> {
    fn new(out: &'a mut [u8]) -> Self {
        Self { out, position: 0, pending: 0 }
    }

    /// Writes every eighth byte of `bytes`. Their codewords must fit in 56 bits.
    #[inline(always)]
    fn write(&mut self, bytes: &[u8], table: &EncodeTable) {
        // Each codeword enters at the top, and shifts the earlier ones down by its length. The
        // lengths that are ORed in with them stay in the low byte, which is masked off below.
        let (mut joined, mut length_sum) = (0u64, 0u64);
        for index in 0..bytes.len().div_ceil(STREAMS) {
            let entry = table.0[usize::from(bytes[index * STREAMS])];
            joined = joined.wrapping_shr(entry as u32) | entry;
            length_sum = length_sum.wrapping_add(entry);
        }
        let length = usize::from(length_sum as u8);
        let (start, offset) = (self.position / 8, self.position % 8);
        let word = self.pending | (joined & !0xff).rotate_left((length + offset) as u32);
        self.out[start..start + 8].copy_from_slice(&word.to_le_bytes());
        self.pending = word >> ((length + offset) & 56);
        self.position += length;
    }

    fn size(&self) -> usize {
        self.position.div_ceil(8)
    }
}

per_cpu! {
    fn write_interleaved(span: &[u8], stream: usize, table: &EncodeTable, out: &mut [u8]) -> usize {
        let mut out = StreamWriter::new(out);
        let (rounds, rest) = span[stream..].as_chunks::<{ FAST_ROUND }>();
        for round in rounds {
            out.write(round, table);
        }
        out.write(rest, table);
        out.size()
    }
}

per_cpu! {
    fn write_batches(
        span: &[u8],
        stream: usize,
        tables: &[EncodeTable],
        selectors: &[u8],
        out: &mut [u8],
    ) -> usize {
        let mut out = StreamWriter::new(out);
        let (rounds, rest) = span[stream..].as_chunks::<BATCH>();
        for (round, &selector) in rounds.iter().zip(selectors) {
            out.write(round, &tables[usize::from(selector)]);
        }
        if !rest.is_empty() {
            out.write(rest, &tables[usize::from(selectors[rounds.len()])]);
        }
        out.size()
    }
}

/// Writes a span as one stream.
fn write_whole(span: &[u8], table: &EncodeTable, out: &mut [u8]) -> usize {
    let mut out = StreamWriter::new(out);
    span.iter().for_each(|&byte| out.write(&[byte], table));
    out.size()
}
