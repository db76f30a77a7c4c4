//! Keys and ciphers, put together as `spec/sealing.md` says. Every secret is wiped when it is dropped.

#[cfg_attr(not(feature = "encryption"), path = "no_age.rs")]
mod age;
mod cipher;

use std::fmt;
use std::sync::{Arc, Mutex};

use self::age::AgeKey;
pub use self::age::{is_post_quantum, wants_password};
pub use self::cipher::{
    ArchiveKey, MAX_WRAPPED_SIZE, NO_SALT, Salt, Secret, SegmentKey, TAG_SIZE, random,
};
use crate::{Error, Result};

/// What seals an archive, or opens a sealed one: a password, or one of [age](https://age-encryption.org)'s
/// X25519 or post-quantum keys. Making one needs the feature `encryption`.
///
/// A key and its clones remember the archive that they opened last, so only the first operation on it
/// waits for a password to be hashed.
///
/// ```
/// # #[cfg(feature = "encryption")] {
/// use cz::{Error, Key, ReadOptions, WriteOptions};
///
/// let key = Key::password("correct horse")?;
/// let sealed = cz::compress(b"secret", &WriteOptions::new().key(key.clone()))?;
/// assert_eq!(cz::decompress(&sealed, &ReadOptions::new().key(key))?, b"secret");
/// assert!(matches!(cz::decompress(&sealed, &ReadOptions::new()), Err(Error::NeedsKey { .. })));
/// # }
/// # Ok::<(), cz::Error>(())
/// ```
#[derive(Clone)]
pub struct Key(Arc<KeyState>);

struct KeyState {
    key: AgeKey,
    /// The wrapped key that it has opened last, and what that held.
    opened: Mutex<Option<(Vec<u8>, Secret)>>,
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key").finish_non_exhaustive()
    }
}

/// How a writer seals its segment.
#[derive(Clone, Default)]
pub enum Sealing {
    /// Not at all, unless it converts an archive that is sealed.
    #[default]
    Unset,
    Never,
    /// With a new archive key, which each of these opens.
    New(Vec<Key>),
    /// With the key of an archive, after its segment that has this salt.
    Known(Arc<ArchiveKey>, Salt),
}

impl fmt::Debug for Sealing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.seals() { "Sealed" } else { "Plain" })
    }
}

impl Sealing {
    pub fn seals(&self) -> bool {
        matches!(self, Self::New(_) | Self::Known(..))
    }

    /// The archive key and the salt before. Deriving from a password takes memory, up to `max_memory`.
    pub fn start(&self, max_memory: u64) -> Result<Option<(Arc<ArchiveKey>, Salt)>> {
        match self {
            Self::Unset | Self::Never => Ok(None),
            Self::Known(key, previous) => Ok(Some((Arc::clone(key), *previous))),
            Self::New(keys) => {
                let secret = random()?;
                let wrapped = age::wrap(&secret[..], keys, max_memory)?;
                Ok(Some((Arc::new(ArchiveKey::new(secret, wrapped)), NO_SALT)))
            }
        }
    }
}

/// Opens the age file `wrapped`, from the key frame at `offset`.
pub fn unwrap(wrapped: &[u8], keys: &[Key], offset: u64, max_memory: u64) -> Result<ArchiveKey> {
    if keys.is_empty() {
        return Err(Error::NeedsKey { is_password: wants_password(wrapped) });
    }
    Ok(ArchiveKey::new(age::unwrap(wrapped, keys, offset, max_memory)?, wrapped.into()))
}

impl ArchiveKey {
    /// Whether it is known to be wrapped for `key`. An age file does not name its recipients, so a public
    /// key can be confirmed only if its identity is among `identities`.
    pub fn is_wrapped_for(&self, key: &Key, identities: &[Key], max_memory: u64) -> bool {
        let pairs = identities.iter().filter(|identity| age::are_one_pair(key, identity));
        let keys = Vec::from_iter(pairs.chain([key]).cloned());
        age::unwrap(&self.wrapped, &keys, 0, max_memory).is_ok()
    }
}
