//! Seeded data of several kinds. The tests in `tests/` use it too, so it stands alone.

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
}
