//! The odds of a yes-or-no question, by logistic regression that learns as it goes.

use std::ops::{Add, Sub};

use super::coder::Coder;
use super::trie::Context;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Question {
    Only,
    First,
    FirstLeft,
    Next,
    Escape,
    EscapeAgain,
}

const QUESTIONS: usize = 6;

pub struct Scene {
    pub context: Context,
    pub suffix: Context,
    pub order: usize,
    pub excluded: usize,
}

#[derive(Clone, Copy, Default)]
pub struct Mass {
    pub weight: u32,
    pub own: u32,
    pub below: u32,
}

impl Add for Mass {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self {
            weight: self.weight + other.weight,
            own: self.own + other.own,
            below: self.below + other.below,
        }
    }
}

impl Sub for Mass {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self {
            weight: self.weight - other.weight,
            own: self.own - other.own,
            below: self.below - other.below,
        }
    }
}

const INPUTS: usize = 4;
const CUES: usize = 12;

pub struct Odds {
    weights: [[i32; INPUTS]; QUESTIONS],
    cells: Vec<i32>,
    rates: [[i32; 256]; 2],
    shift: u32,
    answers: u32,
    run: u32,
    bytes: u32,
    word: u32,
    last_word: u32,
}

impl Odds {
    pub fn memory(size: usize) -> usize {
        4 << table_bits(size)
    }

    pub fn new(size: usize) -> Self {
        Self {
            weights: [[40 << 14, 12 << 14, 12 << 14, 0]; QUESTIONS],
            cells: vec![0; 1 << table_bits(size)],
            rates: [
                std::array::from_fn(|n| 8 + 80 * 16 / (n as i32 + 16)),
                std::array::from_fn(|n| 40 + 200 * 16 / (n as i32 + 16)),
            ],
            shift: 32 - table_bits(size),
            answers: 0,
            run: 0,
            bytes: 0,
            word: 0,
            last_word: 0,
        }
    }

    #[inline(always)]
    pub fn advance(&mut self, byte: u8) {
        self.bytes = self.bytes << 8 | u32::from(byte);
        if byte.is_ascii_alphabetic() || byte >= 0x80 {
            self.word = (self.word.wrapping_add(u32::from(byte | 0x20))).wrapping_mul(0x2f0b_4c47);
        } else if self.word != 0 {
            self.last_word = self.word;
            self.word = 0;
        }
    }

    #[inline(always)]
    pub fn ask(
        &mut self,
        coder: &mut impl Coder,
        question: Question,
        scene: &Scene,
        symbol: u8,
        [yes, no]: [Mass; 2],
        truth: bool,
    ) -> bool {
        let q = question as u32;
        let inputs = [
            log2(yes.weight) - log2(no.weight),
            log2(yes.own) - log2(no.own),
            log2(yes.below) - log2(no.below),
            256,
        ];
        let s = u32::from(symbol);
        let recent = u32::from(symbol == scene.context.recent) * 2
            + u32::from(symbol == scene.suffix.recent);
        let lq = |n: usize| (log2(n as u32) >> 7) as u32;
        let order = scene.order as u32;
        let esc = matches!(question, Question::Escape | Question::EscapeAgain);
        let s = if esc { 0 } else { s };
        let keys: [u32; CUES] = [
            lq(scene.context.len) << 16 | lq(scene.suffix.len) << 8 | lq(scene.excluded),
            lq(yes.own as usize) << 8 | order,
            (self.answers & 63) << 8 | recent,
            lq(self.run as usize) << 16 | order << 8 | recent,
            ((inputs[1] >> 8) as u32) << 8 ^ (inputs[2] >> 8) as u8 as u32,
            s << 8 | recent,
            (self.bytes & 0xff) << 8 | s,
            (self.bytes & 0xffff) << 8 | s,
            self.word.wrapping_add(s),
            (self.bytes << 8) | s,
            self.word.wrapping_add(self.last_word.wrapping_mul(0x632b_e5ab)).wrapping_add(s),
            (self.bytes & 0xff_ff00) | s,
        ];
        let slots: [usize; CUES] = std::array::from_fn(|i| {
            ((keys[i].wrapping_add((i as u32 * 8 + q).wrapping_mul(0x3c6e_f372)))
                .wrapping_mul(0x9e37_79b1)
                >> self.shift) as usize
        });
        let weights = &mut self.weights[q as usize];
        let mut logit = 0;
        for i in 0..INPUTS {
            logit += ((weights[i] >> 8) * inputs[i]) >> 12;
        }
        let mut sum = 0;
        for i in 0..CUES {
            sum += self.cells[slots[i]] >> 8;
        }
        let p = squash(logit + (sum >> 8));
        let answer = coder.answer(truth, p);
        let error = (i32::from(answer) << 16) - p as i32;
        if error.abs() > 0 {
            for i in 0..INPUTS {
                weights[i] += (((error * inputs[i]) >> 8) * 16 + 1024) >> 11;
            }
            for i in 0..CUES {
                let cell = &mut self.cells[slots[i]];
                let n = *cell & 255;
                *cell += (((error * self.rates[usize::from(i > 5)][n as usize] + 512) >> 10) << 8)
                    + i32::from(n < 255);
            }
        }
        if q <= 1 {
            self.answers = self.answers << 1 | u32::from(answer);
            self.run = if answer { (self.run + 1).min(255) } else { 0 };
        }
        answer
    }
}

fn table_bits(size: usize) -> u32 {
    (size.max(1).ilog2() + 4).clamp(12, 18)
}

/// About 256 × log2(value + 1): exact at powers of two, and straight between them.
#[inline(always)]
fn log2(value: u32) -> i32 {
    let zeros = (value + 1).leading_zeros();
    (((30 - zeros as i32) << 8) + ((value + 1) << zeros >> 23) as i32)
}

/// The probability, of 65,536, whose odds are 2^(logit / 256).
#[inline(always)]
fn squash(logit: i32) -> u32 {
    static TABLE: [u16; 2048] = {
        let mut table = [0; 2048];
        let (mut step, mut odds_against) = (0, 4_271_771_996_u64);
        while step < 1024 {
            let p = (1 << 48) / ((1 << 32) + odds_against);
            (table[1024 + step], table[1023 - step]) = (p as u16, (65_536 - p) as u16);
            (step, odds_against) = (step + 1, (odds_against * 64_830) >> 16);
        }
        table
    };
    TABLE[((logit >> 2).clamp(-1024, 1023) + 1024) as usize].into()
}
