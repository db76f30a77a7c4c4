//! How the model `bwt` spells a byte as choices among 16.
//!
//! Plainly, a byte is its group (its high half) and then its low half. But time goes by the number
//! of choices, so the head may give the first choice a list of common bytes and groups. Most bytes
//! of prose or DNA then take one choice, and those left out take three.

use super::odds::CHOICES;
use crate::codec::Corrupt;
use crate::codec::wire::{Cursor, put_varint};

/// Nodes below this hold the low halves of one group each.
pub const ROOT: usize = 16;
/// The node that picks the group of a byte that the root does not lead to.
const OTHER: usize = 17;
pub const NODES: usize = 18;
/// A target below this is a byte, and from it on a node.
pub const FIRST_NODE: usize = 256;
const LISTED: usize = CHOICES - 1;

/// Below this size a list costs more than it saves.
const MIN_LISTED_SIZE: usize = 4 << 10;
/// A list must bring the choices down to this, for every 100 bytes. Plain halves take 200.
const MAX_CHOICES_PERCENT: usize = 185;
const SAMPLES: usize = 16 << 10;

pub struct Alphabet {
    /// Where each choice at each node leads.
    pub targets: [[u16; CHOICES]; NODES],
}

impl Alphabet {
    pub fn from_head(head: &[u8]) -> Result<Self, Corrupt> {
        let mut targets = std::array::from_fn(|node| {
            std::array::from_fn(|choice| (node.min(ROOT) * CHOICES + choice) as u16)
        });
        let mut head = Cursor::new(head);
        if !head.is_empty() {
            let root: &mut [u16; CHOICES] = &mut targets[ROOT];
            for target in &mut root[..LISTED] {
                *target = match head.size()? {
                    listed if listed < FIRST_NODE + ROOT => listed as u16,
                    _ => return Err(Corrupt("an arith target out of range")),
                };
            }
            root[LISTED] = (FIRST_NODE + OTHER) as u16;
        }
        head.finish().map(|()| Self { targets })
    }

    /// The fewest choices that lead to each byte, four bits each and the first lowest.
    pub fn spellings(&self) -> [u16; 256] {
        let choice_of = |target| self.targets[ROOT].iter().position(|&t| usize::from(t) == target);
        std::array::from_fn(|byte| {
            let (group, low) = (byte / CHOICES, byte % CHOICES);
            let in_group = || choice_of(FIRST_NODE + group).map(|choice| choice | low << 4);
            choice_of(byte).or_else(in_group).unwrap_or(LISTED | group << 4 | low << 8) as u16
        })
    }
}

/// Lists targets greedily by the choices that they save on a sample. Gives no list unless it saves
/// many, since plain halves model numbers better.
pub fn choose_head(column: &[u8]) -> Vec<u8> {
    if column.len() < MIN_LISTED_SIZE {
        return Vec::new();
    }
    let mut counts = [0; FIRST_NODE + ROOT];
    for window in column.windows(5).step_by((column.len() / SAMPLES) | 1) {
        // The tail of a long run is coded as a length.
        if window != [window[0]; 5] {
            counts[usize::from(window[4])] += 1;
            counts[FIRST_NODE + usize::from(window[4]) / CHOICES] += 1;
        }
    }
    let samples: usize = counts[FIRST_NODE..].iter().sum();
    let (mut head, mut choices) = (Vec::new(), 3 * samples);
    let mut listed = [false; FIRST_NODE + ROOT];
    for _ in 0..LISTED {
        let group_of = |byte: usize| FIRST_NODE + byte / CHOICES;
        let saves_two = |target: usize| target < FIRST_NODE && !listed[group_of(target)];
        // One of the two may come free, if the byte's group is listed later.
        let promise = |&target: &usize| counts[target] * (2 + usize::from(saves_two(target)));
        let best = (0..counts.len()).max_by_key(promise).unwrap_or(0);
        let count = std::mem::take(&mut counts[best]);
        choices -= count * (1 + usize::from(saves_two(best)));
        if saves_two(best) {
            counts[group_of(best)] -= count;
        }
        listed[best] = true;
        put_varint(&mut head, best as u64);
    }
    if 100 * choices < MAX_CHOICES_PERCENT * samples { head } else { Vec::new() }
}
