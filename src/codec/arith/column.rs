//! The model `bwt`, for the column that the `bwt` stage makes. Bytes are coded one by one until a
//! run is a few bytes long. The rest of the run is then coded as one length, and the byte after it
//! is known to differ.

use super::blend::{BlendModel, CALM_LEVELS, ChoiceContext, LENGTH_FORK, SITUATIONS};
use super::kernel::{self, Kernel};
use super::targets::{FIRST_FORK, ROOT, Targets};
use crate::codec::cpu::per_cpu;
use crate::codec::odds::{self, CHOICES, ChoiceCoder, ChoiceDecoder, Search};
use crate::codec::range::RangeEncoder;
use crate::codec::rle::run_length;
use crate::codec::{Corrupt, buffer};

/// How many repeats of a byte are coded singly before a length, by the root's calm level. Bytes are
/// modelled better than lengths, but a length is quicker, and calm data has longer runs.
const REPEATS_BEFORE_LENGTH: [usize; CALM_LEVELS] = [8, 6, 4, 2];
/// A length is coded as a *class*, and then this many plain bits to add to the class's base.
const EXTRA_BITS: [u32; CONTINUED] = [0, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8, 10];
/// The last class has no extra bits. It adds [`CONTINUED_LEN`] bytes, and another length follows.
const CONTINUED: usize = CHOICES - 1;
const CONTINUED_LEN: usize = BASES[CONTINUED];
/// The least length of each class.
const BASES: [usize; CHOICES] = {
    let mut bases = [0; CHOICES];
    let mut class = 0;
    while class < CONTINUED {
        bases[class + 1] = bases[class] + (1 << EXTRA_BITS[class]);
        class += 1;
    }
    bases
};

// Each choice is coded in a *situation*, which picks the weights of the mix. For a byte's choices
// it is the sum of two numbers: what came before the byte, and the route of the choice within it.

/// Before this byte came one that differed from its own predecessor.
const AFTER_CHANGE: usize = 0;
/// Before this byte came one that repeated its predecessor.
const AFTER_REPEAT: usize = PLACES;
/// Before this byte came a length, which ended a run.
const AFTER_LENGTH: usize = 2 * PLACES;

/// This is the byte's first choice.
const AT_ROOT: usize = 0;
/// One of the byte's choices so far differs from the previous byte's.
const OFF_PATH: usize = 1;
/// The byte's choices so far are those of the previous byte.
const ON_PATH: usize = 2;
const PLACES: usize = 3;

/// The situation in which the class of a length is chosen.
const AT_LENGTH: usize = 3 * PLACES;
const _: () = assert!(AT_LENGTH + 1 == SITUATIONS);

/// Where coding stands in the current run.
struct RunState {
    previous: u8,
    repeats: usize,
    length_is_due: bool,
    /// One of the `AFTER_` constants, for the next byte.
    after: usize,
}

impl RunState {
    const START: Self = Self { previous: 0, repeats: 0, length_is_due: false, after: AFTER_CHANGE };

    /// Codes a byte and returns it. The encoder passes its choices as `spelling`, from
    /// [`Targets::spellings`]; the decoder passes anything.
    #[inline(always)]
    fn code_byte(
        &mut self,
        model: &mut BlendModel<impl Kernel>,
        coder: &mut impl ChoiceCoder,
        targets: &Targets,
        mut spelling: usize,
    ) -> u8 {
        let (mut fork, mut route) = (ROOT, AT_ROOT);
        let byte = loop {
            let (fork_targets, last) = (&targets.by_fork[fork], model.last_choice(fork));
            let differs =
                self.after == AFTER_LENGTH && fork_targets[last] == u16::from(self.previous);
            let context = ChoiceContext {
                fork,
                situation: self.after + route,
                previous: self.previous,
                on_path: route != OFF_PATH,
                differs,
            };
            let choice = model.code(coder, context, spelling % CHOICES);
            let target = usize::from(fork_targets[choice]);
            if target < FIRST_FORK {
                break target as u8;
            }
            route = if choice == last && route != OFF_PATH { ON_PATH } else { OFF_PATH };
            (fork, spelling) = (target - FIRST_FORK, spelling / CHOICES);
        };
        let same = usize::from(byte == self.previous);
        self.previous = byte;
        self.repeats = (self.repeats + 1) * same;
        self.length_is_due = self.repeats >= REPEATS_BEFORE_LENGTH[model.calm_level(ROOT)];
        // `AFTER_CHANGE` is 0, so this picks between the two without a branch.
        self.after = AFTER_REPEAT * same;
        byte
    }

    /// Codes the class of a length and returns it. The decoder's `class` is ignored.
    #[inline(always)]
    fn code_class(
        &mut self,
        model: &mut BlendModel<impl Kernel>,
        coder: &mut impl ChoiceCoder,
        class: usize,
    ) -> usize {
        let context = ChoiceContext {
            fork: LENGTH_FORK,
            situation: AT_LENGTH,
            previous: self.previous,
            on_path: false,
            differs: false,
        };
        let class = model.code(coder, context, class);
        if class != CONTINUED {
            (self.repeats, self.length_is_due, self.after) = (0, false, AFTER_LENGTH);
        }
        class
    }
}

per_cpu! {
    pub fn encode(column: &[u8], targets: &Targets) -> Vec<u8> {
        avx2 => { write(kernel::avx2::kernel(), column, targets) }
        portable => { write(kernel::BaselineKernel, column, targets) }
    }
}

per_cpu! {
    pub fn decode(stream: &[u8], targets: &Targets, size: usize) -> Result<Vec<u8>, Corrupt> {
        avx2 => { read(kernel::avx2::kernel(), odds::avx2_search(), stream, targets, size) }
        portable => { read(kernel::BaselineKernel, odds::portable_search, stream, targets, size) }
    }
}

#[inline(always)]
pub fn write(kernel: impl Kernel, column: &[u8], targets: &Targets) -> Vec<u8> {
    let (mut model, mut run) = (BlendModel::new(kernel, column.len()), RunState::START);
    let mut encoder = RangeEncoder::with_capacity(column.len());
    let (spellings, mut rest) = (targets.spellings(), column);
    while let Some(&byte) = rest.first() {
        if !run.length_is_due {
            let spelling = usize::from(spellings[usize::from(byte)]);
            run.code_byte(&mut model, &mut encoder, targets, spelling);
            rest = &rest[1..];
            continue;
        }
        let length = run_length(&rest[..rest.len().min(CONTINUED_LEN)], run.previous);
        let class = BASES.iter().filter(|&&base| base <= length).count() - 1;
        run.code_class(&mut model, &mut encoder, class);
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
    search: impl Search,
    stream: &[u8],
    targets: &Targets,
    size: usize,
) -> Result<Vec<u8>, Corrupt> {
    let (mut model, mut run) = (BlendModel::new(kernel, size), RunState::START);
    let mut decoder = ChoiceDecoder::new(stream, search);
    let mut column = buffer::with_capacity(size);
    while column.len() < size && !decoder.range.is_overrun() {
        if !run.length_is_due {
            column.push(run.code_byte(&mut model, &mut decoder, targets, 0));
            continue;
        }
        let class = run.code_class(&mut model, &mut decoder, 0);
        let mut end = column.len() + BASES[class];
        if let Some(&bits) = EXTRA_BITS.get(class) {
            end += decoder.bits(0, bits) as usize;
        }
        if end > size {
            return Err(Corrupt("an arith run passes the end"));
        }
        column.resize(end, run.previous);
    }
    decoder.range.finish().map(|()| column)
}
