//! Tells what some bytes hold from a kilobyte of them: from how often each byte occurs, and from
//! how close it is to its neighbours. No header is needed, so this works anywhere in a stream.

use super::class::{ClassSizes, DataClass};
use crate::codec::cpu::per_cpu;

/// The bytes that one judgement rests on.
pub const PROBE_LEN: usize = 1024;
const PIECES: usize = 4;
/// The bytes in a frame of the usual sounds and pictures.
const FRAME_LENS: [usize; 6] = [1, 2, 3, 4, 6, 8];

/// A few pieces from all over some bytes, and how often each byte occurs in them.
pub struct Probe {
    bytes: [u8; PROBE_LEN],
    pub len: usize,
    pub counts: [u16; 256],
}

impl Probe {
    pub fn of(data: &[u8]) -> Self {
        let (mut bytes, len) = ([0; PROBE_LEN], data.len().min(PROBE_LEN));
        let gap = (data.len() - len) / PIECES;
        for (i, piece) in bytes[..len].chunks_mut(PROBE_LEN / PIECES).enumerate() {
            let start = i * (PROBE_LEN / PIECES + gap) + gap / 2;
            piece.copy_from_slice(&data[start..start + piece.len()]);
        }
        let mut counts = [0; 256];
        bytes[..len].iter().for_each(|&byte| counts[usize::from(byte)] += 1);
        Self { bytes, len, counts }
    }

    pub fn class(&self) -> DataClass {
        let commonest = self.counts.iter().copied().max().unwrap_or(0);
        if usize::from(commonest) >= self.len - self.len / 32 {
            DataClass::Blank
        } else if self.is_text() {
            let bases = self.count(*b"ACGTUNacgtun\n");
            if 8 * bases > 7 * self.len { DataClass::Dna } else { DataClass::Text }
        } else if self.is_code() {
            DataClass::Code
        } else if self.is_smooth() {
            DataClass::Samples
        } else if self.is_noise() {
            // Loud sound uses every byte evenly too.
            if self.drift(48).1 > 28 { DataClass::Samples } else { DataClass::Compressed }
        } else {
            DataClass::Binary
        }
    }

    fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    fn count(&self, bytes: impl IntoIterator<Item = u8>) -> usize {
        bytes.into_iter().map(|byte| usize::from(self.counts[usize::from(byte)])).sum()
    }

    fn is_text(&self) -> bool {
        let mut strange = self.count((1..9).chain(14..27).chain(28..32).chain([0xff]));
        if self.counts[0] > 0 {
            // The padding between the members of a tar file counts once, however long it is.
            strange += self.bytes().windows(2).filter(|pair| pair[0] != 0 && pair[1] == 0).count();
        }
        // A bright picture has no control bytes either, but it has no spaces and is not UTF-8.
        let trailing = self.count(0xc2..=0xf4) + self.count(0xe0..=0xf4) + self.count(0xf0..=0xf4);
        let is_utf8 = trailing.abs_diff(self.count(0x80..=0xbf)) <= 3 * PIECES;
        strange <= self.len / 48 && (is_utf8 || self.count(*b" \n") > self.len / 128)
    }

    fn is_code(&self) -> bool {
        let is_call = |bytes: &&[u8]| bytes[0] == 0xe8 && matches!(bytes[4], 0 | 0xff);
        let moves = self.count([0x89, 0x8b]);
        moves > self.len / 64
            && moves > 3 * self.count([0x88, 0x8a])
            && self.bytes().windows(5).filter(is_call).count() > self.len / PROBE_LEN
    }

    /// In 256ths: how often a byte differs by at most `most` from the one a frame before, and how
    /// much more often that is than by chance.
    fn drift(&self, most: u8) -> (usize, usize) {
        let share = |distance: usize| {
            let later = self.bytes().get(distance..).unwrap_or_default();
            256 * count_drifting(self.bytes(), later, most) / later.len().max(PROBE_LEN / 2)
        };
        let near = FRAME_LENS.map(share).into_iter().max().unwrap_or(0);
        (near, near.saturating_sub(share(self.len / 4 + 1)))
    }

    fn is_smooth(&self) -> bool {
        let (near, beyond_chance) = self.drift(4);
        near > 96 || beyond_chance > 28 || self.drift(24).1 > 56
    }

    /// Whether two of the bytes are equal about as seldom as random ones are.
    fn is_noise(&self) -> bool {
        let squares: usize = self.counts.iter().map(|&count| usize::from(count).pow(2)).sum();
        200 * (squares - self.len) < self.len * self.len
    }
}

per_cpu! {
    /// The pairs of bytes that differ, but by no more than `most`.
    fn count_drifting(earlier: &[u8], later: &[u8], most: u8) -> usize {
        let mut count = 0;
        for (&a, &b) in earlier.iter().zip(later) {
            count += u16::from((a != b) & (a.wrapping_sub(b).wrapping_add(most) <= 2 * most));
        }
        count.into()
    }
}

/// The shares of the contents in `data`, from a probe of every `cell_len` bytes.
pub fn classify_cells(data: &[u8], cell_len: usize) -> ClassSizes {
    let mut classes = ClassSizes::default();
    data.chunks(cell_len).for_each(|cell| classes[Probe::of(cell).class()] += cell.len());
    classes
}
