//! The mixer's multiplications in plain Rust, which is their definition.

use super::{LOW_MASK, MAX_COUNT};

#[inline(always)]
pub fn dot(weights: &[i16], inputs: &[i16]) -> i32 {
    let products = weights.iter().zip(inputs);
    products.fold(0i32, |dot, (&w, &x)| dot.wrapping_add(i32::from(w) * i32::from(x)))
}

/// Turns each input into the change of its weight.
#[inline(always)]
pub fn scale_inputs(inputs: &mut [i16], error: i16) {
    inputs.iter_mut().for_each(|x| *x = (mul_high(*x, error) + 1) >> 1);
}

#[inline(always)]
pub fn update_counters(counters: &mut [i16], bit: bool, half_target: i16, dither: u16) {
    for counter in counters {
        *counter = next_counter(*counter, bit, half_target, dither);
    }
}

/// A counter after the decision `bit`. It moves less the higher its count is. The count goes up
/// only by chance, and ever more rarely, so three bits cover a long life.
#[inline(always)]
fn next_counter(counter: i16, bit: bool, half_target: i16, dither: u16) -> i16 {
    let (p, count) = (counter & !LOW_MASK, counter >> 2 & MAX_COUNT);
    let immaturity = (12 - count) * (12 - count);
    let rate = ((immaturity * immaturity) >> 1) * 3;
    let step = 2 * mul_high(half_target - (p >> 1), rate) + (dither as i16 & LOW_MASK) + 1;
    let count = (count + i16::from(((dither >> 2) as i16) < rate)).min(MAX_COUNT);
    p.saturating_add(step) & !LOW_MASK | count << 2 | (counter & 1) << 1 | i16::from(bit)
}

/// The top half of the product, which is one vector instruction.
#[inline(always)]
fn mul_high(a: i16, b: i16) -> i16 {
    ((i32::from(a) * i32::from(b)) >> 16) as i16
}
