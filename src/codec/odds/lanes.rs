//! The steps that work on all lanes of odds. Native compilers make each a few vector instructions. For
//! WebAssembly they do not, so those are written out.

#[cfg(not(target_feature = "simd128"))]
pub use self::plain::*;
#[cfg(target_feature = "simd128")]
pub use self::simd128::*;

type Lanes = [u16; super::CHOICES];

#[cfg(not(target_feature = "simd128"))]
mod plain {
    use super::Lanes;
    use crate::codec::odds::scale;

    #[inline(always)]
    pub fn add_scaled(sum: &mut Lanes, lanes: &Lanes, weight: u16) {
        for (sum, &lane) in sum.iter_mut().zip(lanes) {
            *sum += scale(lane, weight);
        }
    }

    /// Scales each lane's distance from its goal by `keep`.
    #[inline(always)]
    pub fn approach(mut lanes: Lanes, goals: &Lanes, keep: &Lanes) -> Lanes {
        for ((lane, goal), keep) in lanes.iter_mut().zip(*goals).zip(*keep) {
            // A goal is all zeros or all ones, so the XOR gives the distance to it, and takes it
            // back.
            *lane = scale(*lane ^ goal, keep) ^ goal;
        }
        lanes
    }

    #[inline(always)]
    pub fn count_up_to(lanes: &Lanes, point: u16) -> u16 {
        lanes.iter().map(|&lane| u16::from(lane <= point)).sum()
    }
}

#[cfg(target_feature = "simd128")]
mod simd128 {
    use std::arch::wasm32::*;

    use zerocopy::transmute;

    use super::Lanes;

    #[inline(always)]
    fn halves(lanes: &Lanes) -> [v128; 2] {
        transmute!(*lanes)
    }

    #[inline(always)]
    fn scale(a: v128, b: v128) -> v128 {
        let (low, high) = (u32x4_extmul_low_u16x8(a, b), u32x4_extmul_high_u16x8(a, b));
        u16x8_shuffle::<1, 3, 5, 7, 9, 11, 13, 15>(low, high)
    }

    #[inline(always)]
    pub fn add_scaled(sum: &mut Lanes, lanes: &Lanes, weight: u16) {
        let (old, lanes, weight) = (halves(sum), halves(lanes), u16x8_splat(weight));
        let half = |i: usize| u16x8_add(old[i], scale(lanes[i], weight));
        *sum = transmute!([half(0), half(1)]);
    }

    #[inline(always)]
    pub fn approach(lanes: Lanes, goals: &Lanes, keep: &Lanes) -> Lanes {
        let (lanes, goals, keep) = (halves(&lanes), halves(goals), halves(keep));
        let half = |i: usize| v128_xor(scale(v128_xor(lanes[i], goals[i]), keep[i]), goals[i]);
        transmute!([half(0), half(1)])
    }

    #[inline(always)]
    pub fn count_up_to(lanes: &Lanes, point: u16) -> u16 {
        let ([low, high], point) = (halves(lanes), u16x8_splat(point));
        let reached = i8x16_narrow_i16x8(u16x8_le(low, point), u16x8_le(high, point));
        i8x16_bitmask(reached).count_ones() as u16
    }
}
