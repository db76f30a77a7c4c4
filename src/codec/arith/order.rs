//! The models `order0` and `order1`: a byte is two choices, its high four bits and then its low
//! four. The context is nothing, or the byte before. Odds start as the average of all the choices
//! that they have seen, and later forget at a fixed rate.

use crate::codec::cpu::per_cpu;
use crate::codec::odds::{
    self, CHOICES, ChoiceCoder, ChoiceDecoder, FULL_WEIGHT, Odds, Rate, Search,
};
use crate::codec::range::RangeEncoder;
use crate::codec::{Corrupt, buffer};

pub const MEMORY: usize = 256 * size_of::<ContextForks>();

/// The fork that picks the high bits. Fork `n` below it picks the low bits after high bits `n`.
const HIGH_FORK: usize = CHOICES;
/// The weight of the newest choice falls from 1/`FIRST_SPAN` to 1/`LAST_SPAN`.
const FIRST_SPAN: u16 = 4;
const LAST_SPAN: u16 = 1024;

/// The odds and the span of each fork in one context.
struct ContextForks {
    odds: [Odds; HIGH_FORK + 1],
    spans: [u16; HIGH_FORK + 1],
}

impl ContextForks {
    #[cold]
    fn new() -> Box<Self> {
        Box::new(Self { odds: [Odds::EVEN; HIGH_FORK + 1], spans: [FIRST_SPAN; HIGH_FORK + 1] })
    }

    #[inline(always)]
    fn code_half(&mut self, coder: &mut impl ChoiceCoder, fork: usize, half: u8) -> u8 {
        let (odds, span) = (&mut self.odds[fork], &mut self.spans[fork]);
        let choice = coder.choice(&Odds::FLOOR.plus(odds, FULL_WEIGHT), half.into());
        if *span < LAST_SPAN {
            odds.learn(choice, &Rate::new(u16::MAX / *span));
            *span += 1;
        } else {
            odds.learn(choice, &const { Rate::new(u16::MAX / LAST_SPAN) });
        }
        choice as u8
    }
}

struct OrderModel {
    /// Each is made on first use, so that a short input is cheap.
    contexts: [Option<Box<ContextForks>>; 256],
    context: u8,
    /// Keeps all of the last byte as the context, or none of it.
    context_mask: u8,
}

impl OrderModel {
    fn new(order1: bool) -> Self {
        let context_mask = if order1 { u8::MAX } else { 0 };
        Self { contexts: [const { None }; 256], context: 0, context_mask }
    }

    #[inline(always)]
    fn code(&mut self, coder: &mut impl ChoiceCoder, byte: u8) -> u8 {
        let context =
            self.contexts[usize::from(self.context)].get_or_insert_with(ContextForks::new);
        let high = context.code_half(coder, HIGH_FORK, byte >> 4);
        let byte = high << 4 | context.code_half(coder, high.into(), byte & 15);
        self.context = byte & self.context_mask;
        byte
    }
}

per_cpu! {
    pub fn encode(raw: &[u8], order1: bool) -> Vec<u8> {
        let (mut model, mut encoder) = (OrderModel::new(order1), RangeEncoder::with_capacity(raw.len()));
        for &byte in raw {
            model.code(&mut encoder, byte);
        }
        encoder.finish()
    }
}

per_cpu! {
    pub fn decode(stream: &[u8], order1: bool, size: usize) -> Result<Vec<u8>, Corrupt> {
        avx2 => { read(odds::avx2_search(), stream, order1, size) }
        portable => { read(odds::portable_search, stream, order1, size) }
    }
}

#[inline(always)]
fn read(search: impl Search, stream: &[u8], order1: bool, size: usize) -> Result<Vec<u8>, Corrupt> {
    let (mut model, mut decoder) = (OrderModel::new(order1), ChoiceDecoder::new(stream, search));
    let mut raw = buffer::with_capacity(size);
    while raw.len() < size && !decoder.range.is_overrun() {
        raw.push(model.code(&mut decoder, 0));
    }
    decoder.range.finish().map(|()| raw)
}
