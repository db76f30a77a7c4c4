//! Takes the place of `age.rs` without the feature `encryption`: there are no keys.

use super::Key;
use super::cipher::Secret;
use crate::{Error, Result};

pub enum AgeKey {}

pub fn wants_password(_: &[u8]) -> bool {
    false
}

pub fn is_post_quantum(_: &[u8]) -> bool {
    false
}

pub fn are_one_pair(_: &Key, _: &Key) -> bool {
    false
}

pub fn wrap(_: &[u8], _: &[Key], _: u64) -> Result<Vec<u8>> {
    Err(Error::NeedsKey { is_password: false })
}

pub fn unwrap(_: &[u8], _: &[Key], _: u64, _: u64) -> Result<Secret> {
    Err(Error::NeedsKey { is_password: false })
}
