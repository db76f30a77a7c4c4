//! Which code a new phrase gets, and how codes are written: all that the two sides must agree on.

use super::prune::Pruner;
use super::{FIRST_PHRASE, Full, MAX_BITS, Options};
use crate::codec::Corrupt;
use crate::codec::bits::{BitReader, BitWriter};

pub struct Dictionary {
    /// The codes below this one outlive a clear.
    fixed: usize,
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
    pub fn new(options: &Options, size: usize) -> Self {
        let fixed = FIRST_PHRASE + options.seeds.len();
        let limit = 1 << options.bits;
        let prunes = options.full == Full::Prune && options.codes_for(size) == limit;
        Self {
            fixed,
            len: fixed,
            limit,
            symbols: options.symbols,
            pruner: prunes.then(|| Box::new(Pruner::new(fixed, limit))),
        }
    }

    /// Writes `code`, and gives the bits that it takes when packed.
    #[inline(always)]
    pub fn write(&self, code: usize, out: &mut BitWriter) -> u32 {
        let (width, short) = self.shape();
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
        let (width, short) = self.shape();
        input.refill();
        let is_long = input.peek(width) as usize >= short;
        let value = input.take(width + u32::from(is_long)) as usize;
        Ok(if value >> width == 0 { value } else { value - short })
    }

    /// A width, and how many of the lowest codes fit in it; the others take one more bit. No bit
    /// pattern is wasted on a code that is not yet in use, and the oldest phrases, which are the
    /// commonest, are the ones that gain.
    #[inline(always)]
    fn shape(&self) -> (u32, usize) {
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
