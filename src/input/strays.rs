//! Keeping the frames of another archive from every operation, as when volumes have been mixed up.

use super::Input;
use crate::archive::read::frames::strays::{self, Split, Strays};
use crate::archive::read::frames::{FrameReader, FrameSource, Frames};
use crate::report::{Warning, WarningKind};
use crate::source::{SharedBytes, Source, ZeroBadSectors};
use crate::{Error, Result};

impl Input<'_> {
    /// Whether strays must be sought before `frames` are used. A reader that goes by the index checks each frame
    /// against the checksum frame, so a single file needs no search unless damage is to be passed over. Volumes
    /// always do, since the index may be the stray. But on a web server each header costs a request, so there a
    /// sample comes first.
    pub(super) fn may_have_strays(&self, frames: &Frames<SharedBytes>) -> bool {
        let seems_unmixed = || {
            frames.listed().is_ok_and(|listed| {
                strays::seems_unmixed(frames.source.reader(), listed, self.split())
            })
        };
        let can_be_checked = || {
            let sealed = frames.found.iter().any(|frame| frame.marks_sealing());
            sealed || frames.found.iter().all(|frame| frame.header_crc.is_some())
        };
        match self.split() {
            _ if self.has_sought_strays => false,
            Some(_) => !(frames.source.bytes.is_remote() && can_be_checked() && seems_unmixed()),
            None => self.salvages() && !seems_unmixed(),
        }
    }

    /// Makes any frames of another archive read as damage from now on, if this cz archive can seek. True if it has
    /// found some.
    pub(super) fn hide_strays(&mut self) -> Result<bool> {
        let Some((source, size)) = self.seekable.clone() else { return Ok(false) };
        if std::mem::replace(&mut self.has_sought_strays, true) {
            return Ok(false);
        }
        let readable = FrameSource::new(ZeroBadSectors(&source), &self.resources);
        let strays = match self.find_strays(readable.reader()) {
            // A plain archive can still be scanned if the list of its frames does not fit in memory.
            Err(Error::MemoryLimit { .. }) => Strays::default(),
            strays => strays?,
        };
        let has_found = !strays.offsets.is_empty();
        self.seekable = Some((strays.hide_in(source), size));
        Ok(has_found)
    }

    fn find_strays(&self, reader: FrameReader<'_>) -> Result<Strays> {
        let monitor = &self.resources.monitor;
        #[cfg(has_files)]
        if let Some(volumes) = &self.volumes {
            let strays = strays::find(reader, Some(volumes.split), self.on_damage)?;
            volumes.report_strays(&strays, monitor);
            return Ok(strays);
        }
        let strays = strays::find(reader, None, self.on_damage)?;
        if let Some((first, last)) = strays.offsets.first().zip(strays.offsets.last()) {
            let reason = format_args!(
                "frames of another archive lie between bytes {first} and {last}, and are not used"
            );
            monitor.warn(Warning::caution(WarningKind::Damaged, b"the archive", reason));
        }
        Ok(strays)
    }

    fn split(&self) -> Option<Split> {
        #[cfg(has_files)]
        return self.volumes.as_ref().map(|volumes| volumes.split);
        #[cfg(not(has_files))]
        None
    }
}
