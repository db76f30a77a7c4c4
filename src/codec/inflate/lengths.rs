//! Predicts a block's code lengths from how often its symbols occur.
//!
//! Many sets of lengths are equally good. Which one a writer picks depends on how it breaks ties, so
//! this builds the tree with the same heap, and shortens long codes in the same way, as zlib.

use super::format::MAX_CODE_LEN;

/// A subtree, ordered by its weight and then by its depth.
#[derive(Clone, Copy)]
struct Node {
    key: (u32, u8),
    /// A symbol, or past the symbols for a node that joins two.
    id: usize,
}

/// The root is at index 0.
struct Heap(Vec<Node>);

impl Heap {
    fn sift_down(&mut self, mut at: usize) {
        let (node, nodes) = (self.0[at], &mut self.0);
        while 2 * at + 1 < nodes.len() {
            let mut child = 2 * at + 1;
            child +=
                usize::from(child + 1 < nodes.len() && nodes[child + 1].key <= nodes[child].key);
            if node.key <= nodes[child].key {
                break;
            }
            nodes[at] = nodes[child];
            at = child;
        }
        nodes[at] = node;
    }
}

/// The length of each symbol's code, none above `max_len`. At least two symbols get one.
pub fn predict_lengths(counts: &[u32], max_len: usize) -> Vec<u8> {
    let leaves = counts.iter().enumerate().filter(|&(_, &count)| count > 0);
    let mut heap = Heap(leaves.map(|(id, &count)| Node { key: (count, 0), id }).collect());
    while heap.0.len() < 2 {
        let id = heap.0.first().map_or(0, |only| if only.id < 2 { only.id + 1 } else { 0 });
        heap.0.push(Node { key: (1, 0), id });
    }
    (0..heap.0.len() / 2).rev().for_each(|at| heap.sift_down(at));

    // The nodes as they leave the heap. Each two are the children of the next new one.
    let mut removed = Vec::with_capacity(2 * heap.0.len());
    while heap.0.len() > 1 {
        let first = heap.0.swap_remove(0);
        heap.sift_down(0);
        let second = heap.0[0];
        let key = (first.key.0 + second.key.0, first.key.1.max(second.key.1) + 1);
        heap.0[0] = Node { key, id: counts.len() + removed.len() / 2 };
        heap.sift_down(0);
        removed.extend([first.id, second.id]);
    }
    let mut depths = vec![0u8; counts.len() + removed.len() / 2];
    for (at, &id) in removed.iter().enumerate().rev() {
        depths[id] = depths[counts.len() + at / 2] + 1;
    }
    depths.truncate(counts.len());
    if depths.iter().any(|&depth| usize::from(depth) > max_len) {
        removed.retain(|&id| id < counts.len());
        shorten(&mut depths, &removed, max_len);
    }
    depths
}

/// Makes room for the codes that are too long by lengthening the longest of the others.
fn shorten(lengths: &mut [u8], rarest_first: &[usize], max_len: usize) {
    let mut of_len = [0usize; MAX_CODE_LEN + 1];
    rarest_first.iter().for_each(|&symbol| of_len[max_len.min(lengths[symbol].into())] += 1);
    let space: usize = (1..=max_len).map(|len| of_len[len] << (max_len - len)).sum();
    for _ in 1 << max_len..space {
        let Some(len) = (1..max_len).rfind(|&len| of_len[len] > 0) else { break };
        of_len[len] -= 1;
        of_len[len + 1] += 2;
        of_len[max_len] -= 1;
    }
    let longest_first =
        (1..=max_len).rev().flat_map(|len| std::iter::repeat_n(len as u8, of_len[len]));
    rarest_first.iter().zip(longest_first).for_each(|(&symbol, len)| lengths[symbol] = len);
}
