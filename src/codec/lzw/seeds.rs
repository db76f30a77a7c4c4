//! *Seeds* are the entries that a primer puts in the dictionary: its words, its commands and every
//! string that it repeats, with all their prefixes. The repeats matter most, since a greedy parse
//! often stops inside a word. The commonest come first: they get the short codes, and they are the
//! ones that a small dictionary keeps.

use std::cmp::Reverse;
use std::sync::LazyLock;

use super::FIRST_PHRASE;
use crate::codec::primer;

const MAX_LENGTH: usize = 24;

/// A bound on the memory that finding a primer's seeds takes, once, for each of its bytes.
pub const MEMORY_PER_BYTE: usize = 128;

/// An entry that is the phrase `parent` and then `byte`, and lies at `start` in the primer.
pub struct Seed {
    pub parent: usize,
    pub byte: u8,
    pub start: usize,
    pub length: usize,
}

/// A primer's entries in the order of their codes.
pub fn of(primer: u32) -> &'static [Seed] {
    static LATEX: LazyLock<Vec<Seed>> = LazyLock::new(|| collect(primer::LATEX));
    if primer == 0 { &[] } else { &LATEX }
}

/// A string of the primer, by its first occurrence.
struct Substring {
    start: usize,
    length: usize,
    count: usize,
    /// The index of the substring that is one byte shorter.
    prefix: usize,
}

fn collect(text: &[u8]) -> Vec<Seed> {
    let mut substrings = vec![Substring { start: 0, length: 0, count: text.len(), prefix: 0 }];
    add_extensions(text, &mut (0..text.len()).collect::<Vec<_>>(), &mut substrings);
    let mut ranked: Vec<_> = substrings.iter().enumerate().filter(|(_, s)| s.length > 1).collect();
    ranked.sort_unstable_by_key(|(_, s)| (Reverse(s.count), s.length, s.start));

    // This starts out right for single bytes only. A longer prefix ranks ahead of any string that
    // extends it, so its code is filled in before it is needed.
    let mut codes: Vec<usize> = substrings.iter().map(|s| text[s.start].into()).collect();
    let seeds = (FIRST_PHRASE..).zip(ranked).map(|(code, (index, substring))| {
        let Substring { start, length, prefix, .. } = *substring;
        codes[index] = code;
        Seed { parent: codes[prefix], byte: text[start + length - 1], start, length }
    });
    seeds.collect()
}

/// Adds every seed that extends the last of `substrings`. That one occurs at `starts`, which rise.
fn add_extensions(text: &[u8], starts: &mut [usize], substrings: &mut Vec<Substring>) {
    let prefix = substrings.len() - 1;
    let length = substrings[prefix].length + 1;
    let last_byte = |start: &usize| text.get(start + length - 1);
    starts.sort_by_key(last_byte);
    for starts in starts.chunk_by_mut(|a, b| last_byte(a) == last_byte(b)) {
        let (start, count) = (starts[0], starts.len());
        let fits = length <= MAX_LENGTH && start + length <= text.len();
        if fits && (count > 1 || begins_word(text, start, length)) {
            substrings.push(Substring { start, length, count, prefix });
            add_extensions(text, starts, substrings);
        }
    }
}

/// Whether a string starts a command or follows a blank, and has no blank before its last byte.
fn begins_word(text: &[u8], start: usize, length: usize) -> bool {
    let is_blank = |byte: &u8| matches!(byte, b' ' | b'\n');
    (text[start] == b'\\' || text[..start].last().is_some_and(is_blank))
        && !text[start..start + length - 1].iter().any(is_blank)
}
