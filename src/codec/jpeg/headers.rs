//! Reads a picture's marker segments (ITU-T T.81, annex B). The encoder reads them in the file, and
//! the decoder in what is left of it without the scans' data.

use std::ops::Range;

use byteorder::{BigEndian, ByteOrder};

use crate::codec::Corrupt;
use crate::codec::wire::Cursor;

pub const MAX_COMPONENTS: usize = 4;
pub const MAX_SCANS: usize = 64;
/// The most blocks in one row of MCUs. That is 43,000 pixels of a colour photo.
pub const MAX_ROW_BLOCKS: usize = 1 << 14;

const BASELINE: u8 = 0xc0;
const EXTENDED: u8 = 0xc1;
const PROGRESSIVE: u8 = 0xc2;
const HUFFMAN_TABLES: u8 = 0xc4;
const START_OF_SCAN: u8 = 0xda;
const QUANTIZATION_TABLES: u8 = 0xdb;
const RESTART_INTERVAL: u8 = 0xdd;
pub const FIRST_RESTART: u8 = 0xd0;
pub const START_OF_IMAGE: u8 = 0xd8;
pub const END_OF_IMAGE: u8 = 0xd9;

/// For each position in the order of a scan, the coefficient's index in its block: 8 times its
/// vertical frequency, plus its horizontal one.
pub static ZIGZAG: [u8; 64] = {
    let (mut order, mut next, mut sum) = ([0; 64], 0, 0);
    while sum < 15 {
        let mut step = 0;
        while step <= sum {
            let row = if sum % 2 == 1 { step } else { sum - step };
            if row < 8 && sum - row < 8 {
                order[next] = 8 * row + sum - row;
                next += 1;
            }
            step += 1;
        }
        sum += 1;
    }
    order
};

/// One colour plane. An *MCU* holds `across` by `down` of its blocks.
#[derive(Clone, Debug)]
pub struct Component {
    id: u8,
    table: usize,
    pub across: usize,
    pub down: usize,
    /// The blocks that its pixels reach into, without those that only fill up MCUs.
    pub width: usize,
    pub height: usize,
    /// The quantizer's steps, by index, from 1 to 255.
    pub steps: [u8; 64],
}

/// A component in a scan, with its Huffman tables as the file has them: 16 counts, then the symbols.
/// A table that was never defined is empty.
#[derive(Clone, Copy, Debug)]
pub struct Member<'a> {
    pub component: usize,
    pub dc_table: &'a [u8],
    pub ac_table: &'a [u8],
}

/// What a scan codes of each block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    Sequential,
    FirstDc,
    RefineDc,
    FirstAc,
    RefineAc,
}

#[derive(Clone, Debug)]
pub struct Scan<'a> {
    pub members: Vec<Member<'a>>,
    pub pass: Pass,
    /// The positions of its AC coefficients in [`ZIGZAG`].
    pub band: Range<usize>,
    /// The low bits that it leaves to later scans.
    pub shift: u32,
    /// In MCUs, or 0 for none.
    pub restart_interval: usize,
    /// From the end of its header to the next marker.
    pub data: Range<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Picture<'a> {
    pub components: Vec<Component>,
    /// In MCUs.
    pub columns: usize,
    pub rows: usize,
    pub scans: Vec<Scan<'a>>,
}

impl Picture<'_> {
    pub fn blocks_per_row(&self) -> usize {
        self.columns * self.components.iter().map(|c| c.across * c.down).sum::<usize>()
    }

    pub fn blocks(&self) -> usize {
        self.rows * self.blocks_per_row()
    }

    /// How often a scan visits a block, counting the blocks that fill up MCUs.
    pub fn visits(&self) -> u64 {
        let members = self.scans.iter().flat_map(|scan| &scan.members);
        let components = members.map(|member| &self.components[member.component]);
        let per_mcu: usize = components.map(|c| c.across * c.down).sum();
        (self.rows * self.columns) as u64 * per_mcu as u64
    }
}

/// Reads segment after segment, and keeps the tables that are in force.
pub struct HeaderReader<'a> {
    bytes: &'a [u8],
    pub position: usize,
    pub picture: Picture<'a>,
    is_progressive: bool,
    steps: [[u8; 64]; 4],
    /// Four for DC, and then four for AC.
    huffman_tables: [&'a [u8]; 8],
    restart_interval: usize,
}

const BAD_SEGMENT: Corrupt = Corrupt("a JPEG marker segment is not valid");

impl<'a> HeaderReader<'a> {
    /// `position` is that of a marker.
    pub fn new(bytes: &'a [u8], position: usize) -> Self {
        Self {
            bytes,
            position,
            picture: Picture::default(),
            is_progressive: false,
            steps: [[1; 64]; 4],
            huffman_tables: [&[]; 8],
            restart_interval: 0,
        }
    }

    /// The next marker's code, or `None` at the end of the bytes.
    pub fn marker(&self) -> Option<u8> {
        self.bytes.get(self.position + 1).copied()
    }

    /// Reads the segment at [`Self::position`], and goes on to the next marker.
    pub fn read_segment(&mut self) -> Result<(), Corrupt> {
        let mut input = Cursor::new(self.bytes.get(self.position..).unwrap_or_default());
        let (start, marker) = (input.byte()?, input.byte()?);
        let len = usize::from(BigEndian::read_u16(input.take(2)?));
        if start != 0xff || len < 2 {
            return Err(BAD_SEGMENT);
        }
        let mut body = Cursor::new(input.take(len - 2)?);
        let end = self.position + 2 + len;
        self.position = next_marker(self.bytes, end);
        match marker {
            BASELINE | EXTENDED | PROGRESSIVE => {
                self.read_frame(&mut body, marker == PROGRESSIVE)?
            }
            HUFFMAN_TABLES => self.read_huffman_tables(&mut body)?,
            QUANTIZATION_TABLES => self.read_steps(&mut body)?,
            RESTART_INTERVAL => self.restart_interval = BigEndian::read_u16(body.take(2)?).into(),
            START_OF_SCAN => self.read_scan(&mut body, end..self.position)?,
            _ if is_metadata(marker) => return Ok(()),
            _ => return Err(BAD_SEGMENT),
        }
        body.finish()
    }

    fn read_frame(&mut self, body: &mut Cursor<'a>, is_progressive: bool) -> Result<(), Corrupt> {
        let fields = body.take(6)?;
        let [height, width] = [1, 3].map(|at| usize::from(BigEndian::read_u16(&fields[at..])));
        let count = usize::from(fields[5]);
        let picture = &mut self.picture;
        if picture.rows > 0 || height * width == 0 || !(1..=MAX_COMPONENTS).contains(&count) {
            return Err(BAD_SEGMENT);
        }
        for &[id, sampling, table] in body.take(3 * count)?.as_chunks().0 {
            let factors = [sampling >> 4, sampling & 15].map(usize::from);
            if table > 3 || !factors.iter().all(|factor| (1..=4).contains(factor)) {
                return Err(BAD_SEGMENT);
            }
            // A single component is never interleaved, so its factors mean nothing.
            let [across, down] = if count == 1 { [1, 1] } else { factors };
            let (table, steps) = (table.into(), [1; 64]);
            picture.components.push(Component { id, table, across, down, width, height, steps });
        }
        let most_across = picture.components.iter().fold(1, |most, c| c.across.max(most));
        let most_down = picture.components.iter().fold(1, |most, c| c.down.max(most));
        for component in &mut picture.components {
            component.width = (width * component.across).div_ceil(8 * most_across);
            component.height = (height * component.down).div_ceil(8 * most_down);
        }
        picture.columns = width.div_ceil(8 * most_across);
        picture.rows = height.div_ceil(8 * most_down);
        self.is_progressive = is_progressive;
        match picture.blocks_per_row() <= MAX_ROW_BLOCKS {
            true => Ok(()),
            false => Err(Corrupt("a JPEG picture is wider than the limit")),
        }
    }

    fn read_huffman_tables(&mut self, body: &mut Cursor<'a>) -> Result<(), Corrupt> {
        while !body.is_empty() {
            let target = body.byte()?;
            let counts = body.clone().take(16)?;
            let symbols: usize = counts.iter().map(|&count| usize::from(count)).sum();
            // In units of a 16-bit code.
            let space = counts.iter().fold(0, |space, &count| 2 * space + usize::from(count));
            if target & !0x13 != 0 || symbols > 256 || space > 1 << 16 {
                return Err(BAD_SEGMENT);
            }
            self.huffman_tables[usize::from(target >> 2 | target & 3)] = body.take(16 + symbols)?;
        }
        Ok(())
    }

    fn read_steps(&mut self, body: &mut Cursor<'a>) -> Result<(), Corrupt> {
        while !body.is_empty() {
            let target = body.byte()?;
            if target & !0x13 != 0 {
                return Err(BAD_SEGMENT);
            }
            let width = usize::from(1 + (target >> 4));
            for (step, &index) in body.take(64 * width)?.chunks(width).zip(&ZIGZAG) {
                self.steps[usize::from(target & 3)][usize::from(index)] =
                    BigEndian::read_uint(step, width).clamp(1, 255) as u8;
            }
        }
        Ok(())
    }

    fn read_scan(&mut self, body: &mut Cursor<'a>, data: Range<usize>) -> Result<(), Corrupt> {
        let count = usize::from(body.byte()?);
        let mut members = Vec::<Member>::new();
        for &[id, tables] in body.take(2 * count)?.as_chunks().0 {
            // Members are in the frame's order. That also tells apart those that share an id.
            let first = members.last().map_or(0, |last| last.component + 1);
            let components = &mut self.picture.components;
            let component = (first..components.len()).find(|&i| components[i].id == id);
            let Some(component) = component.filter(|_| tables & !0x33 == 0) else {
                return Err(BAD_SEGMENT);
            };
            components[component].steps = self.steps[components[component].table];
            let dc_table = self.huffman_tables[usize::from(tables >> 4)];
            let ac_table = self.huffman_tables[usize::from(4 + (tables & 3))];
            members.push(Member { component, dc_table, ac_table });
        }
        let [first, last, bits] = [body.byte()?, body.byte()?, body.byte()?].map(usize::from);
        let (is_first, shift) = (bits >> 4 == 0, bits as u32 & 15);
        let (pass, band, shift) = match (first, last) {
            _ if !self.is_progressive => (Pass::Sequential, 1..64, 0),
            (0, 0) => (if is_first { Pass::FirstDc } else { Pass::RefineDc }, 1..1, shift),
            (1.., ..64) if first <= last && count == 1 => {
                (if is_first { Pass::FirstAc } else { Pass::RefineAc }, first..last + 1, shift)
            }
            _ => return Err(BAD_SEGMENT),
        };
        if count == 0 || shift > 13 || self.picture.scans.len() == MAX_SCANS {
            return Err(BAD_SEGMENT);
        }
        let restart_interval = self.restart_interval;
        self.picture.scans.push(Scan { members, pass, band, shift, restart_interval, data });
        Ok(())
    }
}

/// Whether the marker starts an application's segment or a comment.
pub fn is_metadata(marker: u8) -> bool {
    matches!(marker, 0xe0..=0xef | 0xfe)
}

/// The first marker at or after `from` that is no restart marker, or the end of `bytes`.
fn next_marker(bytes: &[u8], from: usize) -> usize {
    let is_marker =
        |&at: &usize| bytes.get(at + 1).is_some_and(|code| !matches!(code, 0 | 0xff | 0xd0..=0xd7));
    let mut candidates = memchr::memchr_iter(0xff, &bytes[from..]).map(|at| from + at);
    candidates.find(is_marker).unwrap_or(bytes.len())
}
