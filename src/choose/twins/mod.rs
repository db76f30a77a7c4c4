//! Brings *twins* together: files that have much content in common, such as two versions of one.
//!
//! The given order, by kind and path, is a good one, so a file moves only to follow a twin. Files
//! meet in *buckets*, by a part of their sketch or by their name, and each is compared with a few
//! others there. The work is a fixed number of sorts, however many files are alike.

mod sketch;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::ops::Range;

use self::sketch::BINS;
pub use self::sketch::Sketch;
use super::FileKind;

/// The most that a block grows to, to hold a run of twins.
const MAX_RUN_SIZE: usize = 128 << 20;
/// A run ends at this many times the size of its last file. Starting anew then costs little.
const MAX_RUN_FILES: usize = 32;
/// A shorter run is seldom cut, and loses little if it is.
const MIN_RUN_SIZE: usize = 256 << 10;
/// Of a file that is compressed already, only so much is sketched, since it seldom has a twin. That
/// is its end: unrelated photos from one camera start alike.
const COMPRESSED_SKETCH_LEN: u64 = 64 << 10;

/// In a bucket, a file is compared with the first one and with this many before it.
const NEIGHBOURS: usize = 2;
/// A file this large is worth moving for a smaller share of its content.
const LARGE_SIZE: u32 = 64 << 10;
/// How many bins must agree between small twins, and between large ones.
const SMALL_AGREEMENT: u8 = 5;
const LARGE_AGREEMENT: u8 = 4;
/// Like names count as this many bins more, if any agrees at all.
const NAME_BONUS: u8 = 3;
/// How many of a path's last parts make its name.
const NAME_PARTS: usize = 3;

/// All that is known of a content when it is ordered.
#[derive(Clone, Copy, Debug, Default)]
pub struct Likeness {
    sketch: Sketch,
    /// A hash of the end of its path without digits, which versions have in common.
    name: u32,
    /// 0 if it has no sketch.
    size: u32,
}

impl Likeness {
    /// The bytes of a file to sketch. They are none if no block could hold two such files.
    pub fn sketched_range(kind: FileKind, size: u64) -> Range<u64> {
        match size {
            _ if size > MAX_RUN_SIZE as u64 / 2 => 0..0,
            _ if kind.is_compressed() => size.saturating_sub(COMPRESSED_SKETCH_LEN)..size,
            _ => 0..size,
        }
    }

    pub fn new(sketch: Sketch, path: &[u8], size: u64) -> Self {
        if sketch == Sketch::default() {
            return Self::default();
        }
        let mut name = 1u32;
        for (i, part) in path.rsplit(|&byte| byte == b'/').take(NAME_PARTS).enumerate() {
            // Small files are often numbered, without being versions of each other.
            let keeps_digits = i == 0 && size < LARGE_SIZE.into();
            for &byte in part.iter().filter(|byte| keeps_digits || !byte.is_ascii_digit()) {
                name = (name.rotate_left(5) ^ u32::from(byte)).wrapping_mul(0x9e37_79b1);
            }
        }
        Self { sketch, name, size: size as u32 }
    }

    /// Its bucket in each round, or 0 for none. Two bins make a key, since one alone would gather
    /// all that share a licence. Large files are few, and get rounds by one bin too.
    fn key(&self, round: usize) -> u32 {
        let bin = |index: usize| u32::from(self.sketch.0[index % BINS]);
        match round / BINS {
            0 if bin(round) != 0 => bin(round) << 16 | bin(round + 1),
            1 if self.size >= LARGE_SIZE => bin(round),
            2 => self.name,
            _ => 0,
        }
    }

    /// How alike the two are, or 0 if they are not twins.
    fn score(&self, other: &Self) -> u8 {
        let agreement = self.sketch.agreement(&other.sketch);
        let has_bonus = agreement > 0 && self.name == other.name;
        let score = agreement + NAME_BONUS * u8::from(has_bonus);
        let is_large = self.size.min(other.size) >= LARGE_SIZE;
        let least = if is_large { LARGE_AGREEMENT } else { SMALL_AGREEMENT };
        if score >= least { score } else { 0 }
    }
}

/// A content's place in the new order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Placed {
    /// Its index in the given order.
    pub index: u32,
    /// If a *run* starts with it, the run's bytes, and else 0. A run is large twins that should
    /// share a block.
    pub cluster_size: u32,
}

/// The contents in their new order.
pub fn arrange(contents: &[Likeness]) -> Vec<Placed> {
    let (earlier, later) = best_twins(contents);
    let families = families(&earlier, &later);
    let mut order = depth_first(&earlier);
    order.sort_by_key(|placed| families[placed.index as usize]);
    let family = |placed: &Placed| families[placed.index as usize];
    for family in order.chunk_by_mut(|a, b| family(a) == family(b)) {
        mark_clusters(family, |index| contents[index as usize].size as usize);
    }
    order
}

/// For each content its best twin before it, and its best after it. One without is its own.
fn best_twins(contents: &[Likeness]) -> (Vec<u32>, Vec<u32>) {
    let all = 0..contents.len() as u32;
    let (mut earlier, mut later) = (Vec::from_iter(all.clone()), Vec::from_iter(all.clone()));
    let mut scores = vec![[0u8; 2]; contents.len()];
    let mut keys: Vec<u64> = Vec::with_capacity(contents.len());
    for round in 0..=2 * BINS {
        keys.clear();
        let keyed = contents.iter().zip(all.clone()).map(|(content, i)| (content.key(round), i));
        keys.extend(
            keyed.filter(|&(key, _)| key != 0).map(|(key, i)| u64::from(key) << 32 | u64::from(i)),
        );
        keys.sort_unstable();
        for bucket in keys.chunk_by(|a, b| a >> 32 == b >> 32) {
            for (place, b) in bucket.iter().map(|&key| key as u32).enumerate().skip(1) {
                let near = &bucket[place.saturating_sub(NEIGHBOURS).max(1)..place];
                for a in near.iter().chain(&bucket[..1]).map(|&key| key as u32) {
                    let (i, j) = (a as usize, b as usize);
                    let score = contents[i].score(&contents[j]);
                    // Of twins that are equally good, the nearest wins.
                    if score > 0 && (score, a) > (scores[j][0], earlier[j]) {
                        (scores[j][0], earlier[j]) = (score, a);
                    }
                    if score > 0 && (score, Reverse(b)) > (scores[i][1], Reverse(later[i])) {
                        (scores[i][1], later[i]) = (score, b);
                    }
                }
            }
        }
    }
    (earlier, later)
}

/// For each content, the first of its *family*: all that a chain of best twins joins it to.
fn families(earlier: &[u32], later: &[u32]) -> Vec<u32> {
    let mut firsts = earlier.to_vec();
    let first_of = |firsts: &mut [u32], mut index: u32| {
        while firsts[index as usize] != index {
            // Halving the path keeps later searches short.
            firsts[index as usize] = firsts[firsts[index as usize] as usize];
            index = firsts[index as usize];
        }
        index
    };
    for (index, &twin) in (0..).zip(later) {
        let (a, b) = (first_of(&mut firsts, index), first_of(&mut firsts, twin));
        firsts[a.max(b) as usize] = a.min(b);
    }
    for index in 0..firsts.len() {
        firsts[index] = firsts[firsts[index] as usize];
    }
    firsts
}

/// The order in which each content is followed by those whose best earlier twin it is.
fn depth_first(parents: &[u32]) -> Vec<Placed> {
    // At first the size of each one's subtree. Once it is placed, where its next child goes.
    let mut slots = vec![1u32; parents.len()];
    for (index, &parent) in parents.iter().enumerate().rev() {
        if parent as usize != index {
            slots[parent as usize] += slots[index];
        }
    }
    let (mut order, mut next_root) = (vec![Placed { index: 0, cluster_size: 0 }; parents.len()], 0);
    for (index, &parent) in parents.iter().enumerate() {
        let size = slots[index];
        let next =
            if parent as usize == index { &mut next_root } else { &mut slots[parent as usize] };
        let place = std::mem::replace(next, *next + size);
        order[place as usize].index = index as u32;
        slots[index] = place + 1;
    }
    order
}

/// Divides twins that lie in a row into runs.
pub fn mark_clusters(mut twins: &mut [Placed], size_of: impl Fn(u32) -> usize) {
    while let Some(first) = twins.first() {
        let (mut count, mut total) = (1, size_of(first.index));
        while let Some(size) = twins.get(count).map(|next| size_of(next.index))
            && total + size <= size.saturating_mul(MAX_RUN_FILES).min(MAX_RUN_SIZE)
        {
            (count, total) = (count + 1, total + size);
        }
        if count > 1 && total >= MIN_RUN_SIZE {
            twins[0].cluster_size = total as u32;
        }
        twins = &mut twins[count..];
    }
}
