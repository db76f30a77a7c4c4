//! Codes a coefficient, or the error of its prediction.
//!
//! The sizes of these fall off about geometrically, so nearly all that the contexts can tell is the
//! *scale*: the logarithm of the mean size. Each context holds a correction to a first estimate of
//! it. They are added up, which lets many contexts work together at the cost of one coding step,
//! and leaves few numbers to learn. The scale then picks the odds.

use super::coder::Coder;
use crate::codec::odds::{CHOICES, ChoiceCoder, Learner, Odds};

/// Numbers of like size.
#[derive(Clone, Copy)]
struct Class {
    /// The least size, or the number itself if it is the only one.
    first: i32,
    /// The bits that give the sign, and then what is added to the size.
    plain_bits: u32,
}

/// A division of all numbers into 16 classes.
struct Classes {
    classes: [Class; CHOICES],
    /// The class of each number from -512 to 511.
    of_number: [u8; 1024],
    /// How far a size of each class lies from the mean at each level, in 128ths of the mean plus
    /// one. That is the gradient of its likelihood.
    surprises: [[i16; CHOICES]; LEVELS],
    /// The odds at each level if sizes are geometric.
    priors: [Odds; LEVELS],
}

/// For coefficients, whose signs are random.
static PLAIN: Classes = Classes::new(0, &[0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 8, 15]);
/// For errors. The signs of small ones are not random, so 1, -1, 2 and -2 are classes of their own.
static SIGNED: Classes = Classes::new(2, &[0, 0, 1, 1, 2, 3, 3, 4, 5, 7, 15]);

/// A *level* is a scale in quarters of an octave. Level 28 has a mean size of 1.
const LEVELS: usize = 64;
/// The [`log`] of 32 is 12, and a mean of 32/32 has level 28.
const LEVEL_OF_LOG: i32 = 16;
/// Scales are levels with this many bits of fraction.
const FRACTION_BITS: u32 = 10;

impl Classes {
    const fn new(max_signed: i32, size_bits: &[u32]) -> Self {
        let mut this = Self {
            classes: [Class { first: 0, plain_bits: 0 }; _],
            of_number: [0; _],
            surprises: [[0; _]; _],
            priors: [Odds::EVEN; _],
        };
        let (mut class, mut first) = (1, max_signed + 1);
        while class < CHOICES {
            if class as i32 <= 2 * max_signed {
                let size = (class as i32 + 1) / 2;
                this.classes[class].first = if class % 2 == 1 { size } else { -size };
                this.of_number[(512 + this.classes[class].first) as usize] = class as u8;
            } else {
                let size_bits = size_bits[class - 1 - 2 * max_signed as usize];
                this.classes[class] = Class { first, plain_bits: size_bits + 1 };
                let mut size = first as usize;
                while size <= 512 {
                    this.of_number[512 - size] = class as u8;
                    this.of_number[(512 + size) - size / 512] = class as u8;
                    size += 1;
                }
                first += 1 << size_bits;
            }
            class += 1;
        }
        let mut level = 0;
        while level < LEVELS {
            // In units of 2^-9.
            let mean = (4 + level as i64 % 4) << (level / 4);
            let (mut class, mut size, mut tail) = (0, 0, 1i64 << 32);
            while class < CHOICES {
                let Class { first, plain_bits } = this.classes[class];
                let middle =
                    512 * first.abs() as i64 + 256 * ((1 << plain_bits.saturating_sub(1)) - 1);
                let surprise = (128 * (middle - mean)).div_euclid(mean + 512);
                this.surprises[level][class] = if surprise > 384 { 384 } else { surprise as i16 };
                while size < first.abs() {
                    (size, tail) = (size + 1, tail * mean / (mean + 512));
                }
                // A negative class has the second half of its size's share.
                let left = if first < 0 { (tail + tail * mean / (mean + 512)) / 2 } else { tail };
                this.priors[level].0[class] = ((((1 << 32) - left) * 65_535) >> 32) as u16;
                class += 1;
            }
            level += 1;
        }
        this
    }
}

static LOGS: [u8; 8192] = {
    let (mut table, mut i) = ([0; 8192], 0);
    while i < 8192 {
        let x = i as u32 + 4;
        let shift = x.ilog2() - 2;
        table[i] = (4 * shift + (x >> shift) - 4) as u8;
        i += 1;
    }
    table
};

/// About 4 log2(`x` + 4) - 8: a scale that is linear up to 4. It is at most 44.
#[inline(always)]
pub fn log(x: u32) -> usize {
    LOGS[x.min(8191) as usize].into()
}

/// The values that a context can have, and the shapes that odds can have.
const CONTEXT_VALUES: usize = 1024;
const SHAPES: usize = 16;
/// How young odds are at first, and the rate at which they settle. See [`Learner`].
const FIRST_YOUTH: u16 = 16_384;
const LAST_STEP: u16 = 192;

/// What is known about one number.
pub struct Estimate<const N: usize> {
    /// A first estimate of its mean size, in 128ths.
    pub mean: u32,
    pub contexts: [usize; N],
    /// What changes the odds otherwise than by their scale.
    pub shape: usize,
}

pub struct Predicted {
    pub value: i16,
    pub error: i16,
    /// The least size in the error's class.
    pub least: u32,
}

pub struct NumberModel<const N: usize> {
    corrections: [[i16; CONTEXT_VALUES]; N],
    odds: [[Learner; LEVELS]; SHAPES],
}

impl<const N: usize> NumberModel<N> {
    pub fn for_coefficients() -> Self {
        Self::new(&PLAIN)
    }

    pub fn for_errors() -> Self {
        Self::new(&SIGNED)
    }

    fn new(classes: &Classes) -> Self {
        let odds = classes.priors.map(|odds| Learner::with_youth(odds, FIRST_YOUTH));
        Self { corrections: [[0; _]; _], odds: [odds; _] }
    }

    /// Codes a coefficient. Gives it, and the least size in its class, which is known sooner.
    #[inline(always)]
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        estimate: Estimate<N>,
        value: i16,
    ) -> (i16, u32) {
        self.code_in(&PLAIN, coder, estimate, value)
    }

    #[inline(always)]
    fn code_in(
        &mut self,
        classes: &Classes,
        coder: &mut impl Coder,
        estimate: Estimate<N>,
        number: i16,
    ) -> (i16, u32) {
        let mut scale = (log(estimate.mean / 4) as i32 + LEVEL_OF_LOG) << FRACTION_BITS;
        for (table, context) in self.corrections.iter().zip(estimate.contexts) {
            scale += i32::from(table[context % CONTEXT_VALUES]);
        }
        let level = (scale >> FRACTION_BITS).clamp(0, LEVELS as i32 - 1) as usize;
        let odds = &mut self.odds[estimate.shape % SHAPES][level];
        let class = classes.of_number[(number.clamp(-512, 511) + 512) as usize];
        let class = coder.range().choice(&odds.mix(), class.into()) % CHOICES;
        odds.learn(class, LAST_STEP);
        for (table, context) in self.corrections.iter_mut().zip(estimate.contexts) {
            let correction = &mut table[context % CONTEXT_VALUES];
            *correction = correction.saturating_add(classes.surprises[level][class]);
        }
        // The lowest plain bit is the sign.
        let Class { first, plain_bits } = classes.classes[class];
        let plain = (i32::from(number).abs() - first) << 1 | i32::from(number < 0);
        let plain = coder.plain(plain as u32, plain_bits) as i32;
        ((((first + (plain >> 1)) ^ -(plain & 1)) + (plain & 1)) as i16, first.unsigned_abs())
    }

    /// Codes a value as its error from `prediction`, which is in 16ths. The shape's low three bits are set here.
    #[inline(always)]
    pub fn code_predicted(
        &mut self,
        coder: &mut impl Coder,
        mut estimate: Estimate<N>,
        prediction: i32,
        value: i16,
    ) -> Predicted {
        // Mirrored, so that the prediction is not negative.
        let (sign, prediction) =
            ((prediction >> 31) as i16 | 1, prediction.unsigned_abs() as usize);
        let centre = ((prediction + 8) >> 4) as i16;
        estimate.shape += std::hint::select_unpredictable(
            prediction < 24,
            prediction / 4,
            6 + prediction / 8 % 2,
        );
        let (error, least) =
            self.code_in(&SIGNED, coder, estimate, value.wrapping_mul(sign).wrapping_sub(centre));
        let value = error.wrapping_add(centre).wrapping_mul(sign);
        Predicted { value, error: error.wrapping_mul(sign), least }
    }
}
