//! Reading content at any offset, in an order that is not known in advance.

use super::catalog::{ExtentPlace, GroupId};
use super::read_at::ReadAt;
use super::reader::Reader;
use crate::Result;

impl<S: ReadAt> Reader<S> {
    /// Reads some of a content from `offset`, through the cache. Gives 0 at its end.
    pub fn read_at(&self, group: GroupId, offset: u64, out: &mut [u8]) -> Result<usize> {
        self.resources().monitor.check_cancelled()?;
        self.check_whole(group)?;
        let Some(extent) = self.catalog.extents(group, offset).next() else { return Ok(0) };
        let count = (extent.range.end - offset).min(out.len() as u64) as usize;
        match extent.place {
            ExtentPlace::Block { number, start } if count > 0 => {
                let start = start as usize + (offset - extent.range.start) as usize;
                out[..count].copy_from_slice(&self.store.get(number)?[start..][..count]);
            }
            _ => out[..count].fill(0),
        }
        Ok(count)
    }

    /// Fills `out` from `offset`, as far as the content goes, and gives the count of bytes.
    pub fn read_fully_at(&self, group: GroupId, offset: u64, out: &mut [u8]) -> Result<usize> {
        let mut filled = 0;
        while let count @ 1.. = self.read_at(group, offset + filled as u64, &mut out[filled..])? {
            filled += count;
        }
        Ok(filled)
    }
}
