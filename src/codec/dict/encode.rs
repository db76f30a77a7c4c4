//! Chooses the table from the counted candidates, cuts the text, and writes both.

use std::cmp::Reverse;

use super::trie::{Node, Trie};
use super::{MAX_LENGTH, short_ranks};
use crate::codec::{Encoded, buffer};

/// With the single bytes, this leaves at least 63 ranks of one byte.
const MAX_STRINGS: usize = 48 << 10;

/// A string that may enter the table. The first 256 are the single bytes.
struct Entry {
    bytes: [u8; MAX_LENGTH],
    length: usize,
    uses: usize,
}

impl Entry {
    fn new(trie: &Trie, node: Node) -> Self {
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

/// Whether a string saves more than its place costs, if a rank takes a byte and a half.
fn pays(length: usize, uses: usize) -> bool {
    length > 1 && uses as u64 * (2 * length as u64 - 3) > 2 * (length as u64 + 2)
}

pub fn encode(raw: &[u8], mut candidates: Trie) -> Encoded {
    let mut entries = shortlist(&mut candidates);
    let pieces = cut(raw, &mut candidates);
    pieces.iter().for_each(|&piece| entries[usize::from(piece)].uses += 1);
    let table = rank(&mut entries);

    let short = short_ranks(table.len());
    let entry_size = |(rank, &index): (usize, &usize)| {
        let Entry { length, uses, .. } = entries[index];
        1 + length + uses * if rank < short { 1 } else { 2 }
    };
    let size: usize = table.iter().enumerate().map(entry_size).sum();
    if size >= raw.len() {
        return Encoded { head: Vec::new(), parts: vec![Vec::new(), Vec::new(), raw.to_vec()] };
    }
    let lengths = table.iter().map(|&index| entries[index].length as u8).collect();
    let strings = table.iter().flat_map(|&index| entries[index].string()).copied().collect();
    let ranks = write_ranks(&pieces, &entries, &table, size);
    Encoded { head: Vec::new(), parts: vec![lengths, strings, ranks] }
}

/// Keeps the commonest candidates that pay, and leaves each one's index as its node's value.
fn shortlist(trie: &mut Trie) -> Vec<Entry> {
    let mut counted = trie.take_values(2);
    counted.sort_unstable_by_key(|&(uses, node)| (Reverse(uses), node));
    let mut entries: Vec<_> = (0..=255).map(|byte| Entry::new(trie, Trie::single(byte))).collect();
    for (uses, node) in counted {
        let entry = Entry::new(trie, node as Node);
        if pays(entry.length, uses as usize) {
            *trie.value(node as Node) = entries.len() as u32;
            entries.push(entry);
        }
        if entries.len() == 256 + MAX_STRINGS {
            break;
        }
    }
    entries
}

/// The text as indexes of entries, each the longest that fits.
fn cut(raw: &[u8], trie: &mut Trie) -> Vec<u16> {
    let mut pieces = buffer::with_capacity(raw.len());
    let mut rest = raw;
    while let Some(&first) = rest.first() {
        let (mut node, mut longest) = (Trie::single(first), (u32::from(first), 1));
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

/// The table, as indexes of entries. Those that do not pay hand their uses to their bytes.
fn rank(entries: &mut [Entry]) -> Vec<usize> {
    let (singles, strings) = entries.split_at_mut(256);
    for entry in strings.iter_mut().filter(|entry| !pays(entry.length, entry.uses)) {
        let uses = std::mem::take(&mut entry.uses);
        entry.string().iter().for_each(|&byte| singles[usize::from(byte)].uses += uses);
    }
    let mut table: Vec<_> = (0..entries.len()).filter(|&index| entries[index].uses > 0).collect();
    table.sort_unstable_by_key(|&index| (Reverse(entries[index].uses), entries[index].string()));
    table
}

fn write_ranks(pieces: &[u16], entries: &[Entry], table: &[usize], capacity: usize) -> Vec<u8> {
    let short = short_ranks(table.len());
    // For each entry, the bytes of its rank and how many of them count.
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
