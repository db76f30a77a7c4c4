//! From counts to code lengths. Huffman's tree is built from sorted counts with two queues, in
//! linear time. Leaves below the limit are then pulled up to it, and the code space that this
//! overdraws is taken back wherever it costs the fewest bits.

use super::code::{Code, MAX_LENGTH};

/// How many symbols have each length.
type Census = [usize; MAX_LENGTH as usize + 1];

/// A complete code for `symbols`, which rise and have `counts` above zero, and the bits that they
/// take in it.
pub fn best_code(symbols: Vec<u32>, counts: &[u32], limit: u8) -> (Code, u64) {
    let mut order: Vec<u64> =
        counts.iter().zip(0..).map(|(&count, index)| u64::from(count) << 32 | index).collect();
    order.sort_unstable();
    let rising: Vec<u32> = order.iter().map(|key| (key >> 32) as u32).collect();
    let mut census = leaf_depths(&rising, limit.into());
    settle(&mut census[..=limit.into()], &rising);

    let (mut lengths, mut bits) = (vec![0; symbols.len()], 0);
    let mut rarest = order.iter();
    for length in (0..=limit).rev() {
        for &key in rarest.by_ref().take(census[usize::from(length)]) {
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
fn leaf_depths(rising: &[u32], limit: usize) -> Census {
    // Nodes are made in order of weight, so the lightest is at the front of one of two queues.
    // `nodes_taken[i]` is how many nodes have a parent before node `i` is made.
    let node_count = rising.len() - 1;
    let mut weights = vec![u32::MAX; node_count + 1];
    let mut nodes_taken = vec![0; node_count + 1];
    let (mut leaf, mut node) = (0, 0);
    for made in 0..node_count {
        nodes_taken[made] = node as u32;
        let mut weight = 0;
        for _ in 0..2 {
            let leaf_weight = rising.get(leaf).copied().unwrap_or(u32::MAX);
            let takes_leaf = leaf_weight <= weights[node];
            weight += leaf_weight.min(weights[node]);
            leaf += usize::from(takes_leaf);
            node += usize::from(!takes_leaf);
        }
        weights[made] = weight;
    }
    // The nodes of one depth are neighbours, and their children lie just before them.
    let mut census = Census::default();
    census[0] = usize::from(node_count == 0);
    let (mut level, mut depth) = (node_count.saturating_sub(1)..node_count, 1);
    while !level.is_empty() {
        let below = nodes_taken[level.start] as usize..level.start;
        census[depth.min(limit)] += 2 * level.len() - below.len();
        (level, depth) = (below, depth + 1);
    }
    census
}

/// Moves symbols between lengths until they fill the code space exactly.
fn settle(census: &mut [usize], rising: &[u32]) {
    let limit = census.len() - 1;
    let space = |length: usize| 1i64 << (limit - length);
    let used: i64 = (0..=limit).map(|length| census[length] as i64 * space(length)).sum();
    let mut debt = used - space(0);
    while debt > 0 {
        // Lengthen the symbol that costs the least for the debt that it pays.
        let (mut rarest, mut best) = (census[limit], (0, 1, 0));
        for length in (1..limit).rev().filter(|&length| census[length] > 0) {
            let (cost, paid) = (i64::from(rising[rarest]), space(length + 1).min(debt));
            if cost * best.2 < best.1 * paid {
                best = (length, cost, paid);
            }
            rarest += census[length];
        }
        census[best.0] -= 1;
        census[best.0 + 1] += 1;
        debt -= space(best.0 + 1);
    }
    while debt < 0 {
        // Shorten the symbol that gains the most for the spare space that it takes.
        let (mut passed, mut best) = (0, (0, 0));
        for length in (1..=limit).rev().filter(|&l| census[l] > 0 && space(l) <= -debt) {
            passed += census[length];
            best = best.max((u64::from(rising[passed - 1]) << length, length));
        }
        census[best.1] -= 1;
        census[best.1 - 1] += 1;
        debt += space(best.1);
    }
}
