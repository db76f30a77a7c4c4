//! The steps of match finding for NEON. It has no instruction that gathers a bit from each lane, so each lane is
//! masked with its bit, and the lanes are added up.

use std::arch::aarch64::*;

use zerocopy::transmute;

use super::Simd;
use crate::codec::cpu::with_neon;

const BITS: [u8; 8] = [1, 2, 4, 8, 16, 32, 64, 128];

#[derive(Clone, Copy)]
pub struct NeonSimd;

impl Simd for NeonSimd {
    #[inline(always)]
    fn equal(self, a: &[u8; 32], b: &[u8; 32]) -> u32 {
        equal(a, b)
    }

    #[inline(always)]
    fn quads(self, bytes: &[u8; 16]) -> [u32; 8] {
        quads(bytes)
    }

    #[inline(always)]
    fn clamp(self, values: &mut [u32; 8], bounds: [u32; 8]) -> u8 {
        clamp(values, bounds)
    }

    #[inline(always)]
    fn common_prefix(self, a: &[u8; 32], b: &[u8; 32]) -> usize {
        let half = |i: usize| common_prefix(&a.as_chunks().0[i], &b.as_chunks().0[i]);
        match half(0) {
            16 => 16 + half(1),
            short => short,
        }
    }

    #[inline(always)]
    fn lower(self, best: &mut [u32; 32], base: u32, prices: &[u32; 32], masks: &[u32]) {
        lower(best, base, prices, masks.first_chunk().unwrap());
    }
}

with_neon! {
    fn equal(a: &[u8; 32], b: &[u8; 32]) -> u32 {
        let [a, b]: [[uint8x16_t; 2]; 2] = transmute!([*a, *b]);
        let half = |i: usize| vandq_u8(vceqq_u8(a[i], b[i]), transmute!([BITS; 2]));
        let pairs = vpaddq_u8(half(0), half(1));
        let fours = vpaddq_u8(pairs, pairs);
        vgetq_lane_u32::<0>(vreinterpretq_u32_u8(vpaddq_u8(fours, fours)))
    }

    /// Narrowing leaves four bits of each comparison, which is enough to find the first that fails.
    fn common_prefix(a: &[u8; 16], b: &[u8; 16]) -> usize {
        let equal = vreinterpretq_u16_u8(vceqq_u8(transmute!(*a), transmute!(*b)));
        vget_lane_u64::<0>(vreinterpret_u64_u8(vshrn_n_u16::<4>(equal))).trailing_ones() as usize / 4
    }

    fn lower(best: &mut [u32; 32], base: u32, prices: &[u32; 32], masks: &[u32; 32]) {
        let [old, prices, masks]: [[uint32x4_t; 8]; 3] = transmute!([*best, *prices, *masks]);
        let offer = |i: usize| vorrq_u32(vaddq_u32(vdupq_n_u32(base), prices[i]), masks[i]);
        let lowered: [uint32x4_t; 8] = std::array::from_fn(|i| vminq_u32(old[i], offer(i)));
        *best = transmute!(lowered);
    }

    fn quads(bytes: &[u8; 16]) -> [u32; 8] {
        let order: [u8; 32] = std::array::from_fn(|i| (i / 4 + i % 4) as u8);
        let [low, high]: [uint8x16_t; 2] = transmute!(order);
        transmute!([vqtbl1q_u8(transmute!(*bytes), low), vqtbl1q_u8(transmute!(*bytes), high)])
    }

    fn clamp(values: &mut [u32; 8], bounds: [u32; 8]) -> u8 {
        let [old, bounds]: [[uint32x4_t; 2]; 2] = transmute!([*values, bounds]);
        *values = transmute!([vminq_u32(old[0], bounds[0]), vminq_u32(old[1], bounds[1])]);
        let below = |i: usize| vreinterpretq_u16_u32(vcltq_u32(old[i], bounds[i]));
        vaddvq_u16(vandq_u16(vuzp1q_u16(below(0), below(1)), transmute!(BITS.map(u16::from)))) as u8
    }
}
