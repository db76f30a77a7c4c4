//! Keeps an archive all sealed or not at all, whatever is written to its end.

use std::io;

use crate::Error;
use crate::format::frame::HEADER_SIZE;
use crate::format::sealing::starts_sealed;
use crate::format::sealing::{KEY_HEAD_SIZE, KeyFields};
use crate::format::segment::SIGNATURE;
use crate::seal::{NO_SALT, Sealing};

const MUST_BE_SEALED: &str = "what is added to this archive must be sealed to follow it";

/// Looks at the start of a segment before its first frame's bytes go to the disk.
pub struct SealGuard {
    /// What the segment must be. Anything may start a new archive for which no key was given.
    pub sealing: Sealing,
    head: Vec<u8>,
}

impl SealGuard {
    pub fn new(sealing: Sealing) -> Self {
        Self { sealing, head: Vec::new() }
    }

    /// Takes the next bytes, before they are written.
    pub fn check(&self, bytes: &[u8]) -> io::Result<()> {
        let head = self.head_with(bytes);
        let must_follow = match &self.sealing {
            _ if head.len() < SIGNATURE.len() + HEADER_SIZE => return Ok(()),
            Sealing::Unset => return Ok(()),
            Sealing::Never if starts_sealed(&head) => return Err(Error::NotSealed.into()),
            Sealing::Never => return Ok(()),
            Sealing::New(_) => &NO_SALT,
            Sealing::Known(_, salt) => salt,
        };
        let follows = |fields: KeyFields| fields.previous == *must_follow;
        match starts_sealed(&head) && KeyFields::of_head(&head).is_none_or(follows) {
            true => Ok(()),
            false => Err(Error::Invalid(MUST_BE_SEALED.into()).into()),
        }
    }

    /// Takes the bytes that have been written.
    pub fn advance(&mut self, bytes: &[u8]) {
        self.head = self.head_with(bytes);
    }

    fn head_with(&self, bytes: &[u8]) -> Vec<u8> {
        [&self.head, &bytes[..bytes.len().min(KEY_HEAD_SIZE - self.head.len())]].concat()
    }
}
