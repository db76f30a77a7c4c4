//! Chooses the table from the counted candidates, cuts the text, and writes both.

use std::cmp::Reverse;

use super::trie::{NodeId, StringTrie};
use super::{MAX_LENGTH, short_ranks};
use crate::codec::{Encoded, buffer};

/// With the single bytes, this leaves at least 63 ranks of one byte.
const MAX_STRINGS: usize = 48 << 10;

/// A string that may enter the table. The first 256 are the single bytes.
struct TableEntry {
    bytes: [u8; MAX_LENGTH],
    length: usize,
    uses: usize,
}

impl TableEntry {
    fn new(trie: &StringTrie, node: NodeId) -> Self {
        let (mut bytes, mut length) = ([0; MAX_LENGTH], 0);
        for byte in trie.backwards(node) {
            bytes[length] = byte;
            length += 1;
        }
        bytes[..length].reverse();
        Self { bytes, length, uses: 0 }
    }

    fn string(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

/// Whether a string saves more than its place in the table costs. In half bytes: each use saves the
/// string less a rank of a byte and a half, and the place costs the string and two bytes.
fn pays(length: usize, uses: usize) -> bool {
    length > 1 && uses as u64 * (2 * length as u64 - 3) > 2 * (length as u64 + 2)
}

pub fn encode(raw: &[u8], mut candidates: StringTrie) -> Encoded {
    let mut entries = keep_commonest(&mut candidates);
    let pieces = cut(raw, &mut candidates);
    pieces.iter().for_each(|&piece| entries[usize::from(piece)].uses += 1);
    let table = rank(&mut entries);

    let short = short_ranks(table.len());
    let entry_size = |(rank, &index): (usize, &usize)| {
        let TableEntry { length, uses, .. } = entries[index];
        1 + length + uses * if rank < short { 1 } else { 2 }
    };
    let size: usize = table.iter().enumerate().map(entry_size).sum();
    // With an empty table, the ranks are the text itself.
    if size >= raw.len() {
        return Encoded { head: Vec::new(), parts: vec![Vec::new(), Vec::new(), raw.to_vec()] };
    }
    let lengths = table.iter().map(|&index| entries[index].length as u8).collect();
    let strings = table.iter().flat_map(|&index| entries[index].string()).copied().collect();
    let ranks = write_ranks(&pieces, &entries, &table, size);
    Encoded { head: Vec::new(), parts: vec![lengths, strings, ranks] }
}

/// Keeps the commonest candidates that pay, and leaves each one's index as its node's value.
fn keep_commonest(trie: &mut StringTrie) -> Vec<TableEntry> {
    let mut counted = trie.take_values(2);
    counted.sort_unstable_by_key(|&(uses, node)| (Reverse(uses), node));
    let mut entries: Vec<_> =
        (0..=255).map(|byte| TableEntry::new(trie, StringTrie::single(byte))).collect();
    for (uses, node) in counted {
        let entry = TableEntry::new(trie, node as NodeId);
        if pays(entry.length, uses as usize) {
            *trie.value(node as NodeId) = entries.len() as u32;
            entries.push(entry);
        }
        if entries.len() == 256 + MAX_STRINGS {
            break;
        }
    }
    entries
}

/// The text as indexes of entries, each the longest that fits.
fn cut(raw: &[u8], trie: &mut StringTrie) -> Vec<u16> {
    let mut pieces = buffer::with_capacity(raw.len());
    let mut rest = raw;
    while let Some(&first) = rest.first() {
        let (mut node, mut longest) = (StringTrie::single(first), (u32::from(first), 1));
        for (&byte, length) in rest[1..].iter().zip(2..) {
            let Some(child) = trie.child(node, byte) else { break };
            node = child;
            let index = *trie.value(node);
            if index != 0 {
                longest = (index, length);
            }
        }
        pieces.push(longest.0 as u16);
        rest = &rest[longest.1..];
    }
    pieces
}

/// The table, as indexes of entries with the most used first. An entry that does not pay is left
/// out, and its uses count for its single bytes.
fn rank(entries: &mut [TableEntry]) -> Vec<usize> {
    let (singles, strings) = entries.split_at_mut(256);
    for entry in strings.iter_mut().filter(|entry| !pays(entry.length, entry.uses)) {
        let uses = std::mem::take(&mut entry.uses);
        entry.string().iter().for_each(|&byte| singles[usize::from(byte)].uses += uses);
    }
    let mut table: Vec<_> = (0..entries.len()).filter(|&index| entries[index].uses > 0).collect();
    table.sort_unstable_by_key(|&index| (Reverse(entries[index].uses), entries[index].string()));
    table
}

fn write_ranks(
    pieces: &[u16],
    entries: &[TableEntry],
    table: &[usize],
    capacity: usize,
) -> Vec<u8> {
    let short = short_ranks(table.len());
    // For each entry, the bytes of its rank and how many of them count: none if it was left out.
    let mut codes = vec![([0; 2], 0u8); entries.len()];
    for (rank, &index) in table.iter().enumerate() {
        codes[index] = match rank.checked_sub(short) {
            None => ([rank as u8, 0], 1),
            Some(beyond) => ([(short + beyond / 256) as u8, beyond as u8], 2),
        };
    }
    let (mut ranks, mut end) = (buffer::zeroed(capacity), 0);
    let mut write = |(bytes, count): ([u8; 2], u8)| {
        ranks[end..end + 2].copy_from_slice(&bytes);
        end += usize::from(count);
    };
    for index in pieces.iter().map(|&piece| usize::from(piece)) {
        match codes[index] {
            (_, 0) => entries[index].string().iter().for_each(|&b| write(codes[usize::from(b)])),
            code => write(code),
        }
    }
    ranks.truncate(end);
    ranks
}
