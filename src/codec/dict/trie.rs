//! A trie whose edges lie in one hash table of bounded size. A node is the slot of the edge that
//! leads to it, so a step is a single look-up, and a string is read by walking back.

use crate::codec::buffer;

const MAX_SLOTS: usize = 1 << 20;
/// A search gives up after this many slots, so that no input can make it slow.
const MAX_PROBES: usize = 16;

/// Nodes 1 to 256 are the single bytes; the hashed ones follow.
pub type NodeId = usize;
const FIRST_HASHED: NodeId = 257;

pub fn slots_for(size: usize) -> usize {
    (2 * size).next_power_of_two().clamp(2, MAX_SLOTS)
}

#[derive(Clone, Copy, Default)]
struct EdgeSlot {
    /// `parent << 8 | byte`, or 0 in an empty slot.
    edge: u32,
    value: u32,
}

/// Where the search for an edge ended.
enum Search {
    Found(NodeId),
    /// The edge is absent, and this slot is where it would go.
    Vacant(NodeId),
    GaveUp,
}

/// The result of [`StringTrie::child_or_add`].
pub enum Child {
    Existing(NodeId),
    Added(NodeId),
    NoRoom,
}

pub struct StringTrie {
    slots: Vec<EdgeSlot>,
    shift: u32,
    /// How many more nodes may be added.
    room: usize,
}

impl StringTrie {
    /// For the strings of `size` bytes of text.
    pub fn new(size: usize) -> Self {
        let count = slots_for(size);
        let slots = buffer::zeroed(FIRST_HASHED + count + MAX_PROBES);
        Self { slots, shift: 32 - count.ilog2(), room: count / 2 }
    }

    /// The node of a string of one byte.
    pub fn single(byte: u8) -> NodeId {
        usize::from(byte) + 1
    }

    #[inline(always)]
    fn search(&self, edge: u32) -> Search {
        let home = FIRST_HASHED + (edge.wrapping_mul(0x9e37_79b1) >> self.shift) as usize;
        for node in home..home + MAX_PROBES {
            match self.slots[node].edge {
                found if found == edge => return Search::Found(node),
                0 => return Search::Vacant(node),
                _ => {}
            }
        }
        Search::GaveUp
    }

    #[inline(always)]
    pub fn child(&self, parent: NodeId, byte: u8) -> Option<NodeId> {
        match self.search(edge(parent, byte)) {
            Search::Found(node) => Some(node),
            Search::Vacant(_) | Search::GaveUp => None,
        }
    }

    #[inline(always)]
    pub fn child_or_add(&mut self, parent: NodeId, byte: u8) -> Child {
        let edge = edge(parent, byte);
        match self.search(edge) {
            Search::Found(node) => Child::Existing(node),
            Search::Vacant(node) if self.room > 0 => {
                self.slots[node].edge = edge;
                self.room -= 1;
                Child::Added(node)
            }
            Search::Vacant(_) | Search::GaveUp => Child::NoRoom,
        }
    }

    /// A number that each node holds for the caller; 0 at first.
    #[inline(always)]
    pub fn value(&mut self, node: NodeId) -> &mut u32 {
        &mut self.slots[node].value
    }

    /// Clears the values, and gives those of at least `min` with their nodes.
    pub fn take_values(&mut self, min: u32) -> Vec<(u32, u32)> {
        let values = self.slots.iter_mut().map(|slot| std::mem::take(&mut slot.value));
        values.zip(0..).skip(FIRST_HASHED).filter(|&(value, _)| value >= min).collect()
    }

    /// The node's string, from its last byte to its first.
    pub fn backwards(&self, node: NodeId) -> impl Iterator<Item = u8> {
        let parent =
            |&node: &NodeId| (node >= FIRST_HASHED).then(|| self.slots[node].edge as NodeId >> 8);
        std::iter::successors(Some(node), parent).map(|node| match node {
            ..FIRST_HASHED => (node - 1) as u8,
            _ => self.slots[node].edge as u8,
        })
    }
}

#[inline(always)]
fn edge(parent: NodeId, byte: u8) -> u32 {
    (parent << 8) as u32 | u32::from(byte)
}
