//! Tells the class of some data from a *probe*, a kilobyte of it: from how often each byte occurs,
//! and from how close bytes are to their neighbours. No header is needed, so this works anywhere in
//! a stream. The thresholds are rules of thumb.

use super::class::{ClassSizes, DataClass};
use crate::codec::cpu::per_cpu;

/// The bytes that one judgement rests on.
pub const PROBE_LEN: usize = 1024;
/// A probe is taken in this many pieces.
const PIECES: usize = 4;
/// The bytes in a *frame*, one sample of each channel, in the usual sounds and pictures.
const FRAME_LENS: [usize; 6] = [1, 2, 3, 4, 6, 8];

/// How often a byte is close to the one a frame before without being equal to it, in 256ths.
struct Closeness {
    share: usize,
    /// How much more that is than for bytes far apart.
    beyond_chance: usize,
}

/// Differences between bytes that are typical of quiet, ordinary and loud samples.
const SMALL_STEP: u8 = 4;
const MEDIUM_STEP: u8 = 24;
const LARGE_STEP: u8 = 48;
/// A [`Closeness::beyond_chance`] above this is no accident.
const SIGNIFICANT: usize = 28;
/// With a larger share of small steps than this, data is smooth even if chance explains them.
const MANY_SMALL_STEPS: usize = 96;

/// The top bytes of the commonest ARM64 instructions: branches, loads and stores, moves, sums and
/// comparisons.
static IS_ARM64_TOP: [bool; 256] = {
    let tops = b"\x14\x17\x34\x35\x36\x37\x54\x94\x97\xb4\xb5\xd6\x39\xa9\xb9\xf9\xf8\x3d\xad\
                 \x2a\x52\xaa\xd2\x90\xb0\xd0\xf0\x11\x8b\x91\xcb\xd1\x6b\x71\xeb\xf1";
    let (mut table, mut i) = ([false; 256], 0);
    while i < tops.len() {
        table[tops[i] as usize] = true;
        i += 1;
    }
    table
};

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
        } else if self.is_arm64() {
            DataClass::Arm64
        } else if self.is_x86() {
            DataClass::X86
        } else if self.is_smooth() {
            DataClass::Samples
        } else if self.is_noise() {
            // Loud sound uses every byte evenly too.
            if self.closeness(LARGE_STEP).beyond_chance > SIGNIFICANT {
                DataClass::Samples
            } else {
                DataClass::Compressed
            }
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
        // Control bytes but for white space and escape, and 0xff. Zeros are counted below.
        let mut controls = self.count((1..9).chain(14..27).chain(28..32).chain([0xff]));
        if self.counts[0] > 0 {
            // The padding between the members of a tar file counts once, however long it is.
            controls += self.bytes().windows(2).filter(|pair| pair[0] != 0 && pair[1] == 0).count();
        }
        // A bright picture has no control bytes either, but it has no spaces and is not UTF-8. In
        // UTF-8 the lead bytes call for as many continuation bytes as there are, but for the three
        // that the edge of each piece may cut off.
        let continuations_due =
            self.count(0xc2..=0xf4) + self.count(0xe0..=0xf4) + self.count(0xf0..=0xf4);
        let is_utf8 = continuations_due.abs_diff(self.count(0x80..=0xbf)) <= 3 * PIECES;
        controls <= self.len / 48 && (is_utf8 || self.count(*b" \n") > self.len / 128)
    }

    /// x86 code is rich in the opcodes of MOV for words (0x89, 0x8b), far more than in those for
    /// bytes (0x88, 0x8a), and has calls (0xe8) to near addresses.
    fn is_x86(&self) -> bool {
        let is_call = |bytes: &&[u8]| bytes[0] == 0xe8 && matches!(bytes[4], 0 | 0xff);
        let moves = self.count([0x89, 0x8b]);
        moves > self.len / 64
            && moves > 3 * self.count([0x88, 0x8a])
            && self.bytes().windows(5).filter(is_call).count() > self.len / PROBE_LEN
    }

    /// In ARM64 code, most words have one of a few top bytes, and some of those are loads and some
    /// are branches. Each piece may start anywhere in a word.
    fn is_arm64(&self) -> bool {
        let (loads, branches) = (self.count([0xb9, 0xf9]), self.count([0x54, 0x94, 0x97]));
        let common_words = |piece: &[u8]| {
            let tops = |top| {
                piece.iter().skip(top).step_by(4).filter(|&&byte| IS_ARM64_TOP[usize::from(byte)])
            };
            (0..4).map(|top| tops(top).count()).max().unwrap_or(0)
        };
        let words = self.len / 4;
        loads.min(branches) > words / 64
            && self.bytes().chunks(PROBE_LEN / PIECES).map(common_words).sum::<usize>() > words / 2
    }

    /// For the length of frame that gives the most bytes within `max_difference`.
    fn closeness(&self, max_difference: u8) -> Closeness {
        let share = |distance: usize| {
            let later = self.bytes().get(distance..).unwrap_or_default();
            256 * count_close(self.bytes(), later, max_difference) / later.len().max(PROBE_LEN / 2)
        };
        let near = FRAME_LENS.map(share).into_iter().max().unwrap_or(0);
        let far = share(self.len / PIECES + 1);
        Closeness { share: near, beyond_chance: near.saturating_sub(far) }
    }

    fn is_smooth(&self) -> bool {
        let small_steps = self.closeness(SMALL_STEP);
        small_steps.share > MANY_SMALL_STEPS
            || small_steps.beyond_chance > SIGNIFICANT
            || self.closeness(MEDIUM_STEP).beyond_chance > 2 * SIGNIFICANT
    }

    /// Whether two of the bytes are equal less than one time in 200. Random ones are one time in
    /// 256.
    fn is_noise(&self) -> bool {
        let squares: usize = self.counts.iter().map(|&count| usize::from(count).pow(2)).sum();
        200 * (squares - self.len) < self.len * self.len
    }
}

per_cpu! {
    /// The pairs of bytes that differ, but by no more than `max_difference`.
    fn count_close(earlier: &[u8], later: &[u8], max_difference: u8) -> usize {
        let mut count = 0;
        for (&a, &b) in earlier.iter().zip(later) {
            let is_close = a.wrapping_sub(b).wrapping_add(max_difference) <= 2 * max_difference;
            count += u16::from((a != b) & is_close);
        }
        count.into()
    }
}

/// The bytes of each class in `data`, from one probe for each cell of `cell_len` bytes.
pub fn classify_cells(data: &[u8], cell_len: usize) -> ClassSizes {
    let mut classes = ClassSizes::default();
    for cell in data.chunks(cell_len) {
        classes[Probe::of(cell).class()] += cell.len();
    }
    classes
}
