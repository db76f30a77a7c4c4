//! Reads the omission frames of an archive that can seek.

use super::frame_ref::FrameRef;
use super::reader::{FrameReader, unless_bad};
use crate::Result;
use crate::format::frame::FrameKind;
use crate::format::omissions::Omissions;

impl FrameReader<'_> {
    /// Applies those among `frames`. If one is damaged, anything may have been omitted.
    pub fn read_omissions<'f>(
        self,
        frames: impl IntoIterator<Item = &'f FrameRef>,
        omissions: &mut Omissions,
    ) -> Result<()> {
        for &frame in frames.into_iter().filter(|frame| frame.kind() == FrameKind::OMISSIONS) {
            let most = omissions.len() as u64 + frame.raw_size() / size_of::<u64>() as u64;
            self.memory.check(most * Omissions::MEMORY)?;
            let raw = unless_bad(self.read(frame).and_then(|frame| frame.decode()))?;
            if raw.is_none_or(|raw| omissions.apply(&raw).is_err()) {
                omissions.insert(b"");
            }
        }
        Ok(())
    }
}
