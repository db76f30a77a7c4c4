//! The greedy parse.

use super::dictionary::Dictionary;
use super::index::{Index, extend_hash};
use super::monitor::{Monitor, Progress};
use super::{CLEAR, Full, Options};
use crate::codec::Encoded;
use crate::codec::bits::BitWriter;
use crate::codec::cpu::per_cpu;

const MAX_CODE_PARTS: usize = 64;

per_cpu! {
    pub fn encode(raw: &[u8], options: &Options) -> Encoded {
        parse(raw, options)
    }
}

#[inline(always)]
fn parse(raw: &[u8], options: &Options) -> Encoded {
    let mut dictionary = Dictionary::new(options, raw.len());
    let mut index = Index::new(options.codes_for(raw.len()), options.seeds);
    let mut monitor = Monitor::new(options.bits, options.slack);
    let mut codes = BitWriter::with_capacity(raw.len() / 2);
    let (mut parts, mut bytes) = (Vec::new(), Vec::new());
    let (mut at, mut bits) = (0, 0);
    let (mut part_start, mut bits_at_clear) = (0, 0);
    while at < raw.len() {
        let Phrase { code, length, longer_hash } = longest_phrase(&index, &raw[at..]);
        bits += u64::from(dictionary.write(code, &mut codes));
        at += length;
        let Some(&byte) = raw.get(at) else { break };
        if options.pairs {
            bytes.push(byte);
            (at, bits) = (at + 1, bits + 8);
        }
        if let Some(added) = dictionary.add(code, length + 1) {
            if added.evicted {
                index.remove(added.code);
            }
            index.insert(added.code, longer_hash, code, byte);
            continue;
        }
        let clears = match options.full {
            Full::Monitor => monitor.is_stale(Progress { bytes: at as u64, bits }),
            Full::Reset => true,
            Full::Freeze | Full::Prune => false,
        };
        if clears && at < raw.len() {
            dictionary.write(CLEAR, &mut codes);
            dictionary.clear();
            index.clear(options.seeds);
            let lifetime = bits - std::mem::replace(&mut bits_at_clear, bits);
            if earns_a_table(lifetime, options) && at - part_start > raw.len() / MAX_CODE_PARTS {
                let next = BitWriter::with_capacity(raw.len() / MAX_CODE_PARTS);
                parts.push(std::mem::replace(&mut codes, next).finish());
                part_start = at;
            }
        }
    }
    parts.push(codes.finish());
    parts.extend(options.pairs.then_some(bytes));
    Encoded { head: Vec::new(), parts }
}

/// Symbols mean something else after each clear, so one Huffman table for several dictionaries
/// gains next to nothing. A dictionary whose codes took `bits` ends a part, if they are enough to
/// pay for a table of their own.
fn earns_a_table(bits: u64, options: &Options) -> bool {
    options.symbols && bits >= (3 * u64::from(options.bits)) << options.bits
}

struct Phrase {
    code: usize,
    length: usize,
    /// The hash of the phrase and the byte after it.
    longer_hash: u32,
}

#[inline(always)]
fn longest_phrase(index: &Index, rest: &[u8]) -> Phrase {
    let (mut code, mut length, mut hash) = (usize::from(rest[0]), 1, extend_hash(0, rest[0]));
    while let Some(&byte) = rest.get(length) {
        hash = extend_hash(hash, byte);
        let Some(longer) = index.find(hash, code, byte) else { break };
        (code, length) = (longer, length + 1);
    }
    Phrase { code, length, longer_hash: hash }
}
