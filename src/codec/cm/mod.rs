//! Context mixing. A byte is spelt as a few binary decisions. For each, counters under several
//! contexts and two match models give their odds, a mixer weighs them, and the range coder codes
//! the decision with the result. The encoder looks at the block first, and writes in the head
//! which contexts to use: those for text, binary data, records, samples or DNA.
//!
//! Time goes by the decision and by the cache miss, so the design saves both: common bytes have
//! short spellings (`code_tree`), one cache line serves four decisions (`slots`), and a byte that
//! a match model has been getting right costs a single decision (`model`).

mod code_tree;
mod contexts;
mod filter;
mod logistic;
mod matcher;
mod mixer;
mod model;
mod plan;
mod samples;
mod slots;
mod survey;
#[cfg(test)]
mod tests;
mod text;

use super::cpu::per_cpu;
use super::range::{RangeDecoder, RangeEncoder};
use super::{Codec, Coded, Corrupt, Encoded, Memory, Settings, Variant};
use model::{Full, Light};
use plan::Plan;

pub static CODEC: Codec = Codec {
    id: 11,
    name: "cm",
    variants: &[Variant::names("set", &["full", "light"])],
    encode,
    decode,
    memory: |size, settings| {
        let model = if is_light(settings) { Light::memory(size) } else { Full::memory(size) };
        Memory { encode: model + survey::memory(size), decode: model }
    },
};

fn is_light(settings: Settings) -> bool {
    settings[0] == 1
}

fn encode(raw: &[u8], settings: Settings) -> Encoded {
    let plan = survey::plan_for(raw);
    let stream = if is_light(settings) { write_light(&plan, raw) } else { write_full(&plan, raw) };
    Encoded { head: plan.to_head(), parts: vec![stream] }
}

fn decode(coded: Coded<'_>, settings: Settings) -> Result<Vec<u8>, Corrupt> {
    let (plan, size) = (Plan::from_head(coded.head)?, coded.size);
    let [stream] = coded.into_parts()?;
    if is_light(settings) {
        read_light(&plan, &stream, size)
    } else {
        read_full(&plan, &stream, size)
    }
}

per_cpu! {
    fn write_full(plan: &Plan, raw: &[u8]) -> Vec<u8> {
        Full::write(plan, raw)
    }
}

per_cpu! {
    fn write_light(plan: &Plan, raw: &[u8]) -> Vec<u8> {
        Light::write(plan, raw)
    }
}

per_cpu! {
    fn read_full(plan: &Plan, stream: &[u8], size: usize) -> Result<Vec<u8>, Corrupt> {
        Full::read(plan, stream, size)
    }
}

per_cpu! {
    fn read_light(plan: &Plan, stream: &[u8], size: usize) -> Result<Vec<u8>, Corrupt> {
        Light::read(plan, stream, size)
    }
}

/// One face for both directions, so that they run the same model.
trait Coder {
    /// Takes the true decision, which a decoder ignores, and gives the decision.
    fn decide(&mut self, truth: bool, one: u32) -> bool;
}

impl Coder for RangeEncoder {
    #[inline(always)]
    fn decide(&mut self, truth: bool, one: u32) -> bool {
        self.bit(truth, one);
        truth
    }
}

impl Coder for RangeDecoder<'_> {
    #[inline(always)]
    fn decide(&mut self, _: bool, one: u32) -> bool {
        self.bit(one)
    }
}

/// Folds two numbers into one whose every bit depends on both.
#[inline(always)]
fn hash(a: u64, b: u64) -> u64 {
    let product =
        a.wrapping_add(b.wrapping_mul(0x2545_f491_4f6c_dd1d)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    product ^ product >> 32
}

/// A place in a table of `len` entries, from the top half of a hash.
#[inline(always)]
fn place_in(len: usize, hash: u64) -> usize {
    (((hash >> 32) * len as u64) >> 32) as usize
}
