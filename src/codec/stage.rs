//! What a stage is: a row of the stage table, and what passes in and out of it.

use std::borrow::Cow;

use super::{Settings, Variant};
use crate::workers::Workers;

/// One row of the stage table.
#[derive(Debug)]
pub struct Codec {
    /// The id in a frame's chain.
    pub id: u8,
    /// The name in a written chain.
    pub name: &'static str,
    /// Variant `i` is flag bit `i` in a frame and index `i` in [`Settings`].
    pub variants: &'static [Variant],
    /// Takes any bytes, from none up to the largest block.
    pub encode: fn(&[u8], Settings) -> Encoded,
    /// Gives exactly [`Coded::size`] bytes or an error, whatever it is handed.
    pub decode: fn(Coded<'_>, Settings) -> Result<Vec<u8>, Corrupt>,
    /// Upper bounds on the memory for an input of the given size.
    pub memory: fn(usize, Settings) -> Memory,
    /// Set if its parts are *branches*: each may have a chain of its own, and be larger than the
    /// stage's input.
    pub branches: Option<BranchMemory>,
    pub finds: Finds,
}

impl Codec {
    /// Whether `head` and `parts` decode to `raw`, with the default settings. A stage that reads much
    /// into its input proves so that it has lost nothing.
    pub fn gives_back<'a>(
        &self,
        head: &[u8],
        parts: impl IntoIterator<Item = &'a [u8]>,
        raw: &[u8],
    ) -> bool {
        let (parts, workers) = (parts.into_iter().map(Cow::Borrowed).collect(), &Workers::new(1));
        (self.decode)(Coded { head, parts, size: raw.len(), workers }, Settings::default())
            .is_ok_and(|decoded| decoded == raw)
    }
}

/// What decoding takes beyond [`Codec::memory`], from the untrusted head, the size of the stage's
/// input, and the sizes of the branches.
pub type BranchMemory = fn(&[u8], usize, &[usize]) -> u64;

/// What a stage has to tell `inspect`. If it finds anything, its head starts with a count of that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finds {
    Nothing,
    /// Items such as pictures, which it takes out of its input. Its parts are the rest of the input,
    /// a script, and what the items hold.
    Items,
    /// Values, of which all its input is made.
    Values,
}

/// What a stage makes of its input.
#[derive(Clone, Debug, Default)]
pub struct Encoded {
    /// Stored as it is: parameters, and bits that no later stage could shrink.
    pub head: Vec<u8>,
    /// Each goes through the rest of the chain on its own.
    pub parts: Vec<Vec<u8>>,
}

impl Encoded {
    /// One part and no head.
    pub fn single(part: Vec<u8>) -> Self {
        Self { head: Vec::new(), parts: vec![part] }
    }
}

/// What a stage decodes: an [`Encoded`] as it was read back. Nothing in it can be trusted, but
/// `size` is within the format's limits.
#[derive(Debug)]
pub struct Coded<'a> {
    pub head: &'a [u8],
    pub parts: Vec<Cow<'a, [u8]>>,
    /// The size of the stage's input, which decoding must give back.
    pub size: usize,
    /// The pool whose idle threads may help with a large block.
    pub workers: &'a Workers,
}

impl<'a> Coded<'a> {
    /// The parts of a stage that always has `N`.
    pub fn into_parts<const N: usize>(self) -> Result<[Cow<'a, [u8]>; N], Corrupt> {
        self.parts.try_into().map_err(|_| Corrupt("wrong number of parts"))
    }

    /// The inverse of [`Encoded::single`].
    pub fn into_single(self) -> Result<Cow<'a, [u8]>, Corrupt> {
        if !self.head.is_empty() {
            return Err(Corrupt("a head where none belongs"));
        }
        self.into_parts().map(|[part]| part)
    }
}

/// The bytes that a stage allocates beyond what it is handed and what it gives back.
#[derive(Clone, Copy, Debug, Default)]
pub struct Memory {
    pub encode: usize,
    pub decode: usize,
}

/// The rule of the format that some bytes break.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Corrupt(pub &'static str);
