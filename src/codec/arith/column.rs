//! The model `bwt`. Bytes are coded one by one until a run is a few bytes long. The rest of the
//! run is then coded as one length, and the byte after it is known to differ.

use super::alphabet::{Alphabet, FIRST_NODE, ROOT};
use super::blend::{CALM_LEVELS, Context, LENGTH, Model};
use super::kernel::{self, Kernel};
use super::odds::{CHOICES, Coder};
use crate::codec::cpu::per_cpu;
use crate::codec::range::{RangeDecoder, RangeEncoder};
use crate::codec::rle::run_length;
use crate::codec::{Corrupt, buffer};

/// The repeats of a byte after which a length follows, by how calm the root is. Bytes are
/// modelled better than lengths, but a length is quicker.
const REPEATS: [usize; CALM_LEVELS] = [8, 6, 4, 2];
/// The plain bits that follow each class of length. The class after these adds [`LONG`] bytes, and
/// another length follows it.
const EXTRA_BITS: [u32; MORE] = [0, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8, 10];
const MORE: usize = CHOICES - 1;
const LONG: usize = BASES[MORE];
const BASES: [usize; CHOICES] = {
    let mut bases = [0; CHOICES];
    let mut class = 0;
    while class < MORE {
        bases[class + 1] = bases[class] + (1 << EXTRA_BITS[class]);
        class += 1;
    }
    bases
};

/// A byte's situation is one of these, plus one of the next three.
const AFTER_CHANGE: usize = 0;
const AFTER_REPEAT: usize = 3;
const AFTER_LENGTH: usize = 6;
const AT_ROOT: usize = 0;
const OFF_PATH: usize = 1;
/// The choices so far are those of the previous byte.
const ON_PATH: usize = 2;
const AT_LENGTH: usize = 9;

struct History {
    previous: u8,
    repeats: usize,
    length_is_due: bool,
    after: usize,
}

impl History {
    const START: Self = Self { previous: 0, repeats: 0, length_is_due: false, after: AFTER_CHANGE };

    #[inline(always)]
    fn code_byte(
        &mut self,
        model: &mut Model<impl Kernel>,
        coder: &mut impl Coder,
        alphabet: &Alphabet,
        mut spelling: usize,
    ) -> u8 {
        let (mut node, mut place) = (ROOT, AT_ROOT);
        let byte = loop {
            let (targets, last) = (&alphabet.targets[node], model.last_choice(node));
            let differs = self.after == AFTER_LENGTH && targets[last] == self.previous.into();
            let context = Context {
                node,
                situation: self.after + place,
                previous: self.previous,
                on_path: place != OFF_PATH,
                differs,
            };
            let choice = model.code(coder, context, spelling % CHOICES);
            let target = usize::from(targets[choice]);
            if target < FIRST_NODE {
                break target as u8;
            }
            place = if choice == last && place != OFF_PATH { ON_PATH } else { OFF_PATH };
            (node, spelling) = (target - FIRST_NODE, spelling / CHOICES);
        };
        let same = usize::from(byte == self.previous);
        self.previous = byte;
        self.repeats = (self.repeats + 1) * same;
        self.length_is_due = self.repeats >= REPEATS[model.calm_level(ROOT)];
        self.after = AFTER_REPEAT * same;
        byte
    }

    #[inline(always)]
    fn code_class(
        &mut self,
        model: &mut Model<impl Kernel>,
        coder: &mut impl Coder,
        class: usize,
    ) -> usize {
        let context = Context {
            node: LENGTH,
            situation: AT_LENGTH,
            previous: self.previous,
            on_path: false,
            differs: false,
        };
        let class = model.code(coder, context, class);
        if class != MORE {
            (self.repeats, self.length_is_due, self.after) = (0, false, AFTER_LENGTH);
        }
        class
    }
}

per_cpu! {
    pub fn encode(column: &[u8], alphabet: &Alphabet) -> Vec<u8> {
        avx2 => { write(kernel::avx2::kernel(), column, alphabet) }
        portable => { write(kernel::Portable, column, alphabet) }
    }
}

per_cpu! {
    pub fn decode(stream: &[u8], alphabet: &Alphabet, size: usize) -> Result<Vec<u8>, Corrupt> {
        avx2 => { read(kernel::avx2::kernel(), stream, alphabet, size) }
        portable => { read(kernel::Portable, stream, alphabet, size) }
    }
}

#[inline(always)]
pub fn write(kernel: impl Kernel, column: &[u8], alphabet: &Alphabet) -> Vec<u8> {
    let (mut model, mut history) = (Model::new(kernel, column.len()), History::START);
    let mut encoder = RangeEncoder::with_capacity(column.len());
    let (spellings, mut rest) = (alphabet.spellings(), column);
    while let Some(&byte) = rest.first() {
        if !history.length_is_due {
            let spelling = usize::from(spellings[usize::from(byte)]);
            history.code_byte(&mut model, &mut encoder, alphabet, spelling);
            rest = &rest[1..];
            continue;
        }
        let length = run_length(&rest[..rest.len().min(LONG)], history.previous);
        let class = BASES.iter().filter(|&&base| base <= length).count() - 1;
        history.code_class(&mut model, &mut encoder, class);
        if let Some(bits) = EXTRA_BITS.get(class) {
            encoder.interval((length - BASES[class]) as u32, 1, 1 << bits);
        }
        rest = &rest[length..];
    }
    encoder.finish()
}

#[inline(always)]
pub fn read(
    kernel: impl Kernel,
    stream: &[u8],
    alphabet: &Alphabet,
    size: usize,
) -> Result<Vec<u8>, Corrupt> {
    let (mut model, mut history) = (Model::new(kernel, size), History::START);
    let mut decoder = RangeDecoder::new(stream);
    let mut column = buffer::with_capacity(size);
    while column.len() < size && !decoder.is_overrun() {
        if !history.length_is_due {
            column.push(history.code_byte(&mut model, &mut decoder, alphabet, 0));
            continue;
        }
        let class = history.code_class(&mut model, &mut decoder, 0);
        let mut end = column.len() + BASES[class];
        if let Some(bits) = EXTRA_BITS.get(class) {
            let extra = decoder.point(1 << bits);
            decoder.interval(extra, 1);
            end += extra as usize;
        }
        if end > size {
            return Err(Corrupt("an arith run passes the end"));
        }
        column.resize(end, history.previous);
    }
    decoder.finish().map(|()| column)
}
