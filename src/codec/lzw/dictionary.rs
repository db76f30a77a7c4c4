//! Which code a new phrase gets, and how codes are written: all that the two sides must agree on.

use super::prune::Pruner;
use super::{FIRST_PHRASE, LzwSettings, MAX_BITS, WhenFull};
use crate::codec::Corrupt;
use crate::codec::bits::{BitReader, BitWriter};

pub struct Dictionary {
    /// The codes below this one outlive a clear: single bytes, the clear code and the seeds.
    fixed: usize,
    /// The codes in use.
    len: usize,
    limit: usize,
    symbols: bool,
    pruner: Option<Box<Pruner>>,
}

/// The code that a new phrase was given.
#[derive(Clone, Copy)]
pub struct Added {
    pub code: usize,
    /// Whether another phrase lost it.
    pub evicted: bool,
}

impl Dictionary {
    /// A dictionary for `size` bytes of input.
    pub fn new(settings: &LzwSettings, size: usize) -> Self {
        let fixed = FIRST_PHRASE + settings.seeds.len();
        let limit = 1 << settings.bits;
        let prunes = settings.full == WhenFull::Prune && settings.codes_for(size) == limit;
        Self {
            fixed,
            len: fixed,
            limit,
            symbols: settings.symbols,
            pruner: prunes.then(|| Box::new(Pruner::new(fixed, limit))),
        }
    }

    /// Writes `code`, and gives the bits that it takes when packed.
    #[inline(always)]
    pub fn write(&self, code: usize, out: &mut BitWriter) -> u32 {
        let (width, short) = self.code_width();
        let value = if code >> width == 0 { code } else { code + short };
        let width = width + u32::from(code >= short);
        match self.symbols {
            true => out.write(code as u64, MAX_BITS),
            false => out.write(value as u64, width),
        }
        width
    }

    #[inline(always)]
    pub fn read(&self, input: &mut BitReader<'_>) -> Result<usize, Corrupt> {
        if self.symbols {
            let code = input.read(MAX_BITS) as usize;
            return if code < self.len { Ok(code) } else { Err(Corrupt("an unused lzw code")) };
        }
        let (width, short) = self.code_width();
        input.refill();
        let is_long = input.peek(width) as usize >= short;
        let value = input.take(width + u32::from(is_long)) as usize;
        Ok(if value >> width == 0 { value } else { value - short })
    }

    /// A truncated binary code: a width, and how many of the lowest codes are *short* and fit in
    /// it. The others take one more bit. No bit pattern is wasted on a code that is not yet in use,
    /// and the oldest phrases, which are the commonest, are the ones that gain.
    #[inline(always)]
    fn code_width(&self) -> (u32, usize) {
        let width = (self.len - 1).ilog2();
        (width, (2 << width) - self.len)
    }

    /// Finds a code for a phrase of `length` bytes that extends `parent`, if there is room.
    #[inline(always)]
    pub fn add(&mut self, parent: usize, length: usize) -> Option<Added> {
        let unused = (self.len < self.limit).then_some(self.len);
        self.len += usize::from(unused.is_some());
        let code = match &mut self.pruner {
            Some(pruner) => pruner.add(parent, length, unused),
            None => unused,
        };
        code.map(|code| Added { code, evicted: unused.is_none() })
    }

    pub fn clear(&mut self) {
        self.len = self.fixed;
        if let Some(pruner) = &mut self.pruner {
            pruner.clear();
        }
    }
}
