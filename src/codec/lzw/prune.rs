//! Chooses the entry that a full dictionary evicts. It must be a *leaf*: an entry that is no
//! other's parent.
//!
//! A leaf's *worth* is high if it is often used and short. Its *weight* is its worth plus the
//! *floor*, the weight of the last leaf to be evicted. The rising floor ages old leaves, which
//! would otherwise stay for ever while each new one was evicted unused. All weights lie within
//! [`QUEUES`] of the floor, so a ring of first-in, first-out queues, one for each weight, finds the
//! lightest without a search. Of equal weights, the one that has been a leaf for longest goes.

const QUEUES: usize = 64;

/// What the pruner knows of one entry.
#[derive(Clone, Copy, Default)]
struct Usage {
    /// The neighbours in a circular queue, while the entry is a leaf.
    before: u16,
    after: u16,
    parent: u16,
    children: u16,
    /// Saturates, but only at a number that gives any phrase the highest worth.
    uses: u16,
    length: u16,
}

pub struct Pruner {
    /// Indexed by code. Single bytes are never leaves, so the first [`QUEUES`] of them serve as the
    /// heads of the queues.
    nodes: Vec<Usage>,
    /// The codes below this one are never evicted.
    fixed: usize,
    /// The queue of the lowest weight.
    floor: usize,
    leaves: usize,
}

impl Pruner {
    pub fn new(fixed: usize, limit: usize) -> Self {
        let mut pruner = Self { nodes: vec![Usage::default(); limit], fixed, floor: 0, leaves: 0 };
        pruner.clear();
        pruner
    }

    pub fn clear(&mut self) {
        for (queue, head) in (0..).zip(&mut self.nodes[..QUEUES]) {
            (head.before, head.after) = (queue, queue);
        }
        (self.floor, self.leaves) = (0, 0);
    }

    /// Counts a use of `parent`, and gives it a child: under the `unused` code, or else under
    /// that of the lightest other leaf, if there is one.
    pub fn add(&mut self, parent: usize, length: usize, unused: Option<usize>) -> Option<usize> {
        if parent >= self.fixed {
            let node = &mut self.nodes[parent];
            node.uses = node.uses.saturating_add(1);
            if node.children == 0 {
                if unused.is_none() && self.leaves == 1 {
                    return None;
                }
                self.dequeue(parent);
            }
            self.nodes[parent].children += 1;
        }
        let code = unused.unwrap_or_else(|| self.evict());
        // Every prefix of a phrase has a code too, so its length fits.
        self.nodes[code] =
            Usage { parent: parent as u16, length: length as u16, ..Usage::default() };
        self.enqueue(code);
        Some(code)
    }

    fn evict(&mut self) -> usize {
        while usize::from(self.nodes[self.floor].after) == self.floor {
            self.floor = (self.floor + 1) % QUEUES;
        }
        let code = usize::from(self.nodes[self.floor].after);
        self.dequeue(code);
        let parent = usize::from(self.nodes[code].parent);
        if parent >= self.fixed {
            self.nodes[parent].children -= 1;
            if self.nodes[parent].children == 0 {
                self.enqueue(parent);
            }
        }
        code
    }

    fn enqueue(&mut self, code: usize) {
        let Usage { uses, length, .. } = self.nodes[code];
        let worth = 4 + 32 * (u32::from(uses) + 1) / (u32::from(length) + 4);
        let queue = (self.floor + (worth as usize).min(QUEUES - 1)) % QUEUES;
        let last = std::mem::replace(&mut self.nodes[queue].before, code as u16);
        self.nodes[usize::from(last)].after = code as u16;
        (self.nodes[code].before, self.nodes[code].after) = (last, queue as u16);
        self.leaves += 1;
    }

    fn dequeue(&mut self, code: usize) {
        let Usage { before, after, .. } = self.nodes[code];
        self.nodes[usize::from(before)].after = after;
        self.nodes[usize::from(after)].before = before;
        self.leaves -= 1;
    }
}
