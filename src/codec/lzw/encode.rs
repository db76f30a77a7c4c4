//! The encoder: takes the longest phrase at each step, and decides when to clear the dictionary.

use super::dictionary::Dictionary;
use super::index::{PhraseIndex, extend_hash};
use super::monitor::{RatioMonitor, Totals};
use super::{CLEAR, LzwSettings, WhenFull};
use crate::codec::Encoded;
use crate::codec::bits::BitWriter;
use crate::codec::cpu::per_cpu;

/// The codes are split into at most this many parts.
const MAX_CODE_PARTS: usize = 64;

per_cpu! {
    pub fn encode(raw: &[u8], settings: &LzwSettings) -> Encoded {
        parse(raw, settings)
    }
}

#[inline(always)]
fn parse(raw: &[u8], settings: &LzwSettings) -> Encoded {
    let mut dictionary = Dictionary::new(settings, raw.len());
    let mut index = PhraseIndex::new(settings.codes_for(raw.len()), settings.seeds);
    let mut monitor = RatioMonitor::new(settings.bits, settings.slack);
    let mut codes = BitWriter::with_capacity(raw.len() / 2);
    let (mut parts, mut bytes) = (Vec::new(), Vec::new());
    let (mut at, mut bits) = (0, 0);
    let (mut part_start, mut bits_at_clear) = (0, 0);
    while at < raw.len() {
        let Phrase { code, length, longer_hash } = longest_phrase(&index, &raw[at..]);
        bits += u64::from(dictionary.write(code, &mut codes));
        at += length;
        let Some(&byte) = raw.get(at) else { break };
        if settings.sends_next_byte {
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
        let clears = match settings.full {
            WhenFull::Monitor => monitor.is_stale(Totals { bytes: at as u64, bits }),
            WhenFull::Reset => true,
            WhenFull::Freeze | WhenFull::Prune => false,
        };
        if clears && at < raw.len() {
            dictionary.write(CLEAR, &mut codes);
            dictionary.clear();
            index.clear(settings.seeds);
            let lifetime = bits - bits_at_clear;
            bits_at_clear = bits;
            if earns_a_table(lifetime, settings) && at - part_start > raw.len() / MAX_CODE_PARTS {
                let next = BitWriter::with_capacity(raw.len() / MAX_CODE_PARTS);
                parts.push(std::mem::replace(&mut codes, next).finish());
                part_start = at;
            }
        }
    }
    parts.push(codes.finish());
    if settings.sends_next_byte {
        parts.push(bytes);
    }
    Encoded { head: Vec::new(), parts }
}

/// Whether a dictionary whose codes took `bits` should end a part. Codes mean something else after
/// each clear, so one Huffman table for several dictionaries gains next to nothing. But a table of
/// its own pays only once the codes have been used about three times each.
fn earns_a_table(bits: u64, settings: &LzwSettings) -> bool {
    settings.symbols && bits >= (3 * u64::from(settings.bits)) << settings.bits
}

struct Phrase {
    code: usize,
    length: usize,
    /// The hash of the phrase and the byte after it.
    longer_hash: u32,
}

#[inline(always)]
fn longest_phrase(index: &PhraseIndex, rest: &[u8]) -> Phrase {
    let (mut code, mut length, mut hash) = (usize::from(rest[0]), 1, extend_hash(0, rest[0]));
    while let Some(&byte) = rest.get(length) {
        hash = extend_hash(hash, byte);
        let Some(longer) = index.find(hash, code, byte) else { break };
        (code, length) = (longer, length + 1);
    }
    Phrase { code, length, longer_hash: hash }
}
