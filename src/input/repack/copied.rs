//! Which stretches of the old archive's blocks the new archive has, and where.
//!
//! A large file that changes a little each night would otherwise be read and cut into chunks once for
//! every night. Its last version still is, so that the next snapshot finds the chunks that it would cut.

use std::collections::BTreeMap;

use crate::archive::Location;
use crate::archive::read::catalog::{Extent, ExtentPlace};
use crate::input::steps::Group;

/// A smaller content is read again each time. That is cheap, and keeps it from falling into many parts.
const MIN_SIZE: u64 = 1 << 20;

/// By a block's number and an offset in it: the size of the stretch, and its address in the new archive.
#[derive(Default)]
pub struct Copied(BTreeMap<(u32, u32), (u32, u64)>);

impl Copied {
    /// The extents that copying `group` will read, after those that have been planned so far.
    pub fn plan(&mut self, group: Group<'_>) -> Vec<Extent> {
        let parts = self.parts(group).into_iter();
        let reads =
            parts.filter(|(_, address)| address.is_none()).map(|(extent, _)| extent).collect();
        // Any addresses will do here.
        self.add(group, &[Location { offset: 0, addresses: 0..group.content().size() }]);
        reads
    }

    /// The content of `group` in parts. Each that need not be read has its address.
    pub fn parts(&self, group: Group<'_>) -> Vec<(Extent, Option<u64>)> {
        let extents = group.content().extents();
        match group.content().size() < MIN_SIZE || group.is_in_last_snapshot() {
            true => extents.map(|extent| (extent, None)).collect(),
            false => extents.flat_map(|extent| self.split(extent)).collect(),
        }
    }

    /// Notes that the content of `group` has been written as `trace` says.
    pub fn add(&mut self, group: Group<'_>, trace: &[Location]) {
        let content = group.content();
        if content.size() < MIN_SIZE || group.is_in_last_snapshot() {
            return;
        }
        for Location { offset, addresses } in trace {
            let end = offset + (addresses.end - addresses.start);
            for extent in
                content.extents_from(*offset).take_while(|extent| extent.range.start < end)
            {
                for (part, known) in self.split(extent.within(*offset..end)) {
                    if let (ExtentPlace::Block { number, start }, None) = (part.place, known) {
                        let address = addresses.start + (part.range.start - offset);
                        self.0.insert((number, start), (part.size() as u32, address));
                    }
                }
            }
        }
    }

    /// Cuts `extent` where the stretches that are known start and end.
    fn split(&self, extent: Extent) -> Vec<(Extent, Option<u64>)> {
        let ExtentPlace::Block { number, start } = extent.place else {
            return vec![(extent, None)];
        };
        let (mut parts, mut at, end) = (Vec::new(), start, start + extent.size() as u32);
        while at < end {
            let around = self.0.range((number, 0)..=(number, at)).next_back();
            let (part_end, address) = match around {
                Some((&(_, first), &(size, address))) if at < first + size => {
                    (end.min(first + size), Some(address + u64::from(at - first)))
                }
                _ => {
                    let next = self.0.range((number, at)..(number, end)).next();
                    (next.map_or(end, |(&(_, first), _)| first), None)
                }
            };
            let in_content = |at: u32| extent.range.start + u64::from(at - start);
            parts.push((extent.within(in_content(at)..in_content(part_end)), address));
            at = part_end;
        }
        parts
    }
}
