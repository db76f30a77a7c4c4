//! The archive key, and what is derived from it.

use std::io;

use chacha20poly1305::{AeadInOut, KeyInit, XChaCha20Poly1305};
use hkdf::Hkdf;
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::Result;
use crate::error::ActionContext;

pub const TAG_SIZE: usize = 16;
pub const MAX_WRAPPED_SIZE: usize = 64 << 10;
/// Stands before an archive's first segment.
pub const NO_SALT: Salt = [0; 32];

pub type Salt = [u8; 32];
/// It lies on the heap, so that moving it leaves no copy.
pub type Secret = Box<Zeroizing<[u8; 32]>>;

/// From the system's generator.
pub fn random() -> Result<Secret> {
    let mut secret = Secret::default();
    let filled = getrandom::fill(&mut secret[..]).map_err(|e| io::Error::other(e.to_string()));
    filled.doing("get random bytes").map(|()| secret)
}

pub struct ArchiveKey {
    secret: Secret,
    /// The age file that holds it.
    pub wrapped: Vec<u8>,
}

impl ArchiveKey {
    pub(super) fn new(secret: Secret, wrapped: Vec<u8>) -> Self {
        Self { secret, wrapped }
    }

    fn derive(&self, salt: Option<&[u8]>, info: &[&[u8]], out: &mut [u8]) {
        let derived = Hkdf::<Sha256>::new(salt, &self.secret[..]).expand_multi_info(info, out);
        derived.expect("HKDF gives up to 8,160 bytes");
    }

    /// `key_frame` is the raw bytes of the segment's key frame, which has this `salt`.
    pub fn for_segment(&self, salt: &Salt, key_frame: &[u8]) -> SegmentKey {
        let mut key = Secret::default();
        self.derive(Some(salt), &[b"cz segment key", key_frame], &mut key[..]);
        SegmentKey(Box::new(XChaCha20Poly1305::new((&**key).into())))
    }

    pub fn for_chunk_names(&self) -> Secret {
        let mut key = Secret::default();
        self.derive(None, &[b"cz chunk names"], &mut key[..]);
        key
    }

    /// The table by which content is cut into chunks.
    pub fn for_chunk_cuts(&self) -> Zeroizing<Vec<u64>> {
        let mut bytes = Zeroizing::new(vec![0; 256 * size_of::<u64>()]);
        self.derive(None, &[b"cz chunk cuts"], &mut bytes);
        Zeroizing::new(bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect())
    }
}

pub struct SegmentKey(Box<XChaCha20Poly1305>);

impl SegmentKey {
    /// Encrypts `bytes` in place, and appends the tag. No `nonce` may be used twice.
    pub fn seal(&self, nonce: &[u8; 24], associated: &[u8], bytes: &mut Vec<u8>) {
        let tag =
            self.0.encrypt_inout_detached(nonce.into(), associated, bytes.as_mut_slice().into());
        bytes.extend_from_slice(&tag.expect("a frame is far below the cipher's limit"));
    }

    /// The inverse of [`Self::seal`]. False if the tag is wrong, and nothing is then decrypted.
    #[must_use]
    pub fn open(&self, nonce: &[u8; 24], associated: &[u8], bytes: &mut Vec<u8>) -> bool {
        let Some((text, tag)) = bytes.split_last_chunk_mut::<TAG_SIZE>() else { return false };
        let opened =
            self.0.decrypt_inout_detached(nonce.into(), associated, text.into(), (&*tag).into());
        opened.map(|()| bytes.truncate(bytes.len() - TAG_SIZE)).is_ok()
    }
}
