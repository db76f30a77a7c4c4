//! Decodes spans of bytes. Byte `i` of a span is in stream `i % 8`, so a round loads one word of
//! each stream and fills 32 or 40 neighbouring bytes from one table. A marker bit above each word
//! tells afterwards how far it was shifted, which saves counting bits for each symbol.

use super::code::{Code, Lookup};
use super::table::read_small_code;
use super::{
    BATCH, BYTE_CODES, FAST_LIMIT, FAST_ROUND, SPAN_UNITS_BITS, STREAMS, TABLE_COUNT_BITS,
    stream_size_bits, take_span,
};
use crate::codec::bits::{BitReader, word_at};
use crate::codec::cpu::per_cpu;
use crate::codec::wire::Cursor;
use crate::codec::{Corrupt, buffer};

/// What is left of a load of 64 bits after a shift to any bit of its first byte.
const WORD_BITS: usize = 64 - 7;

type FastLookup = Lookup<{ 1 << FAST_LIMIT }>;
type FullLookup = Lookup<{ 1 << BYTE_CODES.limit }>;

pub fn decode_bytes(head: &mut BitReader, part: &[u8], size: usize) -> Result<Vec<u8>, Corrupt> {
    let mut raw = buffer::zeroed(size);
    let (mut rest, mut part) = (&mut raw[..], Cursor::new(part));
    while let Some(span) = take_span(head, &mut rest, SPAN_UNITS_BITS) {
        decode_span(head, &mut part, span)?;
    }
    part.finish()?;
    Ok(raw)
}

fn decode_span(head: &mut BitReader, part: &mut Cursor, span: &mut [u8]) -> Result<(), Corrupt> {
    let table_count = head.read(TABLE_COUNT_BITS) as u8;
    if table_count == 0 {
        span.copy_from_slice(part.take(span.len())?);
        return Ok(());
    }
    let codes: Vec<Code> =
        (0..table_count).map(|_| BYTE_CODES.read_table(head, 256)).collect::<Result<_, _>>()?;
    let selectors = read_selectors(head, table_count, span.len().div_ceil(BATCH))?;
    let mut streams = SpanStreams::read(head, part, span.len())?;
    match &codes[..] {
        [code] if code.longest() == 0 => span.fill(code.symbols[0] as u8),
        [code] if code.longest() <= FAST_LIMIT => {
            decode_fast(&mut streams, &Lookup::new(code), span)
        }
        _ => {
            let lookups: Vec<FullLookup> = codes.iter().map(Lookup::new).collect();
            decode_batches(&mut streams, &lookups, &selectors, span);
        }
    }
    streams.finish()
}

/// The table of each batch, or nothing if there is only one table.
fn read_selectors(head: &mut BitReader, tables: u8, batches: usize) -> Result<Vec<u8>, Corrupt> {
    if tables == 1 {
        return Ok(Vec::new());
    }
    let successors: Vec<_> =
        (0..tables).map(|_| read_small_code(head, tables)).collect::<Result<_, _>>()?;
    let mut selector = 0;
    let read_next = |_| {
        selector = successors[usize::from(selector)].read(head);
        selector
    };
    Ok((0..batches).map(read_next).collect())
}

per_cpu! {
    fn decode_fast(streams: &mut SpanStreams, lookup: &FastLookup, span: &mut [u8]) {
        let mut rest = span;
        if streams.count == STREAMS {
            let rounds;
            (rounds, rest) = rest.as_chunks_mut::<{ FAST_ROUND }>();
            for round in rounds {
                streams.decode_round(lookup, round);
            }
        }
        streams.decode_singly(lookup, rest);
    }
}

per_cpu! {
    fn decode_batches(
        streams: &mut SpanStreams,
        lookups: &[FullLookup],
        selectors: &[u8],
        span: &mut [u8],
    ) {
        for (index, batch) in span.chunks_mut(BATCH).enumerate() {
            let lookup = &lookups[selectors.get(index).map_or(0, |&table| table.into())];
            match batch.first_chunk_mut::<BATCH>() {
                Some(round) if streams.count == STREAMS => streams.decode_round(lookup, round),
                _ => streams.decode_singly(lookup, batch),
            }
        }
    }
}

/// The streams of one span. One that overruns reads on into the next, and is caught at the end.
struct SpanStreams<'a> {
    bytes: &'a [u8],
    /// 1 or [`STREAMS`].
    count: usize,
    /// In bits.
    positions: [usize; STREAMS],
    /// In bytes.
    ends: [usize; STREAMS],
}

impl<'a> SpanStreams<'a> {
    fn read(head: &mut BitReader, part: &mut Cursor<'a>, symbols: usize) -> Result<Self, Corrupt> {
        let count = if head.read(1) == 1 { STREAMS } else { 1 };
        let size_bits = stream_size_bits(symbols.div_ceil(count));
        let (mut positions, mut ends, mut end) = ([0; STREAMS], [0; STREAMS], 0);
        for stream in 0..count {
            positions[stream] = 8 * end;
            end += head.read(size_bits) as usize;
            ends[stream] = end;
        }
        Ok(Self { bytes: part.take(end)?, count, positions, ends })
    }

    /// The next [`WORD_BITS`] bits of a stream, or more.
    #[inline(always)]
    fn word(&self, stream: usize) -> u64 {
        let position = self.positions[stream];
        word_at(self.bytes, position / 8) >> (position % 8)
    }

    #[inline(always)]
    fn decode_round<const SIZE: usize, const ROUND: usize>(
        &mut self,
        lookup: &Lookup<SIZE>,
        round: &mut [u8; ROUND],
    ) {
        const { assert!(ROUND / STREAMS * SIZE.ilog2() as usize <= WORD_BITS) };
        let mut words = [0; STREAMS];
        for (stream, word) in words.iter_mut().enumerate() {
            *word = self.word(stream) | 1 << 63;
        }
        for row in round.as_chunks_mut::<STREAMS>().0 {
            for (byte, word) in row.iter_mut().zip(&mut words) {
                let entry = lookup.entry(*word);
                *word = word.wrapping_shr(entry.into());
                *byte = (entry >> 8) as u8;
            }
        }
        for (position, word) in self.positions.iter_mut().zip(words) {
            *position += word.leading_zeros() as usize;
        }
    }

    /// Decodes one symbol at a time, from each stream in turn and starting at the first.
    #[inline(always)]
    fn decode_singly<const SIZE: usize>(&mut self, lookup: &Lookup<SIZE>, out: &mut [u8]) {
        for (index, byte) in out.iter_mut().enumerate() {
            let stream = index & (self.count - 1);
            let [length, symbol] = lookup.entry(self.word(stream)).to_le_bytes();
            self.positions[stream] += usize::from(length);
            *byte = symbol;
        }
    }

    fn finish(self) -> Result<(), Corrupt> {
        match self.positions.map(|position| position.div_ceil(8)) == self.ends {
            true => Ok(()),
            false => Err(Corrupt("a stream of codewords has the wrong length")),
        }
    }
}
