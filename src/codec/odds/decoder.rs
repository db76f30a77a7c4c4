//! Decodes choices. Each waits for the one before, so what counts is the time that one takes from
//! end to end, and a good part of that is the search for its interval.

use super::{CHOICES, ChoiceCoder, Odds, TOTAL, lanes};
use crate::codec::range::RangeDecoder;

/// Finds the choice whose interval holds a point.
pub trait Search: Fn(&Odds, u16) -> usize {}
impl<F: Fn(&Odds, u16) -> usize> Search for F {}

#[inline(always)]
pub fn portable_search(odds: &Odds, point: u16) -> usize {
    usize::from(lanes::count_up_to(&odds.0, point) - 1) % CHOICES
}

/// Compilers narrow the lanes before they gather their bits, which takes a tenth of the time of a
/// choice. A closure carries the CPU features of the function that makes it, so generic code can call
/// it without `unsafe`.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,popcnt")]
pub fn avx2_search() -> impl Search {
    use std::arch::x86_64::*;
    /// One bit for each lane but the first, which is never above the point.
    const LATER_LANES: i32 = 0x5555_5554;
    |odds: &Odds, point: u16| {
        let starts: __m256i = zerocopy::transmute!(odds.0);
        let is_up_to =
            _mm256_cmpeq_epi16(_mm256_min_epu16(starts, _mm256_set1_epi16(point as i16)), starts);
        (_mm256_movemask_epi8(is_up_to) & LATER_LANES).count_ones() as usize
    }
}

pub struct ChoiceDecoder<'a, S> {
    pub range: RangeDecoder<'a>,
    search: S,
}

impl<'a, S: Search> ChoiceDecoder<'a, S> {
    #[inline(always)]
    pub fn new(stream: &'a [u8], search: S) -> Self {
        Self { range: RangeDecoder::new(stream), search }
    }
}

impl<S: Search> ChoiceCoder for ChoiceDecoder<'_, S> {
    #[inline(always)]
    fn choice(&mut self, odds: &Odds, _: usize) -> usize {
        let choice = (self.search)(odds, self.range.point(TOTAL) as u16);
        self.range.interval(odds.start(choice).into(), odds.count(choice).into());
        choice
    }

    #[inline(always)]
    fn choice_but(&mut self, odds: &Odds, barred: usize, _: usize) -> usize {
        let gap = odds.count(barred);
        let point = self.range.point(TOTAL - u32::from(gap)) as u16;
        let skipped = gap * u16::from(point >= odds.start(barred));
        let choice = (self.search)(odds, point + skipped);
        self.range.interval((odds.start(choice) - skipped).into(), odds.count(choice).into());
        choice
    }

    #[inline(always)]
    fn bits(&mut self, _: u32, count: u32) -> u32 {
        let value = self.range.point(1 << count);
        self.range.interval(value, 1);
        value
    }
}
