//! The mixer's multiplications for NEON, which takes three instructions for the top half of a product but only one
//! for twice that. The two differ only if both factors are -32,768, which no input and no rate is.

use std::arch::aarch64::*;

use zerocopy::transmute;

use super::{COUNT_MASK, LOW_MASK, MAX_COUNT};
use crate::codec::cpu::with_neon;

with_neon! {
    pub fn dot(weights: &[i16], inputs: &[i16]) -> i32 {
        let mut sums = [vdupq_n_s32(0); 2];
        for (&weights, &inputs) in weights.as_chunks::<8>().0.iter().zip(inputs.as_chunks::<8>().0) {
            let [weights, inputs]: [int16x8_t; 2] = transmute!([weights, inputs]);
            sums[0] = vmlal_s16(sums[0], vget_low_s16(weights), vget_low_s16(inputs));
            sums[1] = vmlal_high_s16(sums[1], weights, inputs);
        }
        vaddvq_s32(vaddq_s32(sums[0], sums[1]))
    }

    pub fn scale_inputs(inputs: &mut [i16], error: i16) {
        for inputs in inputs.as_chunks_mut::<8>().0 {
            *inputs = transmute!(vrshrq_n_s16::<2>(vqdmulhq_n_s16(transmute!(*inputs), error)));
        }
    }

    pub fn update_counters(counters: &mut [i16], bit: bool, half_target: i16, dither: u16) {
        let all = |value: i16| vdupq_n_s16(value);
        // By count, so that a look-up takes the place of three multiplications.
        let rates: [i16; 8] = std::array::from_fn(|count| ((12 - count as i16).pow(4) >> 1) * 3);
        for counters in counters.as_chunks_mut::<8>().0 {
            let old: int16x8_t = transmute!(*counters);
            let (p, count) = (vbicq_s16(old, all(LOW_MASK)), vandq_s16(old, all(COUNT_MASK as i16)));
            let places = vmlaq_n_s16(all(0x0100), vshrq_n_s16::<1>(count), 0x0101);
            let rate: int16x8_t = transmute!(vqtbl1q_u8(transmute!(rates), transmute!(places)));
            let doubled = vqdmulhq_s16(vsubq_s16(all(half_target), vshrq_n_s16::<1>(p)), rate);
            // Setting the last bit both rounds the product down and adds the 1.
            let step = vaddq_s16(vorrq_s16(doubled, all(1)), all(dither as i16 & LOW_MASK));
            let grows = vreinterpretq_s16_u16(vcltq_s16(all((dither >> 2) as i16), rate));
            let count = vminq_s16(vaddq_s16(count, vandq_s16(grows, all(1 << 2))), all(MAX_COUNT << 2));
            let decisions = vsliq_n_s16::<1>(all(bit.into()), old);
            let low = vbslq_s16(vdupq_n_u16(0b11), decisions, count);
            *counters = transmute!(vbslq_s16(vdupq_n_u16(LOW_MASK as u16), low, vqaddq_s16(p, step)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::plain;
    use super::*;

    #[test]
    fn every_counter_and_input_gives_what_the_plain_code_does() {
        let counters = Vec::from_iter(i16::MIN..=i16::MAX);
        let inputs = Vec::from_iter(counters.iter().map(|&counter| super::super::stretch(counter)));
        for dither in [0, 1, 31, 0x0eaf, 0x5555, 0xa990, u16::MAX] {
            for (bit, half_target) in [(true, 16383), (false, -16384)] {
                let (mut ours, mut plain) = (counters.clone(), counters.clone());
                update_counters(&mut ours, bit, half_target, dither);
                plain::update_counters(&mut plain, bit, half_target, dither);
                assert!(ours == plain, "{dither} {bit}");
            }
            let (mut ours, mut plain) = (inputs.clone(), inputs.clone());
            scale_inputs(&mut ours, dither as i16);
            plain::scale_inputs(&mut plain, dither as i16);
            assert!(ours == plain, "{dither}");
            assert_eq!(dot(&counters, &ours), plain::dot(&counters, &ours));
        }
    }
}
