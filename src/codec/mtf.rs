//! Move-to-front: each byte becomes its rank in a list of recent bytes, so the output of `bwt`
//! becomes mostly zeros and small numbers.
//!
//! There are two rules for moving a byte up. The cautious one keeps a stray byte from displacing
//! the front, which suits prose and noisy data; the classical one suits data with long runs. The
//! encoder tries both on a sample.
//!
//! The first 16 entries of the list live in one integer, where a search and a move take a few
//! shifts and masks and no branch. Runs of the front byte are passed 16 bytes at a time.

use std::hint::select_unpredictable;

use super::{Codec, Coded, Corrupt, Encoded, Memory, buffer};

pub static CODEC: Codec = Codec {
    id: 3,
    name: "mtf",
    variants: &[],
    encode: |raw, _| encode(raw),
    decode: |coded, _| decode(coded),
    memory: |_, _| Memory::default(),
};

const NEAR: usize = 16;
const ONES: u128 = u128::MAX / 255;
/// The bytes between checks for a run.
const GROUP: usize = 16;
/// The rules are tried on one window in every stretch.
const WINDOW: usize = 2 << 10;
const STRETCH: usize = 64 << 10;

fn encode(raw: &[u8]) -> Encoded {
    let cautious = sample_cost::<true>(raw) < sample_cost::<false>(raw);
    let mut ranks = buffer::zeroed(raw.len());
    match cautious {
        true => List::<true>::new().rank_all(raw, &mut ranks),
        false => List::<false>::new().rank_all(raw, &mut ranks),
    }
    Encoded { head: vec![u8::from(cautious)], parts: vec![ranks] }
}

/// Roughly the bits that the sample's ranks would take once zero runs are coded.
fn sample_cost<const CAUTIOUS: bool>(raw: &[u8]) -> u64 {
    let (mut list, mut ranks, mut cost) = (List::<CAUTIOUS>::new(), [0; WINDOW], 0);
    for stretch in raw.chunks(STRETCH) {
        let len = stretch.len().min(WINDOW);
        list.rank_all(&stretch[..len], &mut ranks[..len]);
        let bits =
            |&rank: &u8| u64::from(u8::BITS - rank.leading_zeros()) + 2 * u64::from(rank > 0);
        cost += ranks[..len].iter().map(bits).sum::<u64>();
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
    match head {
        [0] => List::<false>::new().restore_all(&mut bytes),
        [1] => List::<true>::new().restore_all(&mut bytes),
        _ => return Err(Corrupt("an unknown mtf rule")),
    }
    Ok(bytes)
}

struct List<const CAUTIOUS: bool> {
    /// The first entries, the front in the lowest byte.
    near: u128,
    far: [u8; 256 - NEAR],
    after_zero: bool,
}

/// Entry `i` covers the first `i` bytes of `near`.
static BELOW: [u128; NEAR + 1] = {
    let mut masks = [0; NEAR + 1];
    let mut i = 0;
    while i < NEAR {
        masks[i + 1] = masks[i] << 8 | 0xff;
        i += 1;
    }
    masks
};

impl<const CAUTIOUS: bool> List<CAUTIOUS> {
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
        // The lowest bit that this leaves is in the first byte that is zero.
        let found = difference.wrapping_sub(ONES) & !difference & ONES << 7;
        if found != 0 {
            let rank = found.trailing_zeros() as usize / 8;
            self.lift(byte, rank, found ^ (found - 1));
            return rank as u8;
        }
        let at = memchr::memchr(byte, &self.far).expect("the list holds every byte");
        self.lift_far(at);
        (NEAR + at) as u8
    }

    #[inline(always)]
    fn restore(&mut self, rank: usize) -> u8 {
        if rank >= NEAR {
            return self.lift_far(rank - NEAR);
        }
        let byte = (self.near >> (8 * rank)) as u8;
        self.lift(byte, rank, BELOW[rank + 1]);
        byte
    }

    #[inline(always)]
    fn lift_far(&mut self, at: usize) -> u8 {
        let byte = self.far[at];
        self.far.copy_within(..at, 1);
        self.far[0] = (self.near >> (8 * (NEAR - 1))) as u8;
        self.lift(byte, NEAR, u128::MAX);
        byte
    }

    /// Moves `byte` up from `rank`. `passed` covers the entries down to that rank.
    #[inline(always)]
    fn lift(&mut self, byte: u8, rank: usize, passed: u128) {
        let front = self.near as u8;
        let near = (self.near << 8 | u128::from(byte)) & passed | self.near & !passed;
        let second = CAUTIOUS && rank + usize::from(self.after_zero) > 1;
        let swap = select_unpredictable(second, u64::from(front ^ byte) * 0x101, 0);
        self.near = near ^ u128::from(swap);
        self.after_zero = rank == 0;
    }
}

#[cfg(test)]
mod tests {
    use crate::codec::testing::check_stage;

    #[test]
    fn passes_the_common_checks() {
        check_stage("mtf");
    }
}
