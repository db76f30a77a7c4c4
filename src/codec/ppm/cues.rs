//! The probability of the answer to a yes-or-no question. The weights of the two answers give a
//! first estimate of the log-odds, and six *cues* add corrections to it. A cue is a cell in a
//! table, picked by some feature of the moment: three by the model's state, and three by hashes of
//! the text. A cell learns from the error of the sum, quickly at first and then more slowly.

use super::coder::AnswerCoder;
use super::trie::Context;
use crate::codec::cpu::prefetch;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Question {
    /// Is it the context's one symbol?
    Only,
    /// Is it the heaviest symbol?
    Best,
    BestAfterEscape,
    /// Is it none of the others either?
    Escape,
    EscapeAfterEscape,
}

const QUESTIONS: usize = 5;

/// The context in which a question is asked.
pub struct QuestionContext {
    pub context: Context,
    pub suffix: Context,
    pub order: usize,
    /// How many of the context's symbols longer contexts have ruled out.
    pub excluded: usize,
}

const STATE_CUES: usize = 3;
const TEXT_CUES: usize = 3;
/// Each state cue has this many cells for each question.
const CELLS_PER_QUESTION: usize = 1024;
const STATE_CELLS: usize = STATE_CUES * QUESTIONS * CELLS_PER_QUESTION;
/// The text cues share a hashed table. The two whose hashes seldom repeat keep all their cells for
/// one byte in a row of one cache line, which can be loaded while the contexts are.
const ROW_LEN: usize = 16;

/// A cell holds its age, the number of its updates so far, in these bits, and its correction above
/// them.
const AGE_BITS: u32 = 6;
const MAX_AGE: i32 = (1 << AGE_BITS) - 1;
/// The fraction bits that a correction has beyond those of log-odds, and those of a rate.
const CORRECTION_BITS: u32 = 8;
const RATE_BITS: u32 = 10;
/// The rate of learning at each age, for state cues and for text cues.
static RATES: [[i32; 1 << AGE_BITS]; 2] = [rates(12, 2048), rates(48, 5120)];

pub struct Cues {
    /// The state cues' cells, and from `text_start` on those of the text cues.
    cells: Vec<i32>,
    /// The start of a cache line.
    text_start: usize,
    /// Turns a hash into an index among the text cues' cells.
    shift: u32,
    /// Hashes of the last byte, the last two words, and the last 16 bytes.
    hashes: [u32; TEXT_CUES],
    /// For each of the latest bytes, whether its first question was answered yes. The last is in
    /// the lowest bit.
    hits: u32,
    /// How many of those in a row were.
    streak: u32,
    word: u32,
    last_word: u32,
    /// A rolling hash. Each byte shifts it by two bits, so it forgets after 16.
    line: u32,
}

impl Cues {
    pub fn memory(size: usize) -> usize {
        cell_count(size) * size_of::<i32>()
    }

    pub fn new(size: usize) -> Self {
        let cells: Vec<i32> = vec![0; cell_count(size)];
        Self {
            text_start: STATE_CELLS
                + cells.as_ptr().align_offset(ROW_LEN * size_of::<i32>()) % ROW_LEN,
            cells,
            shift: 32 - table_bits(size),
            hashes: [0; 3],
            hits: 0,
            streak: 0,
            word: 0,
            last_word: 0,
            line: 0,
        }
    }

    /// Moves the text cues past `byte`.
    #[inline(always)]
    pub fn advance(&mut self, byte: u8) {
        let scatter = |value: u32| value.wrapping_mul(0x2f0b_4c47);
        let scattered = scatter(u32::from(byte) + 1);
        self.line = (self.line << 2).wrapping_add(scattered);
        if byte.is_ascii_alphabetic() || byte >= 0x80 {
            self.word = scatter(self.word.wrapping_add(u32::from(byte | 0x20)));
        } else if self.word != 0 {
            (self.last_word, self.word) = (self.word, 0);
        }
        let words = self.word.wrapping_add(self.last_word.wrapping_mul(0x632b_e5ab));
        self.hashes = [scattered, words, self.line].map(mix);
        prefetch(&self.cells, self.row(1));
        prefetch(&self.cells, self.row(2));
    }

    #[inline(always)]
    fn row(&self, cue: usize) -> usize {
        self.text_start + (self.hashes[cue] >> self.shift) as usize / ROW_LEN * ROW_LEN
    }

    /// Codes the answer to a question whose sides weigh `yes` and `no`, and learns from it.
    /// `symbol` is the context's heaviest.
    #[inline(always)]
    pub fn ask(
        &mut self,
        coder: &mut impl AnswerCoder,
        question: Question,
        asked_in: &QuestionContext,
        symbol: u8,
        [yes, no]: [u32; 2],
        actual: bool,
    ) -> bool {
        let estimate = log2(yes) - log2(no);
        let cell_indexes = self.cell_indexes(question, asked_in, symbol, estimate);
        let correction: i32 = cell_indexes.iter().map(|&index| self.cells[index] >> AGE_BITS).sum();
        let probability = squash(estimate + (correction >> CORRECTION_BITS));
        let answer = coder.answer(actual, probability);

        let error = (i32::from(answer) << 16) - probability as i32;
        for (cue, index) in cell_indexes.into_iter().enumerate() {
            let cell = &mut self.cells[index];
            let age = *cell & MAX_AGE;
            let rate = RATES[cue / STATE_CUES][age as usize];
            let step = (error * rate + (1 << (RATE_BITS - 1))) >> RATE_BITS;
            *cell = cell.wrapping_add((step << AGE_BITS) + i32::from(age < MAX_AGE));
        }
        if matches!(question, Question::Only | Question::Best) {
            self.hits = self.hits << 1 | u32::from(answer);
            self.streak = (self.streak + 1).min(255) * u32::from(answer);
        }
        answer
    }

    /// The cell of each cue. A state cue packs two or three small features into its index.
    #[inline(always)]
    fn cell_indexes(
        &self,
        question: Question,
        asked_in: &QuestionContext,
        symbol: u8,
        estimate: i32,
    ) -> [usize; STATE_CUES + TEXT_CUES] {
        let QuestionContext { context, suffix, order, .. } = asked_in;
        // Logarithmic, so that each fits in four bits.
        let scale = |value: u32| (value + 1).ilog2() as usize;
        let recent =
            2 * usize::from(symbol == context.recent) + usize::from(symbol == suffix.recent);
        let level = ((estimate >> 7).clamp(-32, 31) + 32) as usize;
        let state =
            |cue: usize, value| (cue * QUESTIONS + question as usize) * CELLS_PER_QUESTION + value;
        let column = match question {
            Question::Escape | Question::EscapeAfterEscape => 256 * question as u32,
            _ => 256 * question as u32 + u32::from(symbol),
        };
        let in_row = |cue| self.row(cue) + (mix(self.hashes[cue] ^ column) >> 28) as usize;
        [
            state(0, 16 * level + scale(context.len as u32)),
            state(1, 64 * scale(context.total) + 4 * (self.hits & 15) as usize + recent),
            state(2, 64 * scale(self.streak) + 4 * order.min(&15) + recent),
            self.row(0) + column as usize,
            in_row(1),
            in_row(2),
        ]
    }
}

/// Rates that fall with age toward `floor`.
const fn rates(floor: i32, boost: i32) -> [i32; 1 << AGE_BITS] {
    let (mut rates, mut age) = ([0; _], 0);
    while age <= MAX_AGE {
        rates[age as usize] = floor + boost / (age + 16);
        age += 1;
    }
    rates
}

#[inline(always)]
fn mix(value: u32) -> u32 {
    value.wrapping_mul(0x9e37_79b1)
}

fn table_bits(size: usize) -> u32 {
    (size.max(1).ilog2() + 4).clamp(12, 18)
}

fn cell_count(size: usize) -> usize {
    STATE_CELLS + (1 << table_bits(size)) + 256 * QUESTIONS + ROW_LEN
}

/// About 256 × log2(value): exact at powers of two, and straight between them.
#[inline(always)]
fn log2(value: u32) -> i32 {
    let zeros = value.leading_zeros();
    ((30 - zeros as i32) << 8) + (value << zeros >> 23) as i32
}

/// The probability, of 65,536, whose odds are 2^(logit / 256).
#[inline(always)]
fn squash(logit: i32) -> u32 {
    static SQUASH: [u16; 2048] = {
        let mut text_start = [0; 2048];
        // Each step of the table multiplies the odds against by 2^(-1/64), which is 64,830 / 2^16.
        // They start half a step below 1, in units of 2^-32.
        let (mut step, mut odds_against) = (0, 4_271_771_996_u64);
        while step < 1024 {
            let p = (1 << 48) / ((1 << 32) + odds_against);
            (text_start[1024 + step], text_start[1023 - step]) = (p as u16, (65_536 - p) as u16);
            (step, odds_against) = (step + 1, (odds_against * 64_830) >> 16);
        }
        text_start
    };
    SQUASH[((logit >> 2).clamp(-1024, 1023) + 1024) as usize].into()
}
