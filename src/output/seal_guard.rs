//! Keeps an archive all sealed or not at all, whatever is written to its end.

use std::io;
use std::path::{Path, PathBuf};

use cz_os::name_bytes;

use crate::Error;
use crate::archive::Resources;
use crate::format::frame::HEADER_SIZE;
use crate::format::sealing::starts_sealed;
use crate::format::sealing::{KEY_HEAD_SIZE, KeyFields};
use crate::format::segment::SIGNATURE;
use crate::report::{Warning, WarningKind};
use crate::seal::{ArchiveKey, Key, NO_SALT, Sealing};

const MUST_BE_SEALED: &str = "what is added to this archive must be sealed to follow it";

/// Looks at the start of a segment before its first frame's bytes go to the disk.
pub struct SealGuard {
    /// What the segment must be. Anything may start a new archive for which no key was given.
    pub sealing: Sealing,
    head: Vec<u8>,
    path: PathBuf,
    /// Those with which the archive was opened.
    resources: Resources,
}

impl SealGuard {
    pub fn new(sealing: Sealing, path: &Path, resources: &Resources) -> Self {
        Self { sealing, head: Vec::new(), path: path.into(), resources: resources.clone() }
    }

    /// How a writer must seal the segment, if it was told to do so as `own` says.
    pub fn sealing_for(&self, own: &Sealing) -> crate::Result<Sealing> {
        Ok(match (&self.sealing, own) {
            (Sealing::Never, own) if own.seals() => return Err(Error::NotSealed),
            (Sealing::Unset | Sealing::Never, own) | (Sealing::New(_), own @ Sealing::New(_)) => {
                own
            }
            (needed @ Sealing::Known(archive_key, _), Sealing::New(keys)) => {
                self.report_unused_keys(archive_key, keys);
                needed
            }
            (needed, _) => needed,
        }
        .clone())
    }

    /// Warns if the archive was to be sealed for one of `keys`, and may not be.
    fn report_unused_keys(&self, archive_key: &ArchiveKey, keys: &[Key]) {
        let Resources { keyring, memory, monitor, .. } = &self.resources;
        let identities = keyring.keys();
        if !keys.iter().all(|key| archive_key.is_wrapped_for(key, &identities, memory.0)) {
            let reason = "it keeps the keys that it was made with, so a new password or recipient cannot open it; \
                          `cz convert` changes them";
            monitor.warn(Warning::caution(WarningKind::Encrypted, &name_bytes(&self.path), reason));
        }
    }

    /// Takes the next bytes, before they are written.
    pub fn check(&self, bytes: &[u8]) -> io::Result<()> {
        let head = self.head_with(bytes);
        let must_follow = match &self.sealing {
            _ if head.len() < SIGNATURE.len() + HEADER_SIZE => return Ok(()),
            Sealing::Unset => return Ok(()),
            Sealing::Never if starts_sealed(&head) => return Err(Error::NotSealed.into()),
            Sealing::Never => return Ok(()),
            Sealing::New(_) => &NO_SALT,
            Sealing::Known(_, salt) => salt,
        };
        let follows = |fields: KeyFields| fields.previous == *must_follow;
        match starts_sealed(&head) && KeyFields::of_head(&head).is_none_or(follows) {
            true => Ok(()),
            false => Err(Error::Invalid(MUST_BE_SEALED.into()).into()),
        }
    }

    /// Takes the bytes that have been written.
    pub fn advance(&mut self, bytes: &[u8]) {
        self.head = self.head_with(bytes);
    }

    fn head_with(&self, bytes: &[u8]) -> Vec<u8> {
        [&self.head, &bytes[..bytes.len().min(KEY_HEAD_SIZE - self.head.len())]].concat()
    }
}
