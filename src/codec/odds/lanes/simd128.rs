//! The steps on all lanes for WebAssembly.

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
