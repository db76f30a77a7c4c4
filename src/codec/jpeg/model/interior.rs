//! Codes how many coefficients of the interior are not zero, and then all up to the last of those.

use std::hint::black_box;

use super::cell::{Around, Cell, Grid, LANES, Lanes, lanes, size};
use super::coder::Coder;
use super::numbers::{Estimate, NumberModel, log};
use crate::codec::jpeg::headers::ZIGZAG;
use crate::codec::jpeg::rows::Block;
use crate::codec::odds::{CHOICES, Learner};

const LEN: usize = 49;

#[derive(Clone, Copy)]
struct Place {
    /// In zigzag order, and in the block.
    position: u8,
    index: u8,
    /// 256 divided by the places from here to the end.
    density: u16,
}

static PLACES: [Place; LEN] = {
    let (mut places, mut count, mut position) =
        ([Place { position: 0, index: 0, density: 0 }; LEN], 0, 0);
    while position < 64 {
        let index = ZIGZAG[position as usize];
        if index >= 8 && !index.is_multiple_of(8) {
            places[count] = Place { position, index, density: 256 / (LEN - count) as u16 };
            count += 1;
        }
        position += 1;
    }
    places
};

/// For each position in zigzag order, 1 if it lies in the interior.
static IS_INTERIOR: [u16; 64] = {
    let (mut table, mut i) = ([0; 64], 0);
    while i < LEN {
        table[PLACES[i].position as usize] = 1;
        i += 1;
    }
    table
};

/// The counts fall into 16 classes: the least of each, and the plain bits that are added to it.
static COUNTS: [(u8, u8); CHOICES] = [
    (0, 0),
    (1, 0),
    (2, 0),
    (3, 0),
    (4, 1),
    (6, 1),
    (8, 1),
    (10, 2),
    (14, 2),
    (18, 2),
    (22, 2),
    (26, 2),
    (30, 2),
    (34, 2),
    (38, 2),
    (42, 3),
];
static CLASS_OF_COUNT: [u8; 64] = {
    let (mut table, mut count, mut class) = ([0; 64], 0, 0);
    while count < 64 {
        if class + 1 < CHOICES && COUNTS[class + 1].0 as usize == count {
            class += 1;
        }
        table[count] = class as u8;
        count += 1;
    }
    table
};

/// What the interior tells of the edges.
pub struct Interior {
    pub count_class: usize,
    /// Its levels at the near and at the far borders.
    pub levels: [Lanes; 2],
    /// For each lane, a weighted sum of the sizes behind it.
    pub sizes: [u16; LANES],
}

pub struct InteriorModel {
    /// By the logarithm of the neighbours' counts, and by the count of the other component.
    counts: [[Learner; 4]; 32],
    numbers: NumberModel<1>,
}

impl InteriorModel {
    pub fn new() -> Self {
        Self { counts: [[Learner::NEW; _]; _], numbers: NumberModel::for_coefficients() }
    }

    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        around: &Around<'_>,
        cell: &mut Cell,
        block: &mut Block,
    ) -> Interior {
        let count: u16 = lanes::<_, 64>(|i| u16::from(block[i] != 0) & IS_INTERIOR[i]).iter().sum();
        let expected = log(around.sum(|cell| cell.count.into()).into());
        let other =
            usize::from(CLASS_OF_COUNT[usize::from(around.other.count) % 64]).div_ceil(3).min(3);
        let class = CLASS_OF_COUNT[usize::from(count) % 64];
        let count_class =
            self.counts[expected % 32][other].code(coder.range(), class.into()) % CHOICES;
        let (least, bits) = COUNTS[count_class];
        cell.count =
            least + coder.plain(count.wrapping_sub(least.into()).into(), bits.into()) as u8;
        if cell.count == 0 {
            cell.sizes = [0; _];
            return Interior { count_class, levels: [[0; _]; _], sizes: [0; _] };
        }

        let outside: [u16; 64] = lanes(|i| around.sum(|cell| cell.sizes[i].into()));
        // By index, behind two rows of zeros.
        let mut sizes = [0u8; 16 + 64];
        let (mut grid, mut left) = (Grid([[0; _]; _]), u32::from(cell.count));
        for (i, place) in PLACES.iter().enumerate() {
            let (position, index) =
                (usize::from(place.position) % 64, usize::from(place.index) % 64);
            let before = |distance: usize| u32::from(sizes[16 + index - distance]);
            let inside = 3 * (before(1) + before(8)) + before(2) + before(9) + before(16);
            let estimate = Estimate {
                mean: 2 * (u32::from(outside[index]) + inside) + left * u32::from(place.density),
                contexts: [20 * i + log(left)],
                shape: i / 4,
            };
            let (value, least) = self.numbers.code(coder, estimate, block[position]);
            block[position] = value;
            grid.set(index, value);
            sizes[16 + index] = size(value) as u8;
            left -= u32::from(least != 0);
            if left == 0 {
                break;
            }
        }
        cell.sizes.copy_from_slice(&sizes[16..]);
        // Hidden from the compiler, which would otherwise load it one coefficient at a time.
        let grid = black_box(&grid);
        let behind = |across: usize, lane: usize| size(grid.0[across][lane]);
        Interior {
            count_class,
            levels: around.quantizer.levels(grid),
            sizes: lanes(|i| 4 * behind(1, i) + 2 * behind(2, i) + behind(3, i) + behind(4, i)),
        }
    }
}
