//! Wraps the archive key as a small age file, under a password or for public keys.

// age now prefers its post-quantum keys, but X25519 keys are the ones that users have.
#![allow(deprecated)]

use std::io::{Read, Write};
use std::sync::{Arc, Mutex};

use age::secrecy::SecretString;
use age::{DecryptError, Decryptor, Encryptor, scrypt, x25519};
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

pub enum AgeKey {
    Password(SecretString),
    Recipient(x25519::Recipient),
    Identity(x25519::Identity),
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

    /// A public key, `age1...`. It seals, and cannot open.
    pub fn recipient(public_key: &str) -> Result<Self> {
        let why = "a recipient is a public key of 62 characters that starts with age1";
        let recipient = public_key.trim().parse().map_err(|_| Error::Invalid(why.into()))?;
        Ok(Self::new(AgeKey::Recipient(recipient)))
    }

    /// A secret key, `AGE-SECRET-KEY-1...`. It opens, and seals as its public key would.
    pub fn identity(secret_key: &str) -> Result<Self> {
        let why = "an identity is a secret key of 74 characters that starts with AGE-SECRET-KEY-1";
        let identity = secret_key.trim().parse().map_err(|_| Error::Invalid(why.into()))?;
        Ok(Self::new(AgeKey::Identity(identity)))
    }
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
        });
    }
    let encryptor = Encryptor::with_recipients(recipients.iter().map(|boxed| &**boxed));
    let encryptor = encryptor.map_err(|error| Error::Invalid(error.to_string()))?;
    let wrapped = encryptor
        .wrap_output(Vec::new())
        .and_then(|mut file| file.write_all(secret).and_then(|()| file.finish()))
        .doing("wrap the key")?;
    match wrapped.len() <= MAX_WRAPPED_SIZE {
        true => Ok(wrapped),
        false => Err(Error::Invalid("an archive cannot have more than about 600 keys".into())),
    }
}

fn check_memory(work_factor: u8, limit: u64) -> Result<()> {
    let needed = SCRYPT_BLOCK_SIZE << work_factor;
    if needed <= limit { Ok(()) } else { Err(Error::MemoryLimit { needed, limit }) }
}

pub fn unwrap(wrapped: &[u8], keys: &[Key], offset: u64, max_memory: u64) -> Result<Secret> {
    let damaged = || Error::Damaged { offset, reason: "the wrapped key is not a sound age file" };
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
            AgeKey::Recipient(_) => continue,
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
        AgeKey::Identity(_) => !is_password,
        AgeKey::Recipient(_) => false,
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
