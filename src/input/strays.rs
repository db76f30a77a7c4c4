//! Keeping the frames of another archive from every operation, as when volumes have been mixed up.

use super::Input;
use crate::archive::read::ZeroBadSectors;
use crate::archive::read::layout::FrameReader;
use crate::archive::read::strays::{self, Strays};
use crate::report::{Warning, WarningKind};
use crate::{Error, Result};

impl Input<'_> {
    /// As [`Self::hide_strays`], for a reader that goes by the index. That checks each frame that it reads
    /// against the checksum frame, so a single file needs no search unless damage is to be passed over.
    pub(super) fn hide_strays_if_likely(&mut self) -> Result<()> {
        let Some(source) = self.source().filter(|_| !self.has_sought_strays) else { return Ok(()) };
        let seems_unmixed = || strays::seems_unmixed(FrameReader::new(&source, &self.resources));
        match self.is_split() || self.salvages && !unless_too_large(seems_unmixed())? {
            true => self.hide_strays(),
            false => Ok(()),
        }
    }

    /// Makes any frames of another archive read as damage from now on, if this cz archive can seek.
    pub(super) fn hide_strays(&mut self) -> Result<()> {
        let Some((source, size)) = self.seekable.clone() else { return Ok(()) };
        if std::mem::replace(&mut self.has_sought_strays, true) {
            return Ok(());
        }
        let bytes = ZeroBadSectors(&source);
        let strays = unless_too_large(self.find_strays(FrameReader::new(&bytes, &self.resources)))?;
        self.seekable = Some((strays.hide_in(source), size));
        Ok(())
    }

    fn find_strays(&self, reader: FrameReader<'_>) -> Result<Strays> {
        let monitor = &self.resources.monitor;
        #[cfg(unix)]
        if let Some(volumes) = &self.volumes {
            let strays = strays::find(reader, Some(volumes.split), self.salvages)?;
            volumes.report_strays(&strays, monitor);
            return Ok(strays);
        }
        let strays = strays::find(reader, None, self.salvages)?;
        if let Some((first, last)) = strays.offsets.first().zip(strays.offsets.last()) {
            let reason = format_args!(
                "frames of another archive lie between bytes {first} and {last}, and are not used"
            );
            monitor.warn(Warning::caution(WarningKind::Damaged, b"the archive", reason));
        }
        Ok(strays)
    }

    fn is_split(&self) -> bool {
        #[cfg(unix)]
        return self.volumes.is_some();
        #[cfg(not(unix))]
        false
    }
}

/// A plain archive can still be scanned if the list of its frames does not fit in memory.
fn unless_too_large<T: Default>(result: Result<T>) -> Result<T> {
    match result {
        Err(Error::MemoryLimit { .. }) => Ok(T::default()),
        result => result,
    }
}
