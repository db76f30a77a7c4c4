//! Reads the lists of chunks, by which a writer finds content that the archive has.

use std::ops::Range;

use super::History;
use crate::Result;
use crate::archive::read::frames::unless_bad;
use crate::format::chunks::{ChunkName, read_rows};
use crate::format::frame::FrameKind;
use crate::format::records::Reference;
use crate::source::Source;

impl<S: Source> History<S> {
    /// Gives `visit` each chunk that the segments from index `first` on list, with the blocks and the stretches that
    /// it lies in. A row that is damaged is passed over.
    pub fn for_each_chunk(
        &mut self,
        first: usize,
        mut visit: impl FnMut(ChunkName, Vec<(u32, Range<u32>)>) -> Result<()>,
    ) -> Result<()> {
        let Self { source, segments, blocks, .. } = self;
        for segment in &segments[first..] {
            for &frame in segment.frames.iter().filter(|frame| frame.kind() == FrameKind::CHUNKS) {
                source.resources.monitor.check_cancelled()?;
                let raw = unless_bad(source.reader().read(frame).and_then(|frame| frame.decode()))?;
                for (name, parts) in raw.iter().flat_map(|raw| read_rows(raw)) {
                    let place = |part: Reference| {
                        Some((blocks.resolve(part, segment)?, part.start..part.end()))
                    };
                    if let Some(parts) = parts.into_iter().map(place).collect() {
                        visit(name, parts)?;
                    }
                }
            }
        }
        Ok(())
    }
}
