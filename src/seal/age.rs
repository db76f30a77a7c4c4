//! Wraps the archive key as a small age file, under a password or for public keys.

// age now prefers its post-quantum keys, but most users have X25519 keys.
#![allow(deprecated)]

use std::io::{Read, Write};
use std::sync::{Arc, Mutex};

use age::secrecy::SecretString;
use age::{DecryptError, Decryptor, EncryptError, Encryptor, pq, scrypt, x25519};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use super::cipher::{MAX_WRAPPED_SIZE, Secret};
use super::{Key, KeyState};
use crate::error::ActionContext;
use crate::workers::lock;
use crate::{Error, Result};

/// age's own default, which takes 256 MiB and about a second.
const WORK_FACTOR: u8 = 18;
const MAX_WORK_FACTOR: u8 = 20;
/// scrypt takes this many bytes, times two to the power of the work factor.
const SCRYPT_BLOCK_SIZE: u64 = 1 << 10;
/// Composing makes a text at most three times as long.
const MAX_NFC_GROWTH: usize = 3;
const MIXED_KINDS: &str = "post-quantum keys and classic ones cannot seal one archive together, \
                           since the classic ones would undo the protection; give keys of one kind";
const TOO_MANY_KEYS: &str = "an archive can have about 600 classic keys, or 40 post-quantum ones";
const PQ_STANZA: &[u8] = b"\n-> mlkem768x25519 ";

pub enum AgeKey {
    Password(SecretString),
    Recipient(x25519::Recipient),
    Identity(x25519::Identity),
    PqRecipient(Box<pq::Recipient>),
    PqIdentity(Box<pq::Identity>),
}

impl AgeKey {
    /// The public key, unless this is a password.
    fn public_key(&self) -> Option<String> {
        match self {
            Self::Password(_) => None,
            Self::Recipient(recipient) => Some(recipient.to_string()),
            Self::Identity(identity) => Some(identity.to_public().to_string()),
            Self::PqRecipient(recipient) => Some(recipient.to_string()),
            Self::PqIdentity(identity) => Some(identity.to_public().to_string()),
        }
    }
}

impl Key {
    fn new(key: AgeKey) -> Self {
        Self(Arc::new(KeyState { key, opened: Mutex::default() }))
    }

    /// Composed and decomposed accents give the same key. Fails if `password` is empty.
    ///
    /// Sealing or opening with a password takes 256 MiB of memory, and about a second.
    pub fn password(password: &str) -> Result<Self> {
        if password.is_empty() {
            return Err(Error::Invalid("the password is empty".into()));
        }
        // A string that grew would leave copies behind.
        let mut composed = Zeroizing::new(String::with_capacity(MAX_NFC_GROWTH * password.len()));
        composed.extend(password.nfc());
        Ok(Self::new(AgeKey::Password(composed.as_str().into())))
    }

    /// A public key: `age1...`, or the post-quantum `age1pq1...`. It seals, and cannot open.
    pub fn recipient(public_key: &str) -> Result<Self> {
        let text = public_key.trim();
        let why = match (text.parse(), text.parse()) {
            (Ok(_), _) if is_low_order(text) => "this recipient is the public key of no secret key",
            (Ok(recipient), _) => return Ok(Self::new(AgeKey::Recipient(recipient))),
            (_, Ok(recipient)) => return Ok(Self::new(AgeKey::PqRecipient(Box::new(recipient)))),
            _ => {
                "a recipient is a public key as age-keygen prints it: age1... with 62 characters, or \
                 age1pq1... with 1,959; SSH keys and age's plugins do not serve"
            }
        };
        Err(Error::Invalid(why.into()))
    }

    /// A secret key: `AGE-SECRET-KEY-1...`, or the post-quantum `AGE-SECRET-KEY-PQ-1...`. It opens,
    /// and seals as its public key would.
    pub fn identity(secret_key: &str) -> Result<Self> {
        let why = "an identity is a secret key as age-keygen writes it: AGE-SECRET-KEY-1... with 74 \
                   characters, or AGE-SECRET-KEY-PQ-1... with 77; SSH keys and age's plugins do not serve";
        let text = secret_key.trim();
        let post_quantum = |_| text.parse().map(|identity| AgeKey::PqIdentity(Box::new(identity)));
        let key = text.parse().map(AgeKey::Identity).or_else(post_quantum);
        key.map(Self::new).map_err(|_| Error::Invalid(why.into()))
    }
}

/// Such an X25519 point gives everyone the same shared secret, and age panics on it.
fn is_low_order(recipient: &str) -> bool {
    let point = bech32::decode(recipient).ok().and_then(|(_, bytes)| bytes.try_into().ok());
    point.is_none_or(|point| x25519_dalek::x25519([1; 32], point) == [0; 32])
}

/// Whether both are keys of one pair.
pub fn are_one_pair(a: &Key, b: &Key) -> bool {
    a.0.key.public_key().is_some_and(|own| Some(own) == b.0.key.public_key())
}

pub fn is_post_quantum(wrapped: &[u8]) -> bool {
    memchr::memmem::find(wrapped, PQ_STANZA).is_some()
}

pub fn wants_password(wrapped: &[u8]) -> bool {
    Decryptor::new_buffered(wrapped).is_ok_and(|file| file.is_scrypt())
}

pub fn wrap(secret: &[u8], keys: &[Key], max_memory: u64) -> Result<Vec<u8>> {
    let mut recipients = Vec::<Box<dyn age::Recipient>>::new();
    for key in keys {
        recipients.push(match &key.0.key {
            AgeKey::Password(_) if keys.len() > 1 => {
                return Err(Error::Invalid("a password cannot be one of several keys".into()));
            }
            AgeKey::Password(password) => {
                check_memory(WORK_FACTOR, max_memory)?;
                let mut recipient = scrypt::Recipient::new(password.clone());
                recipient.set_work_factor(WORK_FACTOR);
                Box::new(recipient)
            }
            AgeKey::Recipient(recipient) => Box::new(recipient.clone()),
            AgeKey::Identity(identity) => Box::new(identity.to_public()),
            AgeKey::PqRecipient(recipient) => recipient.clone(),
            AgeKey::PqIdentity(identity) => Box::new(identity.to_public()),
        });
    }
    let encryptor = Encryptor::with_recipients(recipients.iter().map(|boxed| &**boxed));
    let encryptor = encryptor.map_err(|error| match error {
        EncryptError::IncompatibleRecipients { .. } => Error::Invalid(MIXED_KINDS.into()),
        _ => Error::Invalid(error.to_string()),
    })?;
    let wrapped = encryptor
        .wrap_output(Vec::new())
        .and_then(|mut file| file.write_all(secret).and_then(|()| file.finish()))
        .doing("wrap the key")?;
    match wrapped.len() <= MAX_WRAPPED_SIZE {
        true => Ok(wrapped),
        false => Err(Error::Invalid(TOO_MANY_KEYS.into())),
    }
}

fn check_memory(work_factor: u8, limit: u64) -> Result<()> {
    let needed = SCRYPT_BLOCK_SIZE << work_factor;
    if needed <= limit { Ok(()) } else { Err(Error::MemoryLimit { needed, limit }) }
}

pub fn unwrap(wrapped: &[u8], keys: &[Key], offset: u64, max_memory: u64) -> Result<Secret> {
    let damaged = || Error::Damaged { offset, reason: "the wrapped key is not a valid age file" };
    for key in keys {
        if let Some((known, secret)) = &*lock(&key.0.opened)
            && known == wrapped
        {
            return Ok(secret.clone());
        }
        let opened = match &key.0.key {
            AgeKey::Password(password) => {
                let mut identity = scrypt::Identity::new(password.clone());
                let affordable = (max_memory / SCRYPT_BLOCK_SIZE).max(1).ilog2() as u8;
                identity.set_max_work_factor(affordable.min(MAX_WORK_FACTOR));
                open(wrapped, &identity)
            }
            AgeKey::Identity(identity) => open(wrapped, identity),
            AgeKey::PqIdentity(identity) => open(wrapped, &**identity),
            AgeKey::Recipient(_) | AgeKey::PqRecipient(_) => continue,
        };
        match opened {
            Ok(secret) => {
                *lock(&key.0.opened) = Some((wrapped.into(), secret.clone()));
                return Ok(secret);
            }
            Err(DecryptError::NoMatchingKeys | DecryptError::DecryptionFailed) => {}
            Err(DecryptError::ExcessiveWork { required, .. }) if required <= MAX_WORK_FACTOR => {
                check_memory(required, max_memory)?;
            }
            Err(DecryptError::ExcessiveWork { required, .. }) => {
                return Err(Error::Unsupported { offset, what: format!("work factor {required}") });
            }
            Err(_) => return Err(damaged()),
        }
    }
    let is_password = wants_password(wrapped);
    let is_of_that_kind = |key: &Key| match key.0.key {
        AgeKey::Password(_) => is_password,
        AgeKey::Identity(_) | AgeKey::PqIdentity(_) => !is_password,
        AgeKey::Recipient(_) | AgeKey::PqRecipient(_) => false,
    };
    match keys.iter().any(is_of_that_kind) {
        true => Err(Error::WrongKey { is_password }),
        false => Err(Error::NeedsKey { is_password }),
    }
}

fn open(wrapped: &[u8], identity: &dyn age::Identity) -> std::result::Result<Secret, DecryptError> {
    let mut file = Decryptor::new_buffered(wrapped)?.decrypt(std::iter::once(identity))?;
    let mut secret = Secret::default();
    file.read_exact(&mut secret[..])?;
    if file.read(&mut [0])? == 0 { Ok(secret) } else { Err(DecryptError::InvalidHeader) }
}
