//! The model of the coefficients. The encoder and the decoder run the same code: each method takes
//! the encoder's value, which the decoder ignores, and returns the real one.
//!
//! A block is coded in three steps, each of which helps to predict the next:
//!
//! 1. The *interior*: the 49 coefficients outside the first row and column. Their signs are random,
//!    but their sizes are like those around them, in this block and in its neighbours.
//! 2. The two *edges*, which are the first row and column. Pixels are continuous across a block's
//!    border, so once the interior is known, that predicts their values.
//! 3. The DC coefficient, predicted in the same way from both borders.

mod cell;
mod coder;
mod dc;
mod edges;
mod interior;
mod numbers;

use self::cell::{Around, Cell, Quantizer};
use self::coder::{Coder, Decoder, Encoder};
use self::dc::DcModel;
use self::edges::EdgeModel;
use self::interior::InteriorModel;
use super::headers::{MAX_COMPONENTS, MAX_ROW_BLOCKS, Picture};
use super::rows::{Band, Block};
use crate::codec::Corrupt;
use crate::codec::cpu::per_cpu;
use crate::codec::odds::{self, Search};

/// The memory that a stream of so many blocks needs.
pub fn memory(blocks: usize) -> usize {
    let cells = 2 * blocks.min(MAX_ROW_BLOCKS) + 10 * MAX_COMPONENTS;
    cells * size_of::<Cell>() + MAX_COMPONENTS * size_of::<ComponentModel>()
}

per_cpu! {
    /// Appends the stream for `blocks`, which are the rows of `bands`.
    pub fn encode(
        pictures: &[Picture<'_>],
        bands: &[Band],
        blocks: &mut [Block],
        out: &mut Vec<u8>,
    ) {
        let mut coder = Encoder::new();
        code_bands(&mut coder, pictures, bands, blocks).expect("an encoder has no stream to run out");
        coder.finish(out);
    }
}

per_cpu! {
    pub fn decode(
        pictures: &[Picture<'_>],
        bands: &[Band],
        blocks: &mut [Block],
        stream: [&[u8]; 2],
    ) -> Result<(), Corrupt> {
        avx2 => { read(Decoder::new(stream, odds::avx2_search()), pictures, bands, blocks) }
        portable => { read(Decoder::new(stream, odds::portable_search), pictures, bands, blocks) }
    }
}

#[inline(always)]
fn read(
    mut coder: Decoder<'_, impl Search>,
    pictures: &[Picture<'_>],
    bands: &[Band],
    blocks: &mut [Block],
) -> Result<(), Corrupt> {
    code_bands(&mut coder, pictures, bands, blocks)?;
    coder.finish()
}

/// All that is learnt about one component.
struct ComponentModel {
    interior: InteriorModel,
    edges: EdgeModel,
    dc: DcModel,
}

impl ComponentModel {
    fn new() -> Box<Self> {
        Box::new(Self {
            interior: InteriorModel::new(),
            edges: EdgeModel::new(),
            dc: DcModel::new(),
        })
    }

    #[inline(always)]
    fn code<C: Coder>(
        &mut self,
        coder: &mut C,
        around: &Around<'_>,
        cell: &mut Cell,
        block: &mut Block,
    ) {
        if !C::IS_ENCODER {
            *block = [0; 64];
        }
        let interior = self.interior.code(coder, around, cell, block);
        let edges = self.edges.code(coder, around, &interior, cell, block);
        self.dc.code(coder, around, &edges, cell, block);
    }
}

/// The latest lines of one component. Each has an empty cell at both ends.
struct Lines {
    /// A line's number modulo the length is its index. There is one more than an MCU has.
    ring: Vec<Vec<Cell>>,
    quantizer: Quantizer,
}

#[inline(always)]
fn code_bands(
    coder: &mut impl Coder,
    pictures: &[Picture<'_>],
    bands: &[Band],
    blocks: &mut [Block],
) -> Result<(), Corrupt> {
    let (mut models, mut blocks) = (Vec::new(), blocks.iter_mut());
    for band in bands {
        let Picture { components, columns, .. } = &pictures[band.picture];
        models.resize_with(models.len().max(components.len()), ComponentModel::new);
        let mut planes = Vec::from_iter(components.iter().map(|component| Lines {
            ring: vec![vec![Cell::EMPTY; columns * component.across + 2]; component.down + 1],
            quantizer: Quantizer::new(&component.steps),
        }));
        for row in 0..band.rows.len() {
            for (index, component) in components.iter().enumerate() {
                let (earlier, later) = planes.split_at_mut(index);
                let Lines { ring, quantizer } = &mut later[0];
                for line in row * component.down..(row + 1) * component.down {
                    let slots = [line + component.down, line].map(|line| line % ring.len());
                    let Ok([above, cells]) = ring.get_disjoint_mut(slots) else { unreachable!() };
                    // The line of the component before this one that lies at the same place.
                    let other = earlier.last().map(|lines| {
                        let other = &components[index - 1];
                        let line = line * other.down / component.down;
                        (&lines.ring[line % lines.ring.len()], other.across)
                    });
                    for (column, block) in (0..columns * component.across).zip(&mut blocks) {
                        let (left, cell) = cells.split_at_mut(column + 1);
                        let around = Around {
                            above: &above[column + 1],
                            corners: [&above[column], &above[column + 2]],
                            left: &left[column],
                            other: other.map_or(&Cell::EMPTY, |(cells, across)| {
                                &cells[1 + column * across / component.across]
                            }),
                            is_first: [line == 0, column == 0],
                            quantizer,
                        };
                        models[index].code(coder, &around, &mut cell[0], block);
                    }
                    coder.check()?;
                }
            }
        }
    }
    Ok(())
}
