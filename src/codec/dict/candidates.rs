//! The first pass: strings that might earn a place in the table, each counted in its trie node.

use super::MAX_LENGTH;
use super::trie::{Child, StringTrie};

#[derive(Clone, Copy, PartialEq)]
enum ByteClass {
    Letter,
    Digit,
    Other,
}

static CLASSES: [ByteClass; 256] = {
    let mut classes = [ByteClass::Other; 256];
    let mut byte = 0;
    while byte < 256 {
        classes[byte] = match byte as u8 {
            // Bytes beyond ASCII are mostly the letters of other scripts.
            b'a'..=b'z' | b'A'..=b'Z' | b'_' | 0x80.. => ByteClass::Letter,
            b'0'..=b'9' => ByteClass::Digit,
            _ => ByteClass::Other,
        };
        byte += 1;
    }
    classes
};

/// Runs of letters, of digits or of other bytes, each with the space that follows it.
pub fn words(raw: &[u8]) -> StringTrie {
    let mut trie = StringTrie::new(raw.len());
    let mut rest = raw;
    while let Some(&first) = rest.first() {
        let reach = &rest[..rest.len().min(MAX_LENGTH)];
        let class = CLASSES[usize::from(first)];
        let run = reach.iter().take_while(|&&byte| CLASSES[usize::from(byte)] == class).count();
        let word;
        (word, rest) = rest.split_at(run + usize::from(reach.get(run) == Some(&b' ')));
        count_word(&mut trie, word);
    }
    trie
}

/// Adds `word` if it is new, and counts it. A word for which there is no room is left out.
#[inline(always)]
fn count_word(trie: &mut StringTrie, word: &[u8]) {
    let mut node = StringTrie::single(word[0]);
    for &byte in &word[1..] {
        match trie.child_or_add(node, byte) {
            Child::Existing(child) | Child::Added(child) => node = child,
            Child::NoRoom => return,
        }
    }
    *trie.value(node) += 1;
}

/// The phrases of an LZW parse. A phrase also counts each time that a longer one passes through
/// it, because it will stand in for those that are not kept.
pub fn phrases(raw: &[u8]) -> StringTrie {
    let mut trie = StringTrie::new(raw.len());
    let mut rest = raw;
    while let Some(&first) = rest.first() {
        let (mut node, mut length) = (StringTrie::single(first), 1);
        for &byte in &rest[1..rest.len().min(MAX_LENGTH)] {
            let Child::Existing(child) = trie.child_or_add(node, byte) else { break };
            *trie.value(child) += 1;
            (node, length) = (child, length + 1);
        }
        rest = &rest[length..];
    }
    trie
}
