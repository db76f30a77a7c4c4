//! All the odds, and how a step's fields become choices. The encoder and the decoder run the same
//! code: each method takes the encoder's value, which the decoder ignores, and returns the real one.

use super::literals::LiteralModel;
use super::steps::*;
use crate::codec::odds::{CHOICES, ChoiceCoder, Learner};

/// The lowest bits of a long offset are a choice, since they repeat in data made of records.
pub const LOW_BITS: u32 = 4;

/// A length's first choice gives the lengths up to this one directly.
pub const MAX_SHORT: usize = 14;
/// These two choices say that a second gives one of the next 16 lengths, or a long one's magnitude.
pub const MEDIUM: usize = MAX_SHORT;
pub const LONG: usize = MEDIUM + 1;
pub const MIN_LONG: usize = MAX_SHORT + CHOICES + 1;
/// A long length is coded as itself less this, which is 16 for the shortest.
const LONG_BIAS: usize = MIN_LONG - CHOICES;
pub const MAX_LEN: usize = (CHOICES << CHOICES) - 1 + LONG_BIAS;

/// The odds of lengths, for one kind of match at one phase.
#[derive(Clone, Copy)]
pub struct LengthOdds {
    pub first: Learner,
    pub medium: Learner,
    magnitude: Learner,
    low: Learner,
}

pub struct Model {
    pub kinds: [[Learner; PHASES]; TRAILS],
    pub literals: LiteralModel,
    pub slots: [Learner; RANGES],
    pub low_bits: [Learner; RANGES],
    pub lengths: [[LengthOdds; CHOICES]; PHASES],
}

pub const MEMORY: usize = size_of::<Model>() + LiteralModel::MEMORY;

impl Model {
    pub fn new() -> Box<Self> {
        let new = Learner::NEW;
        Box::new(Self {
            kinds: [[new; _]; _],
            literals: LiteralModel::new(),
            slots: [new; _],
            low_bits: [new; _],
            lengths: [[LengthOdds { first: new, medium: new, magnitude: new, low: new }; _]; _],
        })
    }

    #[inline(always)]
    pub fn kind(
        &mut self,
        coder: &mut impl ChoiceCoder,
        context: StepContext,
        kind: usize,
    ) -> usize {
        self.kinds[context.trail][context.phase].code(coder, kind)
    }

    /// An explicit offset, which lies in `range`.
    #[inline(always)]
    pub fn offset(&mut self, coder: &mut impl ChoiceCoder, range: usize, offset: u32) -> u32 {
        let SplitOffset { slot, extra } = split_offset(offset);
        let slot = CHOICES * range + self.slots[range].code(coder, slot % CHOICES);
        let bits = slot as u32 / 4;
        let extra = match range {
            0 => coder.bits(extra, bits),
            _ => with_low_choice(coder, &mut self.low_bits[range], extra, bits),
        };
        join_offset(slot, extra)
    }

    #[inline(always)]
    pub fn length(
        &mut self,
        coder: &mut impl ChoiceCoder,
        kind: usize,
        phase: usize,
        len: usize,
    ) -> usize {
        let odds = &mut self.lengths[phase][kind];
        let first = if len < MIN_LONG { (len - 1).min(MEDIUM) } else { LONG };
        match odds.first.code(coder, first) {
            MEDIUM => MAX_SHORT + 1 + odds.medium.code(coder, len.saturating_sub(MAX_SHORT + 1)),
            LONG => {
                let biased = (len.max(MIN_LONG) - LONG_BIAS) as u32;
                let magnitude = odds.magnitude.code(coder, (biased.ilog2() - LOW_BITS) as usize);
                let bits = magnitude as u32 + LOW_BITS;
                let extra = with_low_choice(coder, &mut odds.low, biased % (1 << bits), bits);
                (1 << bits) + extra as usize + LONG_BIAS
            }
            short => short + 1,
        }
    }
}

/// A number of `bits` bits: the high ones as they are, and then the [`LOW_BITS`] as a choice.
#[inline(always)]
fn with_low_choice(coder: &mut impl ChoiceCoder, low: &mut Learner, value: u32, bits: u32) -> u32 {
    let high = coder.bits(value >> LOW_BITS, bits - LOW_BITS);
    high << LOW_BITS | low.code(coder, value as usize % CHOICES) as u32
}
