//! Hashes content as it is read, to show that a file still equals its copies.

use std::io::{self, Read};

pub struct Hashing<R> {
    pub input: R,
    hasher: Option<blake3::Hasher>,
}

impl<R> Hashing<R> {
    pub fn new(input: R, is_needed: bool) -> Self {
        Self { input, hasher: is_needed.then(blake3::Hasher::new) }
    }

    pub fn always(input: R) -> Self {
        Self { input, hasher: Some(blake3::Hasher::new()) }
    }

    pub fn is_needed(&self) -> bool {
        self.hasher.is_some()
    }

    /// Of all that has been read. `None` if it was not needed.
    pub fn hash(&self) -> Option<blake3::Hash> {
        self.hasher.as_ref().map(blake3::Hasher::finalize)
    }
}

impl<R: Read> Read for Hashing<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(out)?;
        if let Some(hasher) = &mut self.hasher {
            hasher.update(&out[..count]);
        }
        Ok(count)
    }
}
