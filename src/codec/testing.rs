//! Seeded data, and the checks that every stage must pass.

use std::borrow::Cow;

use super::chain::Stage;
use super::{Chain, Coded, Corrupt, Encoded};

/// SplitMix64.
pub struct Rng(u64);

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ z >> 31
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.next() % bound as u64) as usize
    }

    pub fn bytes(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| self.next() as u8).collect()
    }

    /// Made-up words with skewed frequencies.
    pub fn text(&mut self, len: usize) -> Vec<u8> {
        let mut text = Vec::new();
        while text.len() < len {
            let bound = 1 << self.below(12);
            let mut word = Self::new(self.below(bound) as u64);
            text.extend((0..2 + word.below(7)).map(|_| b"etaoinshrdlucmfw"[word.below(16)]));
            text.push(if self.below(12) == 0 { b'\n' } else { b' ' });
        }
        text.truncate(len);
        text
    }

    /// Stretches of runs, repeats, text, few symbols and noise.
    pub fn patchwork(&mut self, len: usize) -> Vec<u8> {
        let mut data = Vec::new();
        while data.len() < len {
            let bound = 1 << self.below(13);
            let count = 1 + self.below(bound);
            match self.below(5) {
                0 => data.resize(data.len() + count, [0, 255, self.next() as u8][self.below(3)]),
                1 if !data.is_empty() => {
                    let from = self.below(data.len());
                    (from..from + count).for_each(|i| data.push(data[i]));
                }
                2 => data.extend(self.text(count)),
                3 => data.extend(self.bytes(count).iter().map(|byte| byte % 9)),
                _ => data.extend(self.bytes(count)),
            }
        }
        data.truncate(len);
        data
    }

    /// Constant, periodic and random data.
    pub fn edge_cases(&mut self, len: usize) -> [Vec<u8>; 3] {
        let period = 2 + self.below(9);
        let periodic = self.bytes(period).into_iter().cycle().take(len).collect();
        [vec![[0, 255, b'a'][self.below(3)]; len], periodic, self.bytes(len)]
    }

    /// Flips, replaces, drops or adds a few bytes.
    pub fn mutate(&mut self, bytes: &mut Vec<u8>) {
        for _ in 0..1 + self.below(3) {
            let reach = if self.below(2) == 0 { bytes.len() } else { bytes.len().min(24) };
            let at = self.below(reach + 1);
            match (self.below(8), at < bytes.len()) {
                (0..=2, true) => bytes[at] ^= 1 << self.below(8),
                (3..=4, true) => bytes[at] = [0, 255, self.next() as u8][self.below(3)],
                (5, _) => bytes.truncate(at),
                (6, true) => drop(bytes.remove(at)),
                _ => bytes.insert(at, self.next() as u8),
            }
        }
    }
}

/// The first stage of a written chain; the rest only serves as its neighbour.
fn first_stage(chain: &str) -> Stage {
    Chain::known(chain).stages[0]
}

pub fn encode_stage(stage: &str, raw: &[u8]) -> Encoded {
    let stage = first_stage(stage);
    (stage.codec.encode)(raw, stage.settings)
}

pub fn decode_stage(stage: &str, encoded: &Encoded, size: usize) -> Result<Vec<u8>, Corrupt> {
    let stage = first_stage(stage);
    let parts = encoded.parts.iter().map(|part| Cow::Borrowed(&part[..])).collect();
    (stage.codec.decode)(Coded { head: &encoded.head, parts, size }, stage.settings)
}

/// Asserts that `raw` comes back, and gives the size of the head and parts.
pub fn round_trip(stage: &str, raw: &[u8]) -> usize {
    let encoded = encode_stage(stage, raw);
    let decoded = decode_stage(stage, &encoded, raw.len());
    assert!(decoded.as_deref() == Ok(raw), "{stage} on {} bytes: {:?}", raw.len(), decoded.err());
    encoded.head.len() + encoded.parts.iter().map(Vec::len).sum::<usize>()
}

/// Every short length, seeded larger inputs, and mutated streams.
pub fn check_stage(stage: &str) {
    let mut rng = Rng::new(1);
    for len in 0..=300 {
        for raw in rng.edge_cases(len) {
            round_trip(stage, &raw);
        }
    }
    for power in 9..=17 {
        let len = (1 << power) + rng.below(3) - 1;
        round_trip(stage, &rng.patchwork(len));
    }
    for _ in 0..300 {
        let len = 1 + rng.below(1500);
        let mut encoded = encode_stage(stage, &rng.patchwork(len));
        match rng.below(encoded.parts.len() + 1) {
            0 if !encoded.head.is_empty() || encoded.parts.is_empty() => {
                rng.mutate(&mut encoded.head)
            }
            part => rng.mutate(&mut encoded.parts[part.saturating_sub(1)]),
        }
        let size = if rng.below(4) == 0 { 1 + rng.below(3000) } else { len };
        if let Ok(raw) = decode_stage(stage, &encoded, size) {
            assert_eq!(raw.len(), size, "{stage} on a mutated stream");
        }
    }
}

/// Decodes the `example` blocks of the stage's page in `spec/stages/`. In such a block a line is
/// `stage: TEXT`, or `raw:`, `head:` or `part:` with hex bytes that may go on over further lines.
/// `#` starts a comment.
pub fn check_spec_examples(page: &str) {
    let mut examples = 0;
    for block in page.split("```example\n").skip(1) {
        let (mut stage, mut fields) = ("", Vec::<(&str, Vec<u8>)>::new());
        for line in block.split("```").next().unwrap().lines() {
            let line = line.split('#').next().unwrap();
            let (key, value) = line.split_once(':').unwrap_or(("", line));
            match key {
                "stage" => stage = value.trim(),
                "raw" | "head" | "part" => fields.push((key, hex(value))),
                "" => fields.last_mut().into_iter().for_each(|field| field.1.extend(hex(value))),
                _ => panic!("unknown line in an example: {line}"),
            }
        }
        let all = |key| fields.iter().filter(move |f| f.0 == key).map(|f| f.1.clone());
        let raw: Vec<u8> = all("raw").flatten().collect();
        let encoded =
            Encoded { head: all("head").flatten().collect(), parts: all("part").collect() };
        assert_eq!(decode_stage(stage, &encoded, raw.len()), Ok(raw), "the example of {stage}");
        examples += 1;
    }
    assert!(examples > 0, "the page has no example");
}

pub fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}
