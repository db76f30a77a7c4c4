//! What is particular to sealed archives: opening one early, and checking one without its key.

use super::Input;
use crate::archive::parity_check::check_parity;
use crate::archive::read::frames::Frames;
use crate::archive::read::scan::{Found, FrameScanner};
use crate::format::Fault;
use crate::format::frame::{Frame, HEADER_SIZE};
use crate::format::sealing::{KEY_HEAD_SIZE, KeyFields, starts_sealed};
use crate::format::segment::{SIGNATURE, first_header};
use crate::seal::MAX_WRAPPED_SIZE;
use crate::{Result, Summary};

impl Input<'_> {
    /// Whether it is a sealed cz archive. If so, its key is asked for and checked now, and not only by
    /// the operation that needs it.
    pub fn unlock(&mut self) -> Result<bool> {
        let start = SIGNATURE.len();
        let head = self.head(start + HEADER_SIZE)?;
        let Some(header) = first_header(&head).filter(|_| starts_sealed(&head)) else {
            return Ok(false);
        };
        let size = head.len() + header.stored_size().min(KEY_HEAD_SIZE + MAX_WRAPPED_SIZE);
        let stored = self.head(size)?.split_off(head.len());
        // Damage is left for the operation, which may find the key's other copy.
        if header.check_stored(&stored).is_ok()
            && let Ok(raw) = Frame::new(start as u64, header, stored).decode()
            && let Ok(fields) = KeyFields::read(&raw)
        {
            self.resources.keyring.unlock(&fields, start as u64, self.resources.memory.0)?;
        }
        Ok(true)
    }

    /// Checks the stored bytes of a cz archive against their checksums, and the parity of a file against
    /// those bytes. It needs no key and decodes nothing, so it finds accidents but not forgery.
    pub fn verify_stored(mut self) -> Result<Summary> {
        self.check_stored()?;
        Ok(self.resources.monitor.summary())
    }

    pub(super) fn check_stored(&mut self) -> Result<()> {
        let (on_damage, salvages) = (self.on_damage, self.salvages());
        self.with_bytes(|bytes, resources| {
            let mut scanner = FrameScanner::new(bytes, on_damage, resources.memory);
            let (mut checked, mut is_sealed) = (0, None);
            while let Some(found) = scanner.next()? {
                resources.monitor.check_cancelled()?;
                resources.monitor.advance(scanner.offset().saturating_sub(checked));
                checked = scanner.offset();
                let error = match found {
                    Found::Damage { error, .. } => error,
                    Found::Frame(Frame { header, offset, .. })
                        if is_sealed.replace(header.is_sealed()) == Some(!header.is_sealed()) =>
                    {
                        Fault::Reject("only a part of the archive is sealed").at(offset)
                    }
                    _ => continue,
                };
                if !salvages {
                    return Err(error);
                }
                resources.monitor.damage(&error);
            }
            Result::Ok(())
        })?;
        self.check_parity()
    }

    /// To be called after all else has been checked.
    pub(super) fn check_parity(&self) -> Result<()> {
        let is_intact = self.resources.monitor.summary().damage().is_none();
        let Some(source) = self.source().filter(|_| is_intact) else { return Ok(()) };
        let frames = self
            .frames
            .clone()
            .map_or_else(|| Frames::locate(source, self.on_damage, &self.resources), Ok);
        let checked = frames.and_then(|frames| check_parity(&frames));
        checked.or_else(|error| self.report_damage(error))
    }
}
