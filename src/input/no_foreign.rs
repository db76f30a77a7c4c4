//! Takes the place of `foreign.rs` without the feature `formats`: every input is read as cz.

use super::{Input, Wanted};
use crate::archive::read::Sink;
use crate::archive::read::catalog::Catalog;
use crate::report::{Monitor, Warnings};
#[cfg(has_files)]
use crate::tree::compare::TimePrecision;
use crate::{Error, Result};

#[derive(Clone, Copy)]
pub enum Foreign {}

impl Foreign {
    pub fn detect(_: &mut Input<'_>) -> Result<Option<Self>> {
        Ok(None)
    }

    pub fn catalog(self, _: &mut Input<'_>, _: Warnings) -> (Catalog, Result<()>) {
        match self {}
    }

    pub fn warn_if_unverified(self, _: &Error, _: &Monitor) {
        match self {}
    }

    #[cfg(has_files)]
    pub fn time_precision(self) -> TimePrecision {
        match self {}
    }

    pub fn catalog_if_intact(self, _: &mut Input<'_>) -> Result<Option<Catalog>> {
        match self {}
    }

    pub fn read(self, _: &mut Input<'_>, _: Wanted<'_>, _: Sink<'_>) -> Result<Option<Vec<u8>>> {
        match self {}
    }
}
