//! Works an archive's parity out again, and compares it with what is stored.
//!
//! No seal can cover parity, since it is made from the sealed bytes and must be mended without a key.

use super::read::frames::{FrameRef, Frames};
use crate::Result;
use crate::format::frame::{Frame, FrameKind};
use crate::format::parity::Parity;
use crate::format::segment::SIGNATURE;
use crate::format::{Fault, require};
use crate::source::Source;

const WRONG: &str = "a parity frame is not that of the bytes before it";

/// The archive must have passed a scan.
pub fn check_parity(frames: &Frames<impl Source>) -> Result<()> {
    let (reader, resources) = (frames.source.reader(), &frames.source.resources);
    for segment in frames.listed()?.split_inclusive(|frame| frame.kind() == FrameKind::END) {
        let segment_start = segment[0].offset() - SIGNATURE.len() as u64;
        let is_parity = |frame: &FrameRef| frame.kind() == FrameKind::PARITY;
        let mut start = segment_start;
        for parity in segment
            .chunk_by(|a, b| is_parity(a) && is_parity(b))
            .filter(|parity| is_parity(&parity[0]))
        {
            resources.monitor.check_cancelled()?;
            let (first, end) = (parity[0], parity[parity.len() - 1].end());
            reader.source.prefetch(&mut std::iter::once(start..end));
            let located = |fault: Fault| fault.at(first.offset());
            let stripe = Parity::read(&reader.read(first)?.decode()?).map_err(located)?.stripe;
            let is_in_place = stripe.offset.get() == start - segment_start
                && stripe.size() as u64 == first.offset() - start
                && stripe.parity_count() == parity.len()
                && stripe.is_last() == (end == segment[segment.len() - 1].offset());
            require(is_in_place, WRONG).map_err(located)?;
            // The shards, the encoder's copy of them, and the parity in both of its forms.
            reader
                .memory
                .check((2 * stripe.shard_size() * (stripe.data_count() + parity.len())) as u64)?;
            let mut shards = reader.bytes_at(start, stripe.size())?;
            shards.resize(stripe.data_count() * stripe.shard_size(), 0);
            for (frame, expected) in parity.iter().zip(stripe.frames(&shards)) {
                // A writer may pick any mask.
                let header = expected.header(frame.sequence(), frame.position());
                let stored = [expected.chain, expected.body].concat();
                let expected = Frame::new(frame.offset(), header, stored).decode()?;
                let is_same = *reader.read(*frame)?.decode()? == *expected;
                require(is_same, WRONG).map_err(|fault| fault.at(frame.offset()))?;
            }
            start = end;
        }
    }
    Ok(())
}
