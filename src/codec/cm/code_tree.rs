//! The code tree, which spells a symbol as binary decisions. Common symbols get short paths, so
//! text takes under 5 decisions a byte instead of 8. The leaves stay in order: digits, letters and
//! near sample values then share their first decisions, which packs up to 4 % better than Huffman's
//! tree.

use crate::codec::Corrupt;

/// A depth is stored in four bits.
const MAX_DEPTH: u8 = 15;
const STORED_LEN: usize = 256 / 2;
/// The bit of a path that holds its first decision.
pub const FIRST_DECISION: u16 = 1 << 15;
/// A split may be this many percent further from even for each bit by which it is rounder.
const PERCENT_PER_BIT: u64 = 6;
const FLAT: [u8; 256] = [8; 256];
const NO_TREE: Corrupt = Corrupt("the depths in a cm head make no tree");

/// Forks below this are forks (inner forks), numbered in preorder. The others are leaves, numbered
/// `LEAF + symbol`.
pub const LEAF: usize = 256;

pub struct CodeTree {
    /// 0 for a symbol that has no leaf.
    depths: [u8; 256],
    pub children: [[u16; 2]; LEAF],
    /// Each symbol's decisions from the top bit down, then a 1; or 0 if it has no leaf.
    pub paths: [u16; 256],
}

impl CodeTree {
    /// Spells each symbol as its eight bits, and takes no room in the head.
    pub fn flat() -> Self {
        Self::new(FLAT).expect("256 leaves of depth 8 make a tree")
    }

    /// A tree for the symbols whose count is not 0.
    pub fn fitted(counts: &[u64; 256]) -> Self {
        let mut leaves: Vec<_> = (0..=255).zip(*counts).filter(|&(_, count)| count > 0).collect();
        // A tree needs a fork, so a lone symbol gets its neighbour for company.
        if leaves.len() < 2 {
            let only = leaves.first().map_or(0, |leaf| leaf.0);
            leaves = vec![(only & !1, 1), (only | 1, 1)];
        }
        let mut depths = [0; 256];
        split(&leaves, 0, &mut depths);
        Self::new(depths).expect("splitting makes a tree")
    }

    pub fn write(&self, head: &mut Vec<u8>) {
        if self.depths != FLAT {
            head.extend(self.depths.as_chunks().0.iter().map(|[even, odd]| even | odd << 4));
        }
    }

    pub fn read(bytes: &[u8]) -> Result<Self, Corrupt> {
        match bytes.len() {
            0 => Ok(Self::flat()),
            STORED_LEN => Self::new(std::array::from_fn(|i| bytes[i / 2] >> (i % 2 * 4) & 15)),
            _ => Err(Corrupt("a cm head has the wrong length")),
        }
    }

    fn new(depths: [u8; 256]) -> Result<Self, Corrupt> {
        let mut tree = Self { depths, children: [[0; 2]; LEAF], paths: [0; 256] };
        let leaves: Vec<_> = (0..=255).zip(depths).filter(|&(_, depth)| depth > 0).collect();
        let mut rest = &leaves[..];
        tree.grow(&mut rest, &mut 0, 0, 0)?;
        if rest.is_empty() { Ok(tree) } else { Err(NO_TREE) }
    }

    /// Builds the fork at `path` from the next of `leaves`, and gives its number.
    fn grow(
        &mut self,
        leaves: &mut &[(u8, u8)],
        forks: &mut usize,
        path: u16,
        depth: u8,
    ) -> Result<u16, Corrupt> {
        let &(symbol, leaf_depth) = leaves.first().ok_or(NO_TREE)?;
        let next_bit = FIRST_DECISION >> depth;
        if leaf_depth == depth {
            *leaves = &leaves[1..];
            self.paths[usize::from(symbol)] = path | next_bit;
            return Ok(LEAF as u16 + u16::from(symbol));
        }
        let fork = *forks;
        if leaf_depth < depth || fork == LEAF {
            return Err(NO_TREE);
        }
        *forks += 1;
        self.children[fork] = [
            self.grow(leaves, forks, path, depth + 1)?,
            self.grow(leaves, forks, path | next_bit, depth + 1)?,
        ];
        Ok(fork as u16)
    }
}

/// Sets the depths of `leaves` by halving them by weight, again and again. A boundary is *round* if
/// the symbols on its two sides share few leading bits. Round ones are preferred, since they tend
/// to part symbols of unlike meaning.
fn split(leaves: &[(u8, u64)], depth: u8, depths: &mut [u8; 256]) {
    if let [(symbol, _)] = *leaves {
        depths[usize::from(symbol)] = depth;
        return;
    }
    let max_leaves_per_side = 1 << (MAX_DEPTH - depth - 1);
    let total: u64 = leaves.iter().map(|leaf| leaf.1).sum();
    let mut left_weight = 0;
    let costs = (1..leaves.len()).map(|at| {
        left_weight += leaves[at - 1].1;
        let percent_off = (2 * left_weight).abs_diff(total) * 100 / total;
        let shared_bits = (leaves[at - 1].0 ^ leaves[at].0).leading_zeros();
        // In order of importance: keep within `MAX_DEPTH`, then be even and round.
        (
            at.max(leaves.len() - at) > max_leaves_per_side,
            percent_off + PERCENT_PER_BIT * u64::from(shared_bits),
            at,
        )
    });
    let at = costs.min().map_or(1, |(.., at)| at);
    split(&leaves[..at], depth + 1, depths);
    split(&leaves[at..], depth + 1, depths);
}
