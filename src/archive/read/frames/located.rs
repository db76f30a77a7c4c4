//! All frames of an archive, as they have been found.

use std::sync::Arc;

use super::divide::divide;
use super::frame_ref::FrameRef;
use super::placement::{RivalKeys, find_keys};
use super::reader::FrameSource;
use super::search;
use super::segment::Segment;
use crate::archive::{OnDamage, READ, Resources};
use crate::error::ActionContext;
use crate::format::frame::FrameKind;
use crate::format::snapshot::{MARK_SIZE, starts_with_snapshot};
use crate::source::Source;
use crate::{Error, Result};

#[derive(Clone)]
pub struct Frames<S> {
    pub source: FrameSource<S>,
    /// In order. Empty if the source is no archive, or if they do not fit in memory.
    pub found: Arc<Vec<FrameRef>>,
    /// Why the indexes could not be followed. The frames were then found by their headers.
    fault: Option<Arc<Error>>,
}

impl<S: Source> Frames<S> {
    /// Damage is no error here. This needs no key, and [`Self::unlock`] comes next.
    pub fn locate(bytes: S, on_damage: OnDamage, resources: &Resources) -> Result<Self> {
        let source = FrameSource::new(bytes, resources);
        let reader = source.reader();
        let found = match reader.locate(0..source.bytes.size().doing(READ)?) {
            Err(error) if !error.is_bad_archive() => Err(error),
            Err(error) if search::is_worth_searching(reader, on_damage)? => {
                search::find_frames(reader).map(|found| (found, Some(error)))
            }
            Err(error) => Ok((Vec::new(), Some(error))),
            Ok(listed) => Ok((listed, None)),
        };
        let (found, fault) = match found {
            // A plain archive can still be scanned, which takes no memory for its frames.
            Err(error @ Error::MemoryLimit { .. })
                if !starts_with_snapshot(&search::bytes_at(reader, 0, MARK_SIZE)?) =>
            {
                (Vec::new(), Some(error))
            }
            found => found?,
        };
        Ok(Self { source, found: found.into(), fault: fault.map(Arc::new) })
    }

    /// Derives the keys of the segments, if the archive is sealed.
    pub fn unlock(mut self, rivals: RivalKeys) -> Result<Self> {
        let (reader, keyring) = (self.source.reader(), &self.source.resources.keyring);
        let is_read_first = |f: &&FrameRef| f.marks_sealing() || f.kind() == FrameKind::SNAPSHOT;
        reader.prefetch(self.found.iter().filter(is_read_first));
        self.source.keys = find_keys(reader, &self.found, keyring, rivals)?;
        Ok(self)
    }

    /// The frames, if the indexes list them all.
    pub fn listed(&self) -> Result<&[FrameRef]> {
        self.fault.as_ref().map_or(Ok(&self.found), |fault| Err(fault.duplicate()))
    }

    pub fn has_snapshots(&self) -> bool {
        // If the snapshot frame is lost, the chunk frames still show what the segment was.
        self.found.iter().any(|frame| {
            frame.kind() == FrameKind::SNAPSHOT
                || self.fault.is_some() && frame.kind() == FrameKind::CHUNKS
        })
    }

    pub fn segments(&self) -> Result<Vec<Segment>> {
        divide(self.source.reader(), &self.found)
    }
}
