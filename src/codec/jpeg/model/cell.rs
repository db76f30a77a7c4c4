//! What is kept of a block for the blocks after it.
//!
//! The two edges are worked on together, in 16 *lanes*: 0 to 7 are the frequencies along the top
//! border, and 8 to 15 those along the left one. Sums wrap, since only a crafted picture could
//! make them overflow.

use std::array::from_fn;

pub const LANES: usize = 16;
pub type Lanes = [i32; LANES];

/// The first lanes of the two edges. DC belongs to both.
pub const TOP: usize = 0;
pub const LEFT: usize = 8;

/// What a dequantized coefficient of each frequency across a border adds to the pixels' *level* at
/// the near border, in 16ths. At the far border, odd frequencies have the opposite sign.
/// These are near 16 √2 cos(f π / 16), and 16 for DC.
const WEIGHTS: [i32; 8] = [16, 21, 22, 19, 18, 13, 9, 4];

#[derive(Clone)]
#[repr(align(32))]
pub struct Cell {
    /// The levels along the bottom and the right border.
    pub far: Lanes,
    /// The coefficients' [`size`]s by index. Only the interior's are set.
    pub sizes: [u8; 64],
    /// The edges' coefficients, and the errors of their predictions.
    pub values: [i16; LANES],
    pub errors: [i16; LANES],
    /// The interior's coefficients that are not zero.
    pub count: u8,
    /// For each edge, the highest frequency that is not zero.
    pub lengths: [u8; 2],
}

impl Cell {
    pub const EMPTY: Self = Self {
        far: [0; _],
        sizes: [0; _],
        values: [0; _],
        errors: [0; _],
        count: 0,
        lengths: [0; _],
    };
}

/// A block's coefficients by their frequency across the border, and then by lane. Each is there
/// twice.
#[repr(align(32))]
pub struct Grid(pub [[i16; LANES]; 8]);

impl Grid {
    #[inline(always)]
    pub fn set(&mut self, index: usize, value: i16) {
        let (row, column) = (index / 8 % 8, index % 8);
        self.0[row][TOP + column] = value;
        self.0[column][LEFT + row] = value;
    }
}

#[repr(align(32))]
pub struct Quantizer {
    /// [`WEIGHTS`] times the steps, in the order of a [`Grid`].
    pub weights: [Lanes; 8],
    /// 2^16 divided by the step of each lane's own coefficient.
    reciprocals: Lanes,
}

impl Quantizer {
    pub fn new(steps: &[u8; 64]) -> Self {
        let step = |across: usize, lane: usize| {
            let index = if lane < LEFT { 8 * across + lane } else { 8 * (lane - LEFT) + across };
            i32::from(steps[index])
        };
        Self {
            weights: from_fn(|across| lanes(|lane| WEIGHTS[across] * step(across, lane))),
            reciprocals: lanes(|lane| (1 << 16) / step(0, lane)),
        }
    }

    /// The levels that the interior gives at the near and at the far borders.
    #[inline(always)]
    pub fn levels(&self, grid: &Grid) -> [Lanes; 2] {
        let mut sums = [[0i32; LANES]; 2];
        for across in 1..8 {
            let (sum, values, weights) = (sums[across % 2], &grid.0[across], &self.weights[across]);
            sums[across % 2] = lanes(|i| sum[i].wrapping_add(i32::from(values[i]) * weights[i]));
        }
        let [even, odd] = sums;
        [lanes(|i| even[i].wrapping_add(odd[i])), lanes(|i| even[i].wrapping_sub(odd[i]))]
    }

    /// The levels that the edges' own coefficients give.
    #[inline(always)]
    pub fn dequantize(&self, values: &[i16; LANES]) -> Lanes {
        lanes(|lane| i32::from(values[lane]) * self.weights[0][lane])
    }

    /// From a level to 16ths of the coefficient in `lane`.
    #[inline(always)]
    pub fn quantize(&self, lane: usize, level: i32) -> i32 {
        (limit(level, MAX_PREDICTION) * self.reciprocals[lane % LANES]) >> 16
    }
}

pub const MAX_PREDICTION: i32 = 32_767;

#[inline(always)]
pub fn limit(value: i32, most: i32) -> i32 {
    value.max(-most).min(most)
}

/// How large a number counts as in contexts.
#[inline(always)]
pub fn size(number: i16) -> u16 {
    number.unsigned_abs().min(255)
}

/// As `array::from_fn`, which is not always inlined, and then gets no vector instructions.
#[inline(always)]
pub fn lanes<T: Copy + Default, const N: usize>(of: impl Fn(usize) -> T) -> [T; N] {
    let mut lanes = [T::default(); N];
    for (i, lane) in lanes.iter_mut().enumerate() {
        *lane = of(i);
    }
    lanes
}

/// The blocks that one is predicted from. Those that do not exist are empty.
pub struct Around<'a> {
    pub above: &'a Cell,
    /// Above it to the left, and to the right.
    pub corners: [&'a Cell; 2],
    pub left: &'a Cell,
    /// At the same place, in the component before this one.
    pub other: &'a Cell,
    /// Whether there is no block above it, and none to its left.
    pub is_first: [bool; 2],
    pub quantizer: &'a Quantizer,
}

impl Around<'_> {
    /// A weighted sum of something over the four neighbours, which is eight times its mean.
    #[inline(always)]
    pub fn sum(&self, of: impl Fn(&Cell) -> u16) -> u16 {
        3 * (of(self.above) + of(self.left)) + of(self.corners[0]) + of(self.corners[1])
    }
}

/// The top edge's lanes from `top`, and the left edge's from `left`.
#[inline(always)]
pub fn join<T: Copy>(top: &[T; LANES], left: &[T; LANES]) -> [T; LANES] {
    let mut lanes = *top;
    lanes[LEFT..].copy_from_slice(&left[LEFT..]);
    lanes
}
