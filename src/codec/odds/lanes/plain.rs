//! The steps on all lanes in plain Rust, which is their definition.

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
