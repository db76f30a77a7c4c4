//! Finds *stray* frames: those of another archive, as when volumes have been mixed up.
//!
//! A stray frame passes its own checks, so a reader that goes on past damage would give out its files.
//! `sides` sorts the frames by the archive that they belong to, and here the larger side wins. The other
//! side's headers are then hidden, so that every reader sees plain damage in their place.

mod sides;
mod split;

use std::collections::BTreeSet;
use std::io;
use std::sync::Arc;

use self::sides::{Side, Sorted};
pub use self::split::Split;
use super::frame_ref::FrameRef;
use super::reader::{FrameReader, unless_bad};
use super::search;
use crate::Result;
use crate::archive::OnDamage;
use crate::format::frame::{FrameKind, HEADER_SIZE};
use crate::source::{Ranges, SharedBytes, Source};

/// So many headers are compared with the index, to see whether a search for strays is called for.
const SAMPLE_COUNT: usize = 16;

#[derive(Default)]
pub struct Strays {
    /// Where their headers start, in order.
    pub offsets: Vec<u64>,
    /// The volumes that they lie in.
    pub volumes: BTreeSet<u64>,
    /// Set if it cannot be told which side has strayed. Both are then among these.
    pub is_undecided: bool,
}

/// Whether a sample of the headers agrees with the `listed` frames, which are those of the indexes. It has the
/// last header of each volume, which depends on all frames before it.
pub fn seems_unmixed(reader: FrameReader<'_>, listed: &[FrameRef], split: Option<Split>) -> bool {
    let volume_of = |frame: &FrameRef| split.map(|split| split.volume_at(frame.offset()));
    let by_volume = listed.chunk_by(|a, b| volume_of(a) == volume_of(b));
    let lasts =
        by_volume.filter_map(|frames| frames.iter().rfind(|frame| frame.kind().has_lineage()));
    let mut sample = listed.iter().step_by(listed.len() / SAMPLE_COUNT + 1).chain(lasts);
    reader.prefetch_headers(sample.clone());
    sample.all(|frame| reader.header_of(*frame).is_ok())
}

/// Reads every header, and the stored bytes of a few frames if something is wrong.
pub fn find(reader: FrameReader<'_>, split: Option<Split>, on_damage: OnDamage) -> Result<Strays> {
    if !search::is_worth_searching(reader, on_damage)? {
        return Ok(Strays::default());
    }
    let found = search::find_headers(reader)?;
    let Sorted { sides, suspects } = sides::sort(reader, &found, split)?;
    let frames_on = |side| found.iter().zip(&sides).filter(move |(_, own)| **own == side);
    let frames_on = |side| frames_on(side).map(|(frame, _)| frame);
    let votes = |side| match split {
        Some(split) => split.volumes_of(frames_on(side)).len() as u64,
        None => frames_on(side).map(FrameRef::frame_size).sum(),
    };
    let losers: &[Side] = match (votes(Side::First), votes(Side::Second)) {
        (_, 0) => &[],
        (first, second) if first > second => &[Side::Second],
        _ if starts_with_whole_archive(reader, &found, &sides)? => &[Side::Second],
        (first, second) if first < second => &[Side::First],
        _ => &[Side::First, Side::Second],
    };
    let is_undecided = losers.len() > 1 || suspects.len() > 1;
    let lost = found.iter().zip(&sides).filter(|(_, side)| losers.contains(side));
    let lost = lost.map(|(frame, _)| frame);
    let Some(split) = split else {
        let offsets = lost.map(FrameRef::offset).collect();
        return Ok(Strays { offsets, volumes: BTreeSet::new(), is_undecided });
    };
    // A volume strays as a whole, even where its frames happen to fit.
    let volumes = &split.volumes_of(lost) | &suspects;
    let offsets = found.iter().map(FrameRef::offset);
    let offsets = offsets.filter(|&offset| volumes.contains(&split.volume_at(offset))).collect();
    Ok(Strays { offsets, volumes, is_undecided })
}

/// True if an archive has been copied over a longer one, whose end is left.
fn starts_with_whole_archive(
    reader: FrameReader<'_>,
    found: &[FrameRef],
    sides: &[Side],
) -> Result<bool> {
    let count = sides.iter().take_while(|&&side| side != Side::Second).count();
    match found[..count].last().filter(|last| last.kind() == FrameKind::END) {
        Some(end) => Ok(unless_bad(reader.locate(0..end.end()))?.is_some()),
        None => Ok(false),
    }
}

impl Strays {
    /// `source`, with zeros for their headers. Their stored bytes stay, since a repair can use any that
    /// both archives share.
    pub fn hide_in(self, source: SharedBytes) -> SharedBytes {
        match self.offsets.is_empty() {
            true => source,
            false => Arc::new(WithoutHeaders { source, offsets: self.offsets }),
        }
    }
}

struct WithoutHeaders {
    source: SharedBytes,
    offsets: Vec<u64>,
}

impl Source for WithoutHeaders {
    fn is_remote(&self) -> bool {
        self.source.is_remote()
    }

    fn prefetch(&self, ranges: Ranges<'_>) {
        self.source.prefetch(ranges);
    }

    fn size(&self) -> io::Result<u64> {
        self.source.size()
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read_at(offset, out)?;
        let in_out = |at: u64| at.saturating_sub(offset).min(count as u64) as usize;
        let first = self.offsets.partition_point(|&start| start + HEADER_SIZE as u64 <= offset);
        for &start in self.offsets[first..].iter().take_while(|&&start| in_out(start) < count) {
            out[in_out(start)..in_out(start + HEADER_SIZE as u64)].fill(0);
        }
        Ok(count)
    }
}
