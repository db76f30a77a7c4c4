//! The container's bytes, under the names that `spec/` gives them. Nothing here does I/O.

pub mod checksums;
pub mod chunks;
pub mod entry;
pub mod folder;
pub mod frame;
pub mod group;
pub mod label;
pub mod limits;
pub mod names;
pub mod omissions;
pub mod parity;
pub mod path;
pub mod records;
pub mod sealing;
pub mod segment;
pub mod snapshot;
pub mod tree;

use crate::Error;
use crate::codec::{ChainError, Corrupt};

/// Why some bytes cannot be read, before it is known where they lie.
#[derive(Debug, PartialEq, Eq)]
pub enum Fault {
    /// Names the rule that they break.
    Reject(&'static str),
    /// Names something that a later version may have added.
    Refuse(String),
}

impl Fault {
    pub fn at(self, offset: u64) -> Error {
        match self {
            Self::Reject(reason) => Error::Damaged { offset, reason },
            Self::Refuse(what) => Error::Unsupported { offset, what },
        }
    }
}

impl From<Corrupt> for Fault {
    fn from(corrupt: Corrupt) -> Self {
        Self::Reject(corrupt.0)
    }
}

impl From<ChainError> for Fault {
    fn from(error: ChainError) -> Self {
        match error {
            ChainError::Corrupt(corrupt) => corrupt.into(),
            ChainError::Unknown(what) => Self::Refuse(what),
        }
    }
}

/// Rejects with `reason` unless `rule` holds.
pub fn require(rule: bool, reason: &'static str) -> Result<(), Fault> {
    if rule { Ok(()) } else { Err(Fault::Reject(reason)) }
}
