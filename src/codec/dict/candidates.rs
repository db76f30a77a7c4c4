//! The first pass: strings that might earn a place in the table, each counted in its trie node.

use super::MAX_LENGTH;
use super::trie::Trie;

#[derive(Clone, Copy, PartialEq)]
enum Class {
    Letter,
    Digit,
    Other,
}

static CLASSES: [Class; 256] = {
    let mut classes = [Class::Other; 256];
    let mut byte = 0;
    while byte < 256 {
        classes[byte] = match byte as u8 {
            // Bytes beyond ASCII are mostly the letters of other scripts.
            b'a'..=b'z' | b'A'..=b'Z' | b'_' | 0x80.. => Class::Letter,
            b'0'..=b'9' => Class::Digit,
            _ => Class::Other,
        };
        byte += 1;
    }
    classes
};

/// Runs of letters, of digits or of other bytes, each with the space that follows it.
pub fn words(raw: &[u8]) -> Trie {
    let mut trie = Trie::new(raw.len());
    let mut rest = raw;
    while let Some(&first) = rest.first() {
        let reach = &rest[..rest.len().min(MAX_LENGTH)];
        let class = CLASSES[usize::from(first)];
        let run = reach.iter().take_while(|&&byte| CLASSES[usize::from(byte)] == class).count();
        let word;
        (word, rest) = rest.split_at(run + usize::from(reach.get(run) == Some(&b' ')));
        let step = |node, &byte| trie.child_or_add(node, byte).map_or_else(|added| added, Some);
        if let Some(node) = word[1..].iter().try_fold(Trie::single(first), step) {
            *trie.value(node) += 1;
        }
    }
    trie
}

/// The phrases of an LZW parse. A phrase also counts each time that a longer one passes through
/// it, because it will stand in for those that are not kept.
pub fn phrases(raw: &[u8]) -> Trie {
    let mut trie = Trie::new(raw.len());
    let mut rest = raw;
    while let Some(&first) = rest.first() {
        let (mut node, mut length) = (Trie::single(first), 1);
        for &byte in &rest[1..rest.len().min(MAX_LENGTH)] {
            let Ok(child) = trie.child_or_add(node, byte) else { break };
            *trie.value(child) += 1;
            (node, length) = (child, length + 1);
        }
        rest = &rest[length..];
    }
    trie
}
