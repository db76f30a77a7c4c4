//! Passwords and identities in files and in the environment, and keeping them out of messages.

use std::borrow::Cow;
use std::path::Path;

use cz::Key;
use zeroize::Zeroizing;

use crate::failure::{Failure, Result, shown};
use crate::{text_file, urls};

const SECRET_KEY_PREFIX: &str = "AGE-SECRET-KEY-";
/// How an age file starts, as it is and in its armor.
const AGE_FILE_STARTS: [&[u8]; 2] = [b"age-encryption.org/", b"-----BEGIN AGE ENCRYPTED FILE-----"];
const LOCKED: &str =
    "it is itself encrypted with age; `age -d` unlocks it, and a pipe or - can stand for the file";
/// No file of keys is larger. A larger one was named by mistake.
const MAX_FILE_SIZE: usize = 64 << 10;

fn text_of(path: &Path) -> Result<Zeroizing<String>> {
    let invalid = |why: &str| Failure::Usage(format!("{}: {why}", shown(path)));
    let mut bytes = Zeroizing::new(Vec::with_capacity(2 * MAX_FILE_SIZE));
    text_file::load(path, &mut bytes, MAX_FILE_SIZE as u64 + 1)?;
    if bytes.len() > MAX_FILE_SIZE {
        return Err(invalid("it is too large to hold a password or keys"));
    }
    let text = Zeroizing::new(text_file::to_utf8(&bytes, true).map_err(invalid)?);
    match str::from_utf8(&text) {
        _ if AGE_FILE_STARTS.iter().any(|start| text.trim_ascii_start().starts_with(start)) => {
            Err(invalid(LOCKED))
        }
        Ok(text) if !text.contains('\0') => Ok(Zeroizing::new(text.into())),
        _ => Err(invalid("it is not text in UTF-8 or UTF-16; save it as UTF-8")),
    }
}

/// The file's one line, without its end. Spaces count, since they do when a password is typed.
pub fn password_in(path: &Path) -> Result<Key> {
    let text = text_of(path)?;
    let mut lines = text.split(['\r', '\n']);
    let first = lines.next().unwrap_or_default();
    let password = match lines.all(|line| line.trim().is_empty()) {
        true => Key::password(first).map_err(|error| error.to_string()),
        false => Err("it has more than one line, and a password is one".into()),
    };
    password.map_err(|why| Failure::Usage(format!("{}: {why}", shown(path))))
}

/// The secret keys in a file such as `age-keygen` writes, and a remark if it has other lines too, such as
/// the keys of age's plugins.
pub fn identities_in(path: &Path) -> Result<(Vec<Key>, Option<String>)> {
    let text = text_of(path)?;
    let (mut keys, mut first_fault) = (Vec::new(), None);
    let lines = text.split(['\r', '\n']).map(str::trim);
    for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
        match Key::identity(line) {
            Ok(key) => keys.push(key),
            Err(error) => _ = first_fault.get_or_insert(error),
        }
    }
    let name = shown(path);
    match first_fault {
        None if keys.is_empty() => Err(Failure::Usage(format!("{name}: it has no key"))),
        Some(error) if keys.is_empty() => Err(Failure::Usage(format!("{name}: {error}"))),
        fault => Ok((keys, fault.map(|why| format!("{name}: not every line is used: {why}")))),
    }
}

/// The value of a variable that may hold a secret.
pub fn variable(name: &str) -> Option<Zeroizing<Vec<u8>>> {
    Some(std::env::var_os(name)?.into_encoded_bytes().into())
}

/// `None` if `variable` is not set.
pub fn password_from(variable: &str) -> Option<Result<Key>> {
    let value = self::variable(variable)?;
    let password = str::from_utf8(&value).map_err(|_| "it is not UTF-8".to_owned());
    let key = password.and_then(|text| Key::password(text).map_err(|error| error.to_string()));
    Some(key.map_err(|why| Failure::Usage(format!("{variable}: {why}"))))
}

/// `text` without the secrets of URLs, and without secret keys. One of those may have been given in the place of a
/// file's name.
pub fn redact(text: &str) -> Cow<'_, str> {
    let mut redacted = urls::redact(text);
    // From the last, so that the offsets of the others stay right.
    for (start, prefix) in redacted.to_ascii_uppercase().rmatch_indices(SECRET_KEY_PREFIX) {
        let start = start + prefix.len();
        let is_in_key = |c: &u8| c.is_ascii_alphanumeric() || *c == b'-';
        let size = redacted[start..].bytes().take_while(is_in_key).count();
        // Messages name the prefixes themselves.
        if size > "PQ-1".len() {
            redacted.to_mut().replace_range(start..start + size, "...");
        }
    }
    redacted
}
