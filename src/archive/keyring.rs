//! The passwords and identities of one operation, and the archive key that they have opened.

use std::sync::{Arc, Mutex};

use crate::format::sealing::KeyFields;
use crate::report::Observer;
use crate::seal::{self, ArchiveKey, Key, SegmentKey};
use crate::workers::lock;
use crate::{Error, Result};

/// A segment has two copies of the wrapped key. Each try may take a second, or ask the user.
const MAX_TRIES: usize = 2;

/// What has come of opening wrapped keys so far.
#[derive(Default)]
struct Unwrapping {
    key: Option<Arc<ArchiveKey>>,
    /// Those that were given, or else the observer's answer once it has been asked.
    keys: Option<Vec<Key>>,
    failures: Vec<Error>,
}

pub struct Keyring {
    is_key_given: bool,
    /// Is asked for keys if none were given.
    observer: Option<Arc<dyn Observer>>,
    unwrapping: Mutex<Unwrapping>,
}

impl Keyring {
    pub fn new(given: Vec<Key>, observer: Option<Arc<dyn Observer>>) -> Self {
        let is_key_given = !given.is_empty();
        let unwrapping = Unwrapping { keys: is_key_given.then_some(given), ..Default::default() };
        Self { is_key_given, observer, unwrapping: unwrapping.into() }
    }

    pub fn is_key_given(&self) -> bool {
        self.is_key_given
    }

    /// The passwords and identities that it has.
    pub fn keys(&self) -> Vec<Key> {
        lock(&self.unwrapping).keys.clone().unwrap_or_default()
    }

    /// Drops the passwords and identities. A reader that stays open needs only the segments' keys.
    pub fn forget_keys(&self) {
        *lock(&self.unwrapping) = Unwrapping { keys: Some(Vec::new()), ..Default::default() };
    }

    /// To be called for an archive that is not sealed. It may have been put in the place of one that was.
    pub fn allow_plain(&self) -> Result<()> {
        let has_key = self.is_key_given || self.archive_key().is_some();
        if has_key { Err(Error::NotSealed) } else { Ok(()) }
    }

    /// The archive key, if the archive is sealed and has been opened.
    pub fn archive_key(&self) -> Option<Arc<ArchiveKey>> {
        lock(&self.unwrapping).key.clone()
    }

    /// Puts `key` in the place of the archive key, and gives that one. With `None`, the next wrapped key is tried.
    pub fn replace_archive_key(&self, key: Option<Arc<ArchiveKey>>) -> Option<Arc<ArchiveKey>> {
        std::mem::replace(&mut lock(&self.unwrapping).key, key)
    }

    /// The key of the segment whose key frame at `offset` has these `fields`.
    pub fn unlock(&self, fields: &KeyFields, offset: u64, max_memory: u64) -> Result<SegmentKey> {
        let archive_key = self.unwrap(&fields.wrapped, offset, max_memory)?;
        Ok(archive_key.for_segment(&fields.salt, &fields.to_bytes()))
    }

    /// The first wrapped key that opens serves for the whole archive.
    fn unwrap(&self, wrapped: &[u8], offset: u64, max_memory: u64) -> Result<Arc<ArchiveKey>> {
        let Unwrapping { key, keys, failures } = &mut *lock(&self.unwrapping);
        if let Some(key) = key {
            return Ok(Arc::clone(key));
        }
        if let Some(last) = failures.get(MAX_TRIES - 1) {
            return Err(last.duplicate());
        }
        let ask = |observer: &Arc<dyn Observer>| observer.keys(seal::wants_password(wrapped));
        let keys = keys.get_or_insert_with(|| self.observer.as_ref().map_or(Vec::new(), ask));
        let opened = seal::unwrap(wrapped, keys, offset, max_memory)
            .inspect_err(|error| failures.push(error.duplicate()))?;
        Ok(Arc::clone(key.insert(Arc::new(opened))))
    }
}
