//! Comparing an archive with a folder on the disk.

use std::path::Path;

use super::Input;
use super::foreign::Foreign;
use crate::tree::compare::{Comparison, TimePrecision};
use crate::{Result, Summary};

impl Input<'_> {
    /// As [`Self::verify`], and also compares each entry's type, content, mode, link target and
    /// file time with the same path under `folder`. Each difference is a warning. What only the
    /// disk has is a note, since it may have been left out on purpose. So is another owner.
    pub fn verify_against(mut self, folder: impl AsRef<Path>) -> Result<Summary> {
        let mut comparison = Comparison::new(folder.as_ref(), &self.resources)?;
        let foreign = Foreign::detect(&mut self)?;
        self.verify_as(foreign, Some(&mut |piece| comparison.take(piece)))?;
        let precision = foreign.map_or(TimePrecision::Exact, Foreign::time_precision);
        comparison.finish(&self.stream_name(), precision, &self.resources)?;
        Ok(self.resources.monitor.summary())
    }
}
