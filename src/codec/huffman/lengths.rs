//! From counts to code lengths. Huffman's tree is built from sorted counts with two queues, in
//! linear time. Leaves deeper than the limit are then raised to it. That overfills the code space,
//! and the excess is taken back wherever it costs the fewest bits.

use super::code::{Code, MAX_LENGTH};

/// How many symbols have each length.
type LengthCounts = [usize; MAX_LENGTH as usize + 1];

/// A complete code for `symbols`, which are in rising order and have `counts` above zero, and the
/// bits that they take in it.
pub fn best_code(symbols: Vec<u32>, counts: &[u32], limit: u8) -> (Code, u64) {
    // Each key is a count above its index, so that a plain sort orders both.
    let mut order: Vec<u64> =
        counts.iter().zip(0..).map(|(&count, index)| u64::from(count) << 32 | index).collect();
    order.sort_unstable();
    let sorted_counts: Vec<u32> = order.iter().map(|key| (key >> 32) as u32).collect();
    let mut per_length = leaf_depths(&sorted_counts, limit.into());
    fill_code_space(&mut per_length[..=limit.into()], &sorted_counts);

    let (mut lengths, mut bits) = (vec![0; symbols.len()], 0);
    let mut rarest = order.iter();
    for length in (0..=limit).rev() {
        for &key in rarest.by_ref().take(per_length[usize::from(length)]) {
            lengths[key as u32 as usize] = length;
            bits += (key >> 32) * u64::from(length);
        }
    }
    (Code { symbols, lengths }, bits)
}

/// [`best_code`] for counts that are indexed by symbol.
pub fn best_dense_code(counts: &[u32], limit: u8) -> (Code, u64) {
    let (symbols, counts) = present(counts);
    best_code(symbols, &counts, limit)
}

/// The symbols whose count is above zero, and those counts.
pub fn present(counts: &[u32]) -> (Vec<u32>, Vec<u32>) {
    let (mut symbols, mut kept, mut end) = (vec![0; counts.len()], vec![0; counts.len()], 0);
    for (symbol, &count) in (0..).zip(counts) {
        (symbols[end], kept[end]) = (symbol, count);
        end += usize::from(count > 0);
    }
    symbols.truncate(end);
    kept.truncate(end);
    (symbols, kept)
}

/// The leaves at each depth of Huffman's tree, with all deeper ones counted at `limit`.
fn leaf_depths(sorted_counts: &[u32], limit: usize) -> LengthCounts {
    // Nodes are made in order of weight, so the lightest is at the front of one of two queues.
    // `nodes_taken[i]` is how many nodes have a parent before node `i` is made.
    let node_count = sorted_counts.len() - 1;
    let mut weights = vec![u32::MAX; node_count + 1];
    let mut nodes_taken = vec![0; node_count + 1];
    let (mut leaf, mut node) = (0, 0);
    for made in 0..node_count {
        nodes_taken[made] = node as u32;
        let mut weight = 0;
        for _ in 0..2 {
            let leaf_weight = sorted_counts.get(leaf).copied().unwrap_or(u32::MAX);
            let takes_leaf = leaf_weight <= weights[node];
            weight += leaf_weight.min(weights[node]);
            leaf += usize::from(takes_leaf);
            node += usize::from(!takes_leaf);
        }
        weights[made] = weight;
    }
    // The nodes of one depth are neighbours, and their children lie just before them.
    let mut per_length = LengthCounts::default();
    per_length[0] = usize::from(node_count == 0);
    let (mut level, mut depth) = (node_count.saturating_sub(1)..node_count, 1);
    while !level.is_empty() {
        let below = nodes_taken[level.start] as usize..level.start;
        per_length[depth.min(limit)] += 2 * level.len() - below.len();
        (level, depth) = (below, depth + 1);
    }
    per_length
}

/// Moves symbols between lengths until they fill the code space exactly.
fn fill_code_space(per_length: &mut [usize], sorted_counts: &[u32]) {
    let limit = per_length.len() - 1;
    let space = |length: usize| 1i64 << (limit - length);
    let used: i64 = (0..=limit).map(|length| per_length[length] as i64 * space(length)).sum();
    let mut excess = used - space(0);
    while excess > 0 {
        // Lengthen the symbol that costs the fewest bits for the space that it frees.
        let mut rarest = per_length[limit];
        let (mut best_length, mut best_cost, mut best_freed) = (0, 1, 0);
        for length in (1..limit).rev().filter(|&length| per_length[length] > 0) {
            let (cost, freed) = (i64::from(sorted_counts[rarest]), space(length + 1).min(excess));
            if cost * best_freed < best_cost * freed {
                (best_length, best_cost, best_freed) = (length, cost, freed);
            }
            rarest += per_length[length];
        }
        per_length[best_length] -= 1;
        per_length[best_length + 1] += 1;
        excess -= space(best_length + 1);
    }
    while excess < 0 {
        // Shorten the symbol that gains the most for the spare space that it takes.
        let (mut passed, mut best) = (0, (0, 0));
        for length in (1..=limit).rev().filter(|&l| per_length[l] > 0 && space(l) <= -excess) {
            passed += per_length[length];
            best = best.max((u64::from(sorted_counts[passed - 1]) << length, length));
        }
        let (_, best_length) = best;
        per_length[best_length] -= 1;
        per_length[best_length - 1] += 1;
        excess += space(best_length);
    }
}
