//! The steps on all lanes for NEON.

use std::arch::aarch64::*;

use zerocopy::transmute;

use super::Lanes;
use crate::codec::cpu::with_neon;

with_neon! {
    /// The top half of each product.
    pub fn scale_lanes(a: uint16x8_t, b: uint16x8_t) -> uint16x8_t {
        let (low, high) = (vmull_u16(vget_low_u16(a), vget_low_u16(b)), vmull_high_u16(a, b));
        vuzp2q_u16(vreinterpretq_u16_u32(low), vreinterpretq_u16_u32(high))
    }

    pub fn add_scaled(sum: &mut Lanes, lanes: &Lanes, weight: u16) {
        let [old, lanes]: [[uint16x8_t; 2]; 2] = transmute!([*sum, *lanes]);
        let half = |i: usize| vaddq_u16(old[i], scale_lanes(lanes[i], vdupq_n_u16(weight)));
        *sum = transmute!([half(0), half(1)]);
    }

    pub fn approach(lanes: Lanes, goals: &Lanes, keep: &Lanes) -> Lanes {
        let [lanes, goals, keep]: [[uint16x8_t; 2]; 3] = transmute!([lanes, *goals, *keep]);
        let half = |i: usize| veorq_u16(scale_lanes(veorq_u16(lanes[i], goals[i]), keep[i]), goals[i]);
        transmute!([half(0), half(1)])
    }

    pub fn count_up_to(lanes: &Lanes, point: u16) -> u16 {
        let ([low, high], point): ([uint16x8_t; 2], _) = (transmute!(*lanes), vdupq_n_u16(point));
        // A lane that is reached is -1.
        vaddvq_u16(vaddq_u16(vcleq_u16(low, point), vcleq_u16(high, point))).wrapping_neg()
    }
}
