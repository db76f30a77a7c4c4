//! What `jpeg`, `inflate` and `base64` share: they cut *stretches* out of their input, to make them again from
//! something else, and keep the *rest*. A list of *splices* says how the two interleave.
//!
//! A stretch that equals an earlier one is a *repeat*. It is copied, which saves its bytes and the
//! time to make it.

use std::ops::Range;

use super::wire::{Cursor, put_varint};
use super::{Corrupt, buffer};

/// Takes stretches out of an input, from its start to its end.
pub struct Splicer<'a> {
    raw: &'a [u8],
    /// How much of `raw` is accounted for.
    done: usize,
    rest: Vec<u8>,
    count: u64,
    splices: Vec<u8>,
}

impl<'a> Splicer<'a> {
    pub fn new(raw: &'a [u8]) -> Self {
        Self { raw, done: 0, rest: Vec::new(), count: 0, splices: Vec::new() }
    }

    /// Where in the rest the byte at `offset` will be. It must lie after the last stretch.
    pub fn offset_in_rest(&self, offset: usize) -> usize {
        self.rest.len() + offset - self.done
    }

    /// Takes out bytes that the stage will make.
    pub fn take(&mut self, stretch: Range<usize>) {
        self.splice(stretch, 0);
    }

    /// Takes out bytes that equal those at `source`, which end before these begin.
    pub fn take_repeat(&mut self, stretch: Range<usize>, source: usize) {
        let distance = stretch.start - source;
        self.splice(stretch, distance);
    }

    fn splice(&mut self, stretch: Range<usize>, distance: usize) {
        self.rest.extend_from_slice(&self.raw[self.done..stretch.start]);
        for field in [stretch.start - self.done, stretch.len(), distance] {
            put_varint(&mut self.splices, field as u64);
        }
        self.count += 1;
        self.done = stretch.end;
    }

    /// The rest, and the list of splices.
    pub fn finish(mut self) -> (Vec<u8>, Vec<u8>) {
        self.rest.extend_from_slice(&self.raw[self.done..]);
        let mut list = Vec::new();
        put_varint(&mut list, self.count);
        list.extend(self.splices);
        (self.rest, list)
    }
}

/// A list of splices that has been checked against the sizes of the rest and of the result.
pub struct Splices<'a> {
    count: u64,
    list: Cursor<'a>,
    rest: &'a [u8],
    size: usize,
    /// The bytes that the stage must make.
    pub made_size: usize,
}

impl<'a> Splices<'a> {
    pub fn read(input: &mut Cursor<'a>, rest: &'a [u8], size: usize) -> Result<Self, Corrupt> {
        let count = input.varint()?;
        let list = input.clone();
        let (mut done, mut rest_left, mut made_size) = (0, rest.len(), 0);
        for _ in 0..count {
            let [gap, len, distance] = [input.size()?, input.size()?, input.size()?];
            if gap > rest_left || len > size || done + gap + len > size {
                return Err(Corrupt("a splice lies past the end"));
            }
            if distance == 0 {
                made_size += len;
            } else if !(len..=done + gap).contains(&distance) {
                return Err(Corrupt("a splice repeats bytes that are not there"));
            }
            (done, rest_left) = (done + gap + len, rest_left - gap);
        }
        if done + rest_left != size {
            return Err(Corrupt("the splices give the wrong number of bytes"));
        }
        Ok(Self { count, list, rest, size, made_size })
    }

    /// Interleaves the rest with what the stage has `made`.
    pub fn join(mut self, made: &[u8]) -> Result<Vec<u8>, Corrupt> {
        if made.len() != self.made_size {
            return Err(WRONG_MADE_SIZE);
        }
        let (mut rest, mut made) = (Cursor::new(self.rest), Cursor::new(made));
        let mut raw = buffer::with_capacity(self.size);
        for _ in 0..self.count {
            raw.extend_from_slice(rest.take(self.list.size()?)?);
            match (self.list.size()?, self.list.size()?) {
                (len, 0) => raw.extend_from_slice(made.take(len)?),
                (len, distance) => {
                    let source = raw.len() - distance;
                    raw.extend_from_within(source..source + len);
                }
            }
        }
        raw.extend_from_slice(rest.rest());
        Ok(raw)
    }
}

pub const WRONG_MADE_SIZE: Corrupt = Corrupt("a stage makes other bytes than its splices take");
