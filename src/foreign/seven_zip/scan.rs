//! Walks a plain header, to learn what parsing it would cost. It also rewrites what 7-Zip accepts
//! and the crate does not.
//!
//! It must step over each field exactly as the crate does, or the two would see different counts.

use std::ops::Range;

use sevenz_rust2::EncoderMethod;

/// The bytes that introduce the sections and fields of a header.
pub mod id {
    pub const END: u8 = 0x00;
    pub const HEADER: u8 = 0x01;
    pub const ARCHIVE_PROPERTIES: u8 = 0x02;
    pub const MAIN_STREAMS: u8 = 0x04;
    pub const FILES: u8 = 0x05;
    pub const PACKED_STREAMS: u8 = 0x06;
    pub const BLOCKS: u8 = 0x07;
    pub const SUBSTREAMS: u8 = 0x08;
    pub const SIZES: u8 = 0x09;
    pub const CRCS: u8 = 0x0a;
    pub const BLOCK_LIST: u8 = 0x0b;
    pub const CODER_SIZES: u8 = 0x0c;
    pub const SUBSTREAM_COUNTS: u8 = 0x0d;
    pub const EMPTY_STREAMS: u8 = 0x0e;
    pub const EMPTY_FILES: u8 = 0x0f;
    pub const ANTI_ITEMS: u8 = 0x10;
    pub const NAMES: u8 = 0x11;
    pub const CREATION_TIMES: u8 = 0x12;
    pub const MODIFICATION_TIMES: u8 = 0x14;
    pub const ATTRIBUTES: u8 = 0x15;
    pub const PACKED_HEADER: u8 = 0x17;
    pub const START_POSITIONS: u8 = 0x18;
}

/// Bytes of memory for each item, in the crate's lists and in ours, rounded up.
const FILE_MEMORY: u64 = 384;
const BLOCK_MEMORY: u64 = 320;
const CODER_MEMORY: u64 = 128;
const STREAM_MEMORY: u64 = 32;

/// The first byte of a coder.
const ID_SIZE_BITS: u8 = 0x0f;
const HAS_STREAM_COUNTS: u8 = 0x10;
const HAS_PROPERTIES: u8 = 0x20;
/// Says that a list follows in the header itself, and does not lie in a block.
const INLINE: u8 = 0;
const CRC_SIZE: u64 = 4;
const TIME_SIZE: u64 = 8;
const ATTRIBUTES_SIZE: u64 = 4;

#[derive(Default)]
pub struct HeaderOutline {
    /// What the parsed lists will take, apart from names and the coders' properties.
    pub memory: u64,
    /// A header that means the same, in the form that the crate needs.
    pub header: Vec<u8>,
    /// Where the members' names lie in that, in UTF-16.
    pub names: Range<usize>,
}

/// `None` if the header is malformed.
pub fn scan(header: &[u8]) -> Option<HeaderOutline> {
    let outline = HeaderOutline::default();
    let mut scanner = HeaderScanner { header, position: 0, copied: 0, outline };
    scanner.expect(id::HEADER)?;
    if scanner.accept(id::ARCHIVE_PROPERTIES) {
        while scanner.byte()? != id::END {
            scanner.sized_field()?;
        }
    }
    if scanner.accept(id::MAIN_STREAMS) {
        scanner.streams()?;
    }
    if scanner.accept(id::FILES) {
        scanner.files()?;
    }
    scanner.expect(id::END)?;
    scanner.replace_from(scanner.position, &[]);
    Some(scanner.outline)
}

/// One bit for each of `count` items, from the top of each byte.
#[derive(Clone, Copy, Default)]
struct Flags<'a> {
    count: u64,
    /// `None` if all are set.
    bits: Option<&'a [u8]>,
}

impl Flags<'_> {
    fn is_set(self, index: u64) -> bool {
        let is_set = |bits: &[u8]| bits[(index / 8) as usize] & 0x80 >> (index % 8) != 0;
        index < self.count && self.bits.is_none_or(is_set)
    }

    fn count_set(self) -> u64 {
        match self.bits {
            None => self.count,
            Some(_) => (0..self.count).filter(|&index| self.is_set(index)).count() as u64,
        }
    }
}

/// Every loop consumes a byte or more each time round, so no count can make it run long.
struct HeaderScanner<'a> {
    header: &'a [u8],
    position: usize,
    /// How much of `header` the outline's header stands for so far.
    copied: usize,
    outline: HeaderOutline,
}

impl<'a> HeaderScanner<'a> {
    /// Puts `bytes` in the place of those that have been consumed since `start`.
    fn replace_from(&mut self, start: usize, bytes: &[u8]) {
        self.outline.header.extend_from_slice(&self.header[self.copied..start]);
        self.outline.header.extend_from_slice(bytes);
        self.copied = self.position;
    }

    fn streams(&mut self) -> Option<()> {
        if self.accept(id::PACKED_STREAMS) {
            self.packed_streams()?;
        }
        let (block_count, has_crc) =
            if self.accept(id::BLOCKS) { self.blocks()? } else { Default::default() };
        if self.accept(id::SUBSTREAMS) {
            self.substreams(block_count, has_crc)?;
        } else {
            // This section is optional, but the crate needs it. An empty one means the same.
            self.replace_from(self.position, &[id::SUBSTREAMS, id::END]);
        }
        self.expect(id::END)
    }

    fn packed_streams(&mut self) -> Option<()> {
        let _offset = self.number()?;
        let count = self.count_of(STREAM_MEMORY)?;
        if self.accept(id::SIZES) {
            self.skip_numbers(count)?;
        }
        self.crcs(count)?;
        self.expect(id::END)
    }

    /// Gives the number of blocks, and which of them have a checksum.
    fn blocks(&mut self) -> Option<(u64, Flags<'a>)> {
        self.expect(id::BLOCK_LIST)?;
        let count = self.count_of(BLOCK_MEMORY)?;
        self.expect(INLINE)?;
        let mut coder_count = 0;
        for _ in 0..count {
            coder_count += self.block()?;
        }
        self.expect(id::CODER_SIZES)?;
        self.skip_numbers(coder_count)?;
        let has_crc = self.crcs(count)?;
        self.expect(id::END).map(|()| (count, has_crc))
    }

    /// Gives the number of coders. Each has one output, and all but one of those feed an input.
    fn block(&mut self) -> Option<u64> {
        let (coder_count, mut input_count) = (self.count_of(CODER_MEMORY)?, 0u64);
        for _ in 0..coder_count {
            let flags = self.method()?;
            let mut inputs = 1;
            if flags & HAS_STREAM_COUNTS != 0 {
                inputs = self.count_of(STREAM_MEMORY)?;
                self.number().filter(|&outputs| outputs == 1)?;
            }
            input_count = input_count.checked_add(inputs)?;
            if flags & HAS_PROPERTIES != 0 {
                self.sized_field()?;
            }
        }
        let link_count = coder_count.checked_sub(1)?;
        self.skip_numbers(2 * link_count)?;
        // The other inputs are packed streams, whose order is given if there are several.
        if let packed_count @ 2.. = input_count.checked_sub(link_count)? {
            self.skip_numbers(packed_count)?;
        }
        Some(coder_count)
    }

    /// Gives a coder's flags. Its method's id is a number of any length, so zeros in front mean
    /// nothing, and no byte at all means Copy. The crate knows only the usual spelling of each.
    fn method(&mut self) -> Option<u8> {
        let (start, flags) = (self.position, self.byte()?);
        let id = self.take((flags & ID_SIZE_BITS).into())?;
        let digits = id.iter().position(|&byte| byte != 0);
        let usual = digits.map_or(EncoderMethod::ID_COPY, |first| &id[first..]);
        if usual != id {
            self.replace_from(
                start,
                &[&[flags & !ID_SIZE_BITS | usual.len() as u8], usual].concat(),
            );
        }
        Some(flags)
    }

    /// A substream is the content of one member.
    fn substreams(&mut self, block_count: u64, block_has_crc: Flags<'_>) -> Option<()> {
        let has_counts = self.accept(id::SUBSTREAM_COUNTS);
        let (mut size_count, mut crc_count) = (0u64, 0u64);
        for block in 0..block_count {
            let count = if has_counts { self.count_of(STREAM_MEMORY)? } else { 1 };
            // The block's size gives that of its last member, and its checksum that of a sole one.
            size_count = size_count.checked_add(count.saturating_sub(1))?;
            if count != 1 || !block_has_crc.is_set(block) {
                crc_count = crc_count.checked_add(count)?;
            }
        }
        if self.accept(id::SIZES) {
            self.skip_numbers(size_count)?;
        } else if size_count > 0 {
            return None;
        }
        self.crcs(crc_count)?;
        self.expect(id::END)
    }

    fn files(&mut self) -> Option<()> {
        let count = self.count_of(FILE_MEMORY)?;
        let (mut empty_count, mut seen_fields) = (0, 0u32);
        while let field @ 1.. = self.byte()? {
            let (field_start, size) = (self.position - 1, self.number()?);
            // The crate goes over all members for each of these, however often it is repeated.
            if let id::EMPTY_STREAMS..=id::ATTRIBUTES = field {
                if seen_fields & 1 << field != 0 {
                    return None;
                }
                seen_fields |= 1 << field;
            }
            match field {
                id::EMPTY_STREAMS => empty_count = self.flags(count)?.count_set(),
                // The crate refuses these if no list of empty members has come, though they say nothing.
                id::EMPTY_FILES | id::ANTI_ITEMS if empty_count == 0 && size == 0 => {
                    self.replace_from(field_start, &[]);
                }
                id::EMPTY_FILES | id::ANTI_ITEMS => _ = self.flags(empty_count)?,
                // 7-Zip extracts such members as any other, and the crate refuses them.
                id::START_POSITIONS => {
                    self.take(size)?;
                    self.replace_from(field_start, &[]);
                }
                id::NAMES => {
                    self.expect(INLINE)?;
                    let start = self.outline.header.len() + self.position - self.copied;
                    self.outline.names = start..start + self.take(size.checked_sub(1)?)?.len();
                }
                id::CREATION_TIMES..=id::MODIFICATION_TIMES => self.values(count, TIME_SIZE)?,
                id::ATTRIBUTES => self.values(count, ATTRIBUTES_SIZE)?,
                _ => _ = self.take(size)?,
            }
        }
        Some(())
    }

    /// A value of `size` bytes for some or all of `count` members.
    fn values(&mut self, count: u64, size: u64) -> Option<()> {
        let present = self.flags_or_all(count)?.count_set();
        self.expect(INLINE)?;
        self.take(present.checked_mul(size)?).map(drop)
    }

    /// An optional list of checksums for `count` items. Gives which of them have one.
    fn crcs(&mut self, count: u64) -> Option<Flags<'a>> {
        if !self.accept(id::CRCS) {
            return Some(Flags::default());
        }
        let present = self.flags_or_all(count)?;
        self.take(present.count_set().checked_mul(CRC_SIZE)?).map(|_| present)
    }

    fn flags_or_all(&mut self, count: u64) -> Option<Flags<'a>> {
        if self.byte()? == 0 { self.flags(count) } else { Some(Flags { count, bits: None }) }
    }

    fn flags(&mut self, count: u64) -> Option<Flags<'a>> {
        Some(Flags { count, bits: Some(self.take(count.div_ceil(8))?) })
    }

    /// A number of items that each take `item_memory` bytes. As in the crate, there cannot be
    /// more of them than the header has bytes.
    fn count_of(&mut self, item_memory: u64) -> Option<u64> {
        let count = self.number().filter(|&count| count <= self.header.len() as u64)?;
        self.outline.memory = self.outline.memory.saturating_add(count * item_memory);
        Some(count)
    }

    fn sized_field(&mut self) -> Option<()> {
        let size = self.number()?;
        self.take(size).map(drop)
    }

    fn skip_numbers(&mut self, count: u64) -> Option<()> {
        (0..count).try_for_each(|_| self.number().map(drop))
    }

    /// The leading ones of the first byte count the little-endian bytes that follow. Its other
    /// bits are the top of the number.
    fn number(&mut self) -> Option<u64> {
        let first = self.byte()?;
        let top = u64::from(first) & 0x7f >> first.leading_ones();
        let rest = self.take(first.leading_ones().into())?;
        Some(rest.iter().rev().fold(top, |number, &byte| number << 8 | u64::from(byte)))
    }

    /// Consumes the next byte if it is `byte`.
    fn accept(&mut self, byte: u8) -> bool {
        let is_next = self.header.get(self.position) == Some(&byte);
        self.position += usize::from(is_next);
        is_next
    }

    fn expect(&mut self, byte: u8) -> Option<()> {
        self.accept(byte).then_some(())
    }

    fn byte(&mut self) -> Option<u8> {
        self.take(1).map(|bytes| bytes[0])
    }

    fn take(&mut self, count: u64) -> Option<&'a [u8]> {
        let bytes = self.header[self.position..].get(..usize::try_from(count).ok()?)?;
        self.position += bytes.len();
        Some(bytes)
    }
}
