use std::collections::BTreeMap;

use super::prune::Pruner;
use super::{FIRST_PHRASE, seeds};
use crate::codec::testing::{
    Rng, check_spec_examples, check_stage, decode_stage, encode_stage, hex, round_trip,
};
use crate::codec::{Corrupt, Encoded, primer};

#[test]
fn each_variant_passes_the_stage_checks() {
    for stage in [
        "lzw",
        "lzw:bits=9:slack=10",
        "lzw:bits=9:full=reset:codes=symbols",
        "lzw:bits=9:full=freeze:next=byte",
        "lzw:bits=9:full=prune",
        "lzw:bits=10:full=prune:next=byte:primer=latex",
        "lzw:primer=latex",
    ] {
        check_stage(stage);
    }
}

#[test]
fn the_spec_examples_decode() {
    check_spec_examples(include_str!("../../../spec/stages/lzw.md"));
}

#[test]
fn all_variants_combine_on_data_that_fills_the_dictionary() {
    let mut rng = Rng::new(2);
    for bits in 9..=16 {
        let raw = [rng.text(1 << bits), rng.bytes(3 << bits), rng.patchwork(1 << bits)].concat();
        for full in ["monitor", "reset", "freeze", "prune"] {
            for choice in 0..8 {
                let next = ["code", "byte"][choice & 1];
                let primer = ["none", "latex"][choice >> 1 & 1];
                let codes = ["packed", "symbols"][choice >> 2];
                let stage = format!(
                    "lzw:bits={bits}:full={full}:next={next}:primer={primer}:codes={codes}"
                );
                round_trip(&stage, &raw);
            }
        }
    }
}

/// Words that keep their letters for a while, and then move to others.
fn shifting_text(stretches: u8, len: usize) -> Vec<u8> {
    let text = Rng::new(3).text(len);
    (0..stretches).flat_map(|i| text.iter().map(move |byte| byte.wrapping_add(29 * i))).collect()
}

#[test]
fn monitoring_beats_both_resetting_and_freezing() {
    let raw = shifting_text(4, 200_000);
    let size = |full| round_trip(&format!("lzw:bits=12:full={full}"), &raw);
    assert!(size("monitor") < size("reset").min(size("freeze")));
    assert!(size("prune") < size("monitor"));
    assert!(size("monitor") < size("monitor:slack=90"));
}

#[test]
fn long_lived_dictionaries_get_a_part_each_for_huffman() {
    let raw = shifting_text(4, 200_000);
    let parts = |stage| encode_stage(stage, &raw).parts.len();
    assert!(parts("lzw:bits=12+huffman") >= 4);
    assert_eq!((parts("lzw:bits=12"), parts("lzw:bits=12:full=reset+huffman")), (1, 1));
    round_trip("lzw:bits=12+huffman", &raw);
    round_trip("lzw:bits=12:next=byte+huffman", &raw);
}

#[test]
fn pruning_stays_in_step_over_tens_of_megabytes_of_ties() {
    // Over two letters, nearly all leaves are alike in length and uses. The run then leaves a
    // single leaf, and takes its uses past what the count can hold.
    let mut rng = Rng::new(4);
    let mut raw: Vec<u8> = rng.bytes(12 << 20).iter().map(|byte| byte & 1).collect();
    raw.resize(32 << 20, 7);
    raw.extend(rng.patchwork(2 << 20));
    round_trip("lzw:bits=9:full=prune", &raw);
    round_trip("lzw:bits=10:full=prune:next=byte:primer=latex", &raw[11 << 20..13 << 20]);
}

/// The pruning rule as the spec words it, with a search for each eviction.
#[derive(Default)]
struct PlainPruner {
    entries: BTreeMap<usize, PlainEntry>,
    floor: usize,
    clock: usize,
}

#[derive(Default)]
struct PlainEntry {
    parent: usize,
    length: usize,
    uses: usize,
    children: usize,
    weight_and_age: (usize, usize),
}

impl PlainPruner {
    fn add(&mut self, parent: usize, length: usize, unused: Option<usize>) -> Option<usize> {
        let is_only_leaf = self.leaves().map(|(code, _)| code).eq([&parent]);
        if let Some(entry) = self.entries.get_mut(&parent) {
            entry.uses += 1;
            if unused.is_none() && is_only_leaf {
                return None;
            }
            entry.children += 1;
        }
        let code = unused.unwrap_or_else(|| self.evict());
        self.entries.insert(code, PlainEntry { parent, length, ..PlainEntry::default() });
        self.become_leaf(code);
        Some(code)
    }

    fn leaves(&self) -> impl Iterator<Item = (&usize, &PlainEntry)> {
        self.entries.iter().filter(|(_, entry)| entry.children == 0)
    }

    fn evict(&mut self) -> usize {
        let code = *self.leaves().min_by_key(|(_, entry)| entry.weight_and_age).unwrap().0;
        let evicted = self.entries.remove(&code).unwrap();
        self.floor = evicted.weight_and_age.0;
        if let Some(parent) = self.entries.get_mut(&evicted.parent) {
            parent.children -= 1;
            if parent.children == 0 {
                self.become_leaf(evicted.parent);
            }
        }
        code
    }

    fn become_leaf(&mut self, code: usize) {
        let entry = self.entries.get_mut(&code).unwrap();
        let worth = 4 + 32 * (entry.uses + 1) / (entry.length + 4);
        self.clock += 1;
        entry.weight_and_age = (self.floor + worth.min(63), self.clock);
    }
}

#[test]
fn the_queues_evict_what_the_specified_rule_does() {
    let mut rng = Rng::new(5);
    for room in [1, 2, 3, 8, 60] {
        let limit = FIRST_PHRASE + room;
        let (mut pruner, mut plain) = (Pruner::new(FIRST_PHRASE, limit), PlainPruner::default());
        for step in 0..40_000 {
            if rng.below(5000) == 0 {
                pruner.clear();
                plain = PlainPruner::default();
            }
            let used = FIRST_PHRASE + plain.entries.len();
            let (parent, length) = match plain.entries.iter().nth(rng.below(room + 2)) {
                Some((&code, entry)) => (code, entry.length + 1),
                None => (rng.below(256), 2),
            };
            let unused = (used < limit).then_some(used);
            let expected = plain.add(parent, length, unused);
            assert_eq!(pruner.add(parent, length, unused), expected, "room {room}, step {step}");
        }
    }
}

#[test]
fn each_seed_extends_an_earlier_code() {
    let seeds = seeds::of(1);
    let text = |seed: &seeds::Seed| &primer::LATEX[seed.start..][..seed.length];
    assert_eq!(seeds.len(), 9912);
    assert!(seeds.iter().map(text).take(3).eq([b"e ", b"th", b" t"]));
    for (index, seed) in seeds.iter().enumerate() {
        let prefix = match seed.parent.checked_sub(FIRST_PHRASE) {
            Some(parent) => text(&seeds[..index][parent]),
            None => &[seed.parent as u8][..],
        };
        assert_eq!([prefix, &[seed.byte]].concat(), text(seed));
    }
}

fn decode(stage: &str, head: &str, parts: &[&str], size: usize) -> Result<Vec<u8>, Corrupt> {
    let encoded = Encoded { head: hex(head), parts: parts.iter().map(|part| hex(part)).collect() };
    decode_stage(stage, &encoded, size)
}

#[test]
fn streams_that_the_encoder_never_writes_decode() {
    // A clear that comes first, then an entry that repeats, then a clear under pruning.
    let codes = "00 01  61 00  61 00  61 00  02 01  00 01  62 00  01 01";
    assert_eq!(decode("lzw:full=prune:codes=symbols", "", &[codes], 8).unwrap(), b"aaaaabbb");
    // Packed codes in two parts: "a" and a clear of 9 bits, then "b".
    assert_eq!(decode("lzw", "", &["61 fe 01", "62"], 2).unwrap(), b"ab");
}

#[test]
fn each_rule_rejects() {
    let rejects = |stage, head, parts: &[&str], size, rule| {
        assert_eq!(decode(stage, head, parts, size), Err(Corrupt(rule)));
    };
    rejects("lzw", "00", &["61"], 1, "a head where none belongs");
    rejects("lzw", "", &[], 1, "wrong number of parts");
    rejects("lzw", "", &["61", "62"], 1, "wrong number of parts");
    rejects("lzw:next=byte", "", &["61"], 1, "wrong number of parts");
    rejects("lzw:codes=symbols", "", &["01 01"], 1, "an unused lzw code");
    rejects("lzw:codes=symbols", "", &["61 00 01 01"], 2, "an lzw phrase runs past the end");
    rejects("lzw", "", &["61"], 2, "a bit stream has the wrong length");
    rejects("lzw", "", &["61 62"], 1, "a bit stream has the wrong length");
    rejects("lzw:next=byte", "", &["61", ""], 2, "a field runs past the end");
    rejects("lzw:next=byte", "", &["61", "62"], 1, "bytes are left over");
}
