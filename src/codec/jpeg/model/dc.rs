//! Codes the DC coefficient. Each of the two borders says what value would make the pixels' level
//! the same on both sides. The mean of those is corrected by weighted guesses, as in the edges.

use super::cell::{Around, Cell, LEFT, MAX_PREDICTION, TOP, limit};
use super::coder::Coder;
use super::edges::{Edges, weighted};
use super::numbers::{Estimate, NumberModel, Predicted};
use crate::codec::jpeg::rows::Block;

const GUESSES: usize = 4;

pub struct DcModel {
    weights: [i32; GUESSES],
    numbers: NumberModel<0>,
}

impl DcModel {
    pub fn new() -> Self {
        Self { weights: [0; _], numbers: NumberModel::for_errors() }
    }

    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        around: &Around<'_>,
        edges: &Edges,
        cell: &mut Cell,
        block: &mut Block,
    ) {
        let by_edge = |edge: usize| around.quantizer.quantize(0, edges.steps[edge]);
        let (top, left) = match around.is_first {
            [true, _] => (by_edge(1), by_edge(1)),
            [_, true] => (by_edge(0), by_edge(0)),
            _ => (by_edge(0), by_edge(1)),
        };
        let base = (top + left) >> 1;
        let is_inner = i32::from(around.is_first == [false; 2]);
        let from_base = |cell: &Cell| is_inner * (16 * i32::from(cell.values[0]) - base);
        let guesses = [
            top - left,
            from_base(around.above) + from_base(around.left),
            from_base(around.corners[0]),
            16 * i32::from(around.other.errors[0]),
        ];
        let terms =
            guesses.iter().zip(self.weights).map(|(&guess, weight)| weighted(guess, weight));
        let prediction = limit(base + (terms.fold(0, i32::wrapping_add) >> 10), MAX_PREDICTION);
        let mean = 6 * edges.dc_errors + top.abs_diff(left) + 3 * edges.errors + 64;
        let estimate = Estimate { mean, contexts: [], shape: 0 };
        let Predicted { value, error, .. } =
            self.numbers.code_predicted(coder, estimate, prediction, block[0]);
        block[0] = value;
        (cell.values[0], cell.errors[0]) = (value, error);
        let miss = limit(16 * i32::from(value) - prediction, 96);
        for (weight, guess) in self.weights.iter_mut().zip(guesses) {
            *weight = weight.wrapping_add((miss * limit(guess, 32) + 16) >> 5);
        }
        for lane in [TOP, LEFT] {
            let level = i32::from(value) * around.quantizer.weights[0][0];
            cell.far[lane] = cell.far[lane].wrapping_add(level);
        }
    }
}
