//! The two sizes of the model, which the variant `set` names, each compiled for each kind of CPU.

use super::contexts::CONTEXTS;
use super::head::Head;
use super::mixer::lanes_for;
use super::model::{CmModel, MAX_GUESS_CONTEXTS};
use crate::codec::Corrupt;
use crate::codec::cpu::per_cpu;

// The spec's `N`, `G` and `STREAK`, which [`CmModel`] explains.
const FULL_CONTEXTS: usize = CONTEXTS;
const FULL_GUESS_CONTEXTS: usize = MAX_GUESS_CONTEXTS;
const FULL_STREAK: u8 = 16;
const LIGHT_CONTEXTS: usize = 4;
const LIGHT_GUESS_CONTEXTS: usize = 4;
const LIGHT_STREAK: u8 = 3;

pub type FullModel<'a> =
    CmModel<'a, FULL_CONTEXTS, { lanes_for(FULL_CONTEXTS) }, FULL_GUESS_CONTEXTS, FULL_STREAK>;
pub type LightModel<'a> =
    CmModel<'a, LIGHT_CONTEXTS, { lanes_for(LIGHT_CONTEXTS) }, LIGHT_GUESS_CONTEXTS, LIGHT_STREAK>;

per_cpu! {
    pub fn write_full(head: &Head, raw: &[u8]) -> Vec<u8> {
        FullModel::write(head, raw)
    }
}

per_cpu! {
    pub fn write_light(head: &Head, raw: &[u8]) -> Vec<u8> {
        LightModel::write(head, raw)
    }
}

per_cpu! {
    pub fn read_full(head: &Head, stream: &[u8], size: usize) -> Result<Vec<u8>, Corrupt> {
        FullModel::read(head, stream, size)
    }
}

per_cpu! {
    pub fn read_light(head: &Head, stream: &[u8], size: usize) -> Result<Vec<u8>, Corrupt> {
        LightModel::read(head, stream, size)
    }
}
