//! The entries that a primer puts in the dictionary: its words, its commands and every string
//! that it repeats, with all their prefixes. The repeats matter most, since a greedy parse often
//! stops inside a word. The commonest come first: they get the short codes, and they are the ones
//! that a small dictionary keeps.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::LazyLock;

use super::FIRST_PHRASE;
use crate::codec::primer;

const MAX_LENGTH: usize = 24;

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

fn collect(text: &[u8]) -> Vec<Seed> {
    let mut strings = Vec::new();
    let mut starts: Vec<usize> = (0..text.len()).collect();
    for length in 2..=MAX_LENGTH {
        starts.retain(|start| start + length <= text.len());
        let mut places = HashMap::new();
        for &start in &starts {
            places.entry(&text[start..start + length]).or_insert((0, start)).0 += 1;
        }
        starts.retain(|&start| {
            let (count, first) = places[&text[start..start + length]];
            let kept = count > 1 || begins_word(text, start, length);
            strings.extend((kept && start == first).then_some((Reverse(count), length, start)));
            kept
        });
    }
    strings.sort_unstable();

    let mut codes = HashMap::new();
    let seeds = (FIRST_PHRASE..).zip(strings).map(|(code, (_, length, start))| {
        let string = &text[start..start + length];
        codes.insert(string, code);
        let parent = if length == 2 { string[0].into() } else { codes[&string[..length - 1]] };
        Seed { parent, byte: string[length - 1], start, length }
    });
    seeds.collect()
}

/// Whether a string starts a command or follows a blank, and has no blank before its last byte.
fn begins_word(text: &[u8], start: usize, length: usize) -> bool {
    let is_blank = |byte: &u8| matches!(byte, b' ' | b'\n');
    (text[start] == b'\\' || text[..start].last().is_some_and(is_blank))
        && !text[start..start + length - 1].iter().any(is_blank)
}
