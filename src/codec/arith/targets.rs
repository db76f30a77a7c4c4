//! How the model `bwt` spells a byte as choices among 16. Each choice is made at a *fork*, and
//! leads to a *target*: a byte, or the fork of a further choice.
//!
//! By default the first choice is the byte's *group* (its high four bits), and the second its low
//! four bits. But the time goes by the number of choices, so the head may list common bytes and
//! groups as the targets of the first. Most bytes of prose or DNA then take one choice, and those
//! left out take three.

use crate::codec::Corrupt;
use crate::codec::odds::CHOICES;
use crate::codec::wire::{Cursor, put_varint};

/// The fork of a byte's first choice. Each fork below it picks the low bits within one group.
pub const ROOT: usize = 16;
/// The fork that picks the group of a byte that the root does not lead to.
const OTHER: usize = 17;
pub const FORKS: usize = 18;
/// A target below this is a byte. `FIRST_FORK + n` leads to fork `n`.
pub const FIRST_FORK: usize = 256;
/// The targets in a list. The root's last choice is kept for [`OTHER`].
const LISTED: usize = CHOICES - 1;

/// Below this size a list costs more than it saves.
const MIN_LISTED_SIZE: usize = 4 << 10;
/// A list must bring the choices for 100 bytes below this. Without one they take 200.
const MAX_CHOICES_PERCENT: usize = 185;
/// About how many bytes are counted to choose a list.
const SAMPLES: usize = 16 << 10;
/// A byte that ends this many equal ones is not counted: it is likely to be coded in a length.
const RUN: usize = 5;

pub struct Targets {
    /// The target of each choice at each fork.
    pub by_fork: [[u16; CHOICES]; FORKS],
}

impl Targets {
    pub fn from_head(head: &[u8]) -> Result<Self, Corrupt> {
        let mut targets = std::array::from_fn(|fork| {
            std::array::from_fn(|choice| (fork.min(ROOT) * CHOICES + choice) as u16)
        });
        let mut head = Cursor::new(head);
        if !head.is_empty() {
            let root: &mut [u16; CHOICES] = &mut targets[ROOT];
            for target in &mut root[..LISTED] {
                *target = match head.size()? {
                    listed if listed < FIRST_FORK + ROOT => listed as u16,
                    _ => return Err(Corrupt("an arith target out of range")),
                };
            }
            root[LISTED] = (FIRST_FORK + OTHER) as u16;
        }
        head.finish()?;
        Ok(Self { by_fork: targets })
    }

    /// The fewest choices that lead to each byte, four bits each and the first lowest.
    pub fn spellings(&self) -> [u16; 256] {
        let choice_of = |target| self.by_fork[ROOT].iter().position(|&t| usize::from(t) == target);
        std::array::from_fn(|byte| {
            let (group, low) = (byte / CHOICES, byte % CHOICES);
            let in_group = || choice_of(FIRST_FORK + group).map(|choice| choice | low << 4);
            choice_of(byte).or_else(in_group).unwrap_or(LISTED | group << 4 | low << 8) as u16
        })
    }
}

/// Lists targets greedily by the choices that they save on a sample. Gives no list unless it saves
/// many, since spelling by high and low bits models numbers better.
pub fn choose_head(column: &[u8]) -> Vec<u8> {
    if column.len() < MIN_LISTED_SIZE {
        return Vec::new();
    }
    let mut counts = [0; FIRST_FORK + ROOT];
    for window in column.windows(RUN).step_by((column.len() / SAMPLES) | 1) {
        if window != [window[0]; RUN] {
            counts[usize::from(window[RUN - 1])] += 1;
            counts[FIRST_FORK + usize::from(window[RUN - 1]) / CHOICES] += 1;
        }
    }
    let samples: usize = counts[FIRST_FORK..].iter().sum();
    // With nothing listed, every byte takes three choices. Listing a group saves one for each of
    // its bytes. Listing a byte saves two, or one if its group is listed already.
    let (mut head, mut choices) = (Vec::new(), 3 * samples);
    let mut listed = [false; FIRST_FORK + ROOT];
    for _ in 0..LISTED {
        let group_of = |byte: usize| FIRST_FORK + byte / CHOICES;
        let saves_two = |target: usize| target < FIRST_FORK && !listed[group_of(target)];
        // In half choices. A saving of two counts as one and a half, since listing the byte's group
        // later would bring one of them anyway.
        let expected_saving =
            |&target: &usize| counts[target] * (2 + usize::from(saves_two(target)));
        let best = (0..counts.len()).max_by_key(expected_saving).unwrap_or(0);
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
