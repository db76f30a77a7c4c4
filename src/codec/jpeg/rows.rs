//! How coefficients lie in memory, and the order in which a scan visits them.
//!
//! All work goes by rows of MCUs. A row holds the blocks of each component in turn, line by line.
//! The scans of a progressive picture advance together, so no picture is ever in memory as a whole.

use std::ops::Range;

use super::headers::{MAX_COMPONENTS, Picture, Scan};
use crate::codec::{Corrupt, buffer};

/// The coefficients, in zigzag order.
pub type Block = [i16; 64];

/// The most blocks that one stream codes.
pub const MAX_STREAM_BLOCKS: usize = 1 << 17;

/// Room for the blocks of a stream, which is used again for later ones.
#[derive(Default)]
pub struct BlockBuffer(Vec<i16>);

impl BlockBuffer {
    /// Makes room for the blocks of `bands`. What it held may be lost.
    pub fn reserve(&mut self, bands: &[Band], pictures: &[Picture<'_>]) {
        let len = 64 * bands.iter().map(|band| band.blocks(pictures)).sum::<usize>();
        if self.0.len() < len {
            self.0 = Vec::new();
            self.0 = buffer::zeroed(len);
        }
    }

    pub fn blocks(&mut self) -> &mut [Block] {
        self.0.as_chunks_mut().0
    }
}

/// Some rows of one picture.
#[derive(Clone, Debug)]
pub struct Band {
    pub picture: usize,
    pub rows: Range<usize>,
}

impl Band {
    pub fn blocks(&self, pictures: &[Picture<'_>]) -> usize {
        self.rows.len() * pictures[self.picture].blocks_per_row()
    }
}

/// Each row of `bands`: the index of its picture, its number, and where its blocks are if all the
/// rows lie one after another.
pub fn rows_of<'a>(
    bands: &'a [Band],
    pictures: &'a [Picture<'a>],
) -> impl Iterator<Item = (usize, usize, Range<usize>)> {
    let rows = bands.iter().flat_map(|band| band.rows.clone().map(|row| (band.picture, row)));
    rows.scan(0, |start, (picture, row)| {
        let blocks = *start..*start + pictures[picture].blocks_per_row();
        *start = blocks.end;
        Some((picture, row, blocks))
    })
}

/// One direction of a scan's coding.
pub trait ScanCoder {
    /// Codes a block of the scan's member number `member`.
    fn block(&mut self, member: usize, block: &mut Block) -> Result<(), Corrupt>;

    /// Ends a restart interval.
    fn restart(&mut self) -> Result<(), Corrupt>;
}

/// Takes `coder` through the scan's blocks in row `row` of the picture.
#[inline(always)]
pub fn walk(
    picture: &Picture<'_>,
    scan: &Scan<'_>,
    row: usize,
    blocks: &mut [Block],
    coder: &mut impl ScanCoder,
) -> Result<(), Corrupt> {
    let mut starts = [0; MAX_COMPONENTS + 1];
    for (i, component) in picture.components.iter().enumerate() {
        starts[i + 1] = starts[i] + picture.columns * component.across * component.down;
    }
    let interval = scan.restart_interval;
    let is_restart = |mcu: usize| interval > 0 && mcu > 0 && mcu.is_multiple_of(interval);
    if let [member] = &scan.members[..] {
        // Here an MCU is one block, and those that lie outside the picture are left out.
        let component = &picture.components[member.component];
        let first_line = row * component.down;
        for line in first_line..component.height.min(first_line + component.down) {
            let start = (line - first_line) * picture.columns * component.across;
            for column in 0..component.width {
                if is_restart(line * component.width + column) {
                    coder.restart()?;
                }
                coder.block(0, &mut blocks[starts[member.component] + start + column])?;
            }
        }
        return Ok(());
    }
    for column in 0..picture.columns {
        if is_restart(row * picture.columns + column) {
            coder.restart()?;
        }
        for (number, member) in scan.members.iter().enumerate() {
            let component = &picture.components[member.component];
            for line in 0..component.down {
                let start = (line * picture.columns + column) * component.across;
                for index in start..start + component.across {
                    coder.block(number, &mut blocks[starts[member.component] + index])?;
                }
            }
        }
    }
    Ok(())
}
