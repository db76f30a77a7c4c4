//! Reading content at any offset, in an order that is not known in advance.

use super::blocks::Access;
use super::catalog::{ExtentPlace, GroupId};
use super::reader::Reader;
use crate::Result;
use crate::source::Source;

impl<S: Source> Reader<S> {
    /// Reads some of a content from `offset`, through the cache. Gives 0 at its end.
    pub fn read_at(&self, group: GroupId, offset: u64, out: &mut [u8]) -> Result<usize> {
        self.resources().monitor.check_cancelled()?;
        self.check_whole(group)?;
        let mut extents = self.catalog.extents(group, offset);
        let Some(extent) = extents.next() else { return Ok(0) };
        let count = (extent.range.end - offset).min(out.len() as u64) as usize;
        let (out, end) = (&mut out[..count], offset + count as u64);
        match extent.place {
            ExtentPlace::Block { number, start } if count > 0 => {
                let mut data = extents.filter(|next| next.place != ExtentPlace::Hole);
                let next_data = match end < extent.range.end {
                    true => Some(end),
                    false => data.next().map(|next| next.range.start),
                };
                let access = Access { group, range: offset..end, block: number, next_data };
                let start = start as usize + (offset - extent.range.start) as usize;
                self.store.copy(&access, start, out, &self.catalog)
            }
            _ => {
                out.fill(0);
                Ok(count)
            }
        }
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
