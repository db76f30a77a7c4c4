//! Move-to-front: each byte becomes its rank in a list of recent bytes, so the output of `bwt`
//! becomes mostly zeros and small numbers.
//!
//! Three rules say how far a byte moves up. The classical one suits data with long runs. The other
//! two keep a stray byte from displacing the common ones, which suits prose and noisy data. The
//! encoder tries each on a sample.
//!
//! The first 16 entries of the list live in one integer, where a search and a move take a few
//! shifts and masks and no branch. Runs of the front byte are passed 16 bytes at a time.

use std::hint::select_unpredictable;

use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, buffer};

pub static CODEC: Codec = Codec {
    id: 3,
    name: "mtf",
    variants: &[],
    encode: |raw, _| encode(raw),
    decode: |coded, _| decode(coded),
    memory: |_, _| Memory::default(),
    branches: None,
    finds: Finds::Nothing,
};

// The rules, by where a byte moves to that is *held back*: one of rank 2 or more, or of rank 1
// straight after a rank 0. Any other byte moves to the front.
const FRONT: u8 = 0;
const SECOND: u8 = 1;
const HALFWAY: u8 = 2;

/// The entries that live in one integer.
const NEAR: usize = 16;
/// A 1 in every byte.
const ONES: u128 = u128::MAX / 255;
/// The bytes between checks for a run.
const GROUP: usize = 16;
/// The rules are tried on this many bytes out of every [`SAMPLE_SPACING`].
const SAMPLE_LEN: usize = 4 << 10;
const SAMPLE_SPACING: usize = 128 << 10;

fn encode(raw: &[u8]) -> Encoded {
    let costs =
        [sample_cost::<FRONT>(raw), sample_cost::<SECOND>(raw), sample_cost::<HALFWAY>(raw)];
    let rule = (FRONT..=HALFWAY).min_by_key(|&rule| costs[usize::from(rule)]).unwrap_or(FRONT);
    let mut ranks = buffer::zeroed(raw.len());
    match rule {
        FRONT => RankList::<FRONT>::new().rank_all(raw, &mut ranks),
        SECOND => RankList::<SECOND>::new().rank_all(raw, &mut ranks),
        _ => RankList::<HALFWAY>::new().rank_all(raw, &mut ranks),
    }
    Encoded { head: vec![rule], parts: vec![ranks] }
}

/// The significant bits in the sample's ranks, which orders the rules much as their coded sizes do.
fn sample_cost<const RULE: u8>(raw: &[u8]) -> u32 {
    let (mut list, mut ranks, mut cost) = (RankList::<RULE>::new(), [0; SAMPLE_LEN], 0);
    for stretch in raw.chunks(SAMPLE_SPACING) {
        let len = stretch.len().min(SAMPLE_LEN);
        list.rank_all(&stretch[..len], &mut ranks[..len]);
        cost += ranks[..len].iter().map(|rank| u8::BITS - rank.leading_zeros()).sum::<u32>();
    }
    cost
}

fn decode(coded: Coded<'_>) -> Result<Vec<u8>, Corrupt> {
    let (head, size) = (coded.head, coded.size);
    let [ranks] = coded.into_parts()?;
    if ranks.len() != size {
        return Err(Corrupt("mtf ranks of the wrong size"));
    }
    let mut bytes = ranks.into_owned();
    match *head {
        [FRONT] => RankList::<FRONT>::new().restore_all(&mut bytes),
        [SECOND] => RankList::<SECOND>::new().restore_all(&mut bytes),
        [HALFWAY] => RankList::<HALFWAY>::new().restore_all(&mut bytes),
        _ => return Err(Corrupt("an unknown mtf rule")),
    }
    Ok(bytes)
}

struct RankList<const RULE: u8> {
    /// The first entries, the front in the lowest byte.
    near: u128,
    far: [u8; 256 - NEAR],
    /// Whether the last rank was 0.
    after_zero: bool,
}

/// Entry `i` is a mask for the first `i` entries of [`RankList::near`].
static LOW_BYTES: [u128; NEAR + 1] = {
    let mut masks = [0; NEAR + 1];
    let mut i = 0;
    while i < NEAR {
        masks[i + 1] = masks[i] << 8 | 0xff;
        i += 1;
    }
    masks
};

impl<const RULE: u8> RankList<RULE> {
    fn new() -> Self {
        Self {
            near: u128::from_le_bytes(std::array::from_fn(|i| i as u8)),
            far: std::array::from_fn(|i| (NEAR + i) as u8),
            after_zero: false,
        }
    }

    /// `ranks` is as long as `raw`.
    fn rank_all(&mut self, raw: &[u8], ranks: &mut [u8]) {
        for (group, ranks) in raw.chunks(GROUP).zip(ranks.chunks_mut(GROUP)) {
            if *group == [self.near as u8; GROUP] {
                ranks.copy_from_slice(&[0; GROUP]);
                self.after_zero = true;
                continue;
            }
            for (&byte, rank) in group.iter().zip(ranks) {
                *rank = self.rank(byte);
            }
        }
    }

    fn restore_all(&mut self, bytes: &mut [u8]) {
        for group in bytes.chunks_mut(GROUP) {
            if *group == [0; GROUP] {
                group.fill(self.near as u8);
                self.after_zero = true;
                continue;
            }
            for byte in group {
                *byte = self.restore(usize::from(*byte));
            }
        }
    }

    #[inline(always)]
    fn rank(&mut self, byte: u8) -> u8 {
        let difference = self.near ^ u128::from_le_bytes([byte; NEAR]);
        // The lowest bit set in this marks the first zero byte of `difference`.
        let found = difference.wrapping_sub(ONES) & !difference & ONES << 7;
        if found != 0 {
            let rank = found.trailing_zeros() as usize / 8;
            self.move_up(byte, rank, found ^ (found - 1));
            return rank as u8;
        }
        let at = memchr::memchr(byte, &self.far).expect("the list holds every byte");
        self.move_up_far(at);
        (NEAR + at) as u8
    }

    #[inline(always)]
    fn restore(&mut self, rank: usize) -> u8 {
        if rank >= NEAR {
            return self.move_up_far(rank - NEAR);
        }
        let byte = (self.near >> (8 * rank)) as u8;
        self.move_up(byte, rank, LOW_BYTES[rank + 1]);
        byte
    }

    /// The position to which the byte at `rank` moves.
    #[inline(always)]
    fn destination(&self, rank: usize) -> usize {
        let held_back = rank + usize::from(self.after_zero) > 1;
        match RULE {
            FRONT => 0,
            SECOND => usize::from(held_back),
            _ => select_unpredictable(held_back, rank.div_ceil(2), 0),
        }
    }

    /// Moves up the byte at index `at` of `far`, and returns it.
    #[inline(always)]
    fn move_up_far(&mut self, at: usize) -> u8 {
        let (byte, to) = (self.far[at], self.destination(NEAR + at));
        let far_to = to.saturating_sub(NEAR);
        self.far.copy_within(far_to..at, far_to + 1);
        if to < NEAR {
            self.far[0] = (self.near >> (8 * (NEAR - 1))) as u8;
            self.move_up(byte, NEAR + at, u128::MAX);
        } else {
            self.far[far_to] = byte;
            self.after_zero = false;
        }
        byte
    }

    /// Moves `byte` up from `rank` to a place in `near`. `passed` is a mask for the entries from
    /// the front to `rank`; those behind the new place move down by one.
    #[inline(always)]
    fn move_up(&mut self, byte: u8, rank: usize, passed: u128) {
        let to = self.destination(rank);
        let (above, through) = (LOW_BYTES[to], LOW_BYTES[to + 1]);
        let placed = u128::from_le_bytes([byte; NEAR]) & (through ^ above);
        self.near = self.near & (above | !passed) | placed | self.near << 8 & (passed ^ through);
        self.after_zero = rank == 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::testing::{
        Rng, check_spec_examples, check_stage, decode_stage, encode_stage,
    };

    #[test]
    fn passes_the_common_checks() {
        check_stage("mtf");
        check_spec_examples(include_str!("../../spec/stages/mtf.md"));
    }

    /// The ranks as the spec defines them, on a plain list.
    fn by_definition(rule: u8, raw: &[u8]) -> Vec<u8> {
        let (mut list, mut ranks) = (Vec::from_iter(0..=255), Vec::new());
        for &byte in raw {
            let rank = list.iter().position(|&entry| entry == byte).unwrap();
            let held_back = rank >= 2 || rank == 1 && ranks.last() == Some(&0);
            list.remove(rank);
            list.insert(
                if held_back { [0, 1, rank.div_ceil(2)][usize::from(rule)] } else { 0 },
                byte,
            );
            ranks.push(rank as u8);
        }
        ranks
    }

    fn check_rule<const RULE: u8>() {
        let raw = Rng::new(2).patchwork(100_000);
        let mut ranks = vec![0; raw.len()];
        RankList::<RULE>::new().rank_all(&raw, &mut ranks);
        assert!(ranks == by_definition(RULE, &raw));
        let encoded = Encoded { head: vec![RULE], parts: vec![ranks] };
        assert!(decode_stage("mtf", &encoded, raw.len()) == Ok(raw));
    }

    #[test]
    fn every_rule_matches_its_definition() {
        check_rule::<FRONT>();
        check_rule::<SECOND>();
        check_rule::<HALFWAY>();
    }

    #[test]
    fn picks_the_rule_that_suits_the_data() {
        let mut rng = Rng::new(3);
        let runs: Vec<u8> = rng.bytes(500).into_iter().flat_map(|byte| [byte; 8]).collect();
        let skewed: Vec<u8> = (0..4000).map(|_| (rng.below(16) * rng.below(16)) as u8).collect();
        assert_eq!(encode_stage("mtf", &runs).head, [FRONT]);
        assert_eq!(encode_stage("mtf", &skewed).head, [HALFWAY]);
    }

    #[test]
    fn rejects_what_the_spec_lists() {
        let error = |head: &[u8], size| {
            let encoded = Encoded { head: head.to_vec(), parts: vec![vec![0]] };
            decode_stage("mtf", &encoded, size).unwrap_err().0
        };
        for head in [&[][..], &[3], &[0, 0]] {
            assert_eq!(error(head, 1), "an unknown mtf rule");
        }
        assert_eq!(error(&[0], 2), "mtf ranks of the wrong size");
    }
}
