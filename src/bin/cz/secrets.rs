//! Passwords and identities: from files, from the environment, and from the terminal.

use std::io::{self, IsTerminal};
use std::path::Path;

use cz::Key;
use zeroize::Zeroizing;

use crate::failure::{Doing, Failure, Result, shown};
use crate::text_file;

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

/// The secret keys in a file such as `age-keygen` writes.
pub fn identities_in(path: &Path) -> Result<Vec<Key>> {
    let text = text_of(path)?;
    let lines = text.split(['\r', '\n']).map(str::trim);
    let keys = lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(Key::identity);
    match keys.collect::<cz::Result<Vec<_>>>() {
        Ok(keys) if keys.is_empty() => {
            Err(Failure::Usage(format!("{}: it has no key", shown(path))))
        }
        keys => keys.map_err(|error| Failure::Usage(format!("{}: {error}", shown(path)))),
    }
}

/// `None` if `variable` is not set.
pub fn password_from(variable: &str) -> Option<Result<Key>> {
    let value = Zeroizing::new(std::env::var_os(variable)?.into_encoded_bytes());
    let password = str::from_utf8(&value).map_err(|_| "it is not UTF-8".to_owned());
    let key = password.and_then(|text| Key::password(text).map_err(|error| error.to_string()));
    Some(key.map_err(|why| Failure::Usage(format!("{variable}: {why}"))))
}

/// A job whose streams are all redirected must fail, and not wait for someone who is not there.
pub fn can_ask() -> bool {
    (io::stdin().is_terminal() || io::stdout().is_terminal() || io::stderr().is_terminal())
        && std::fs::File::open("/dev/tty").is_ok()
}

fn read_unseen(prompt: &str) -> Result<Zeroizing<String>> {
    rpassword::prompt_password(prompt).map(Zeroizing::new).doing("read the password")
}

pub fn ask(prompt: &str) -> Result<Key> {
    Ok(Key::password(&read_unseen(prompt)?)?)
}

pub fn ask_twice() -> Result<Key> {
    let first = read_unseen("New password: ")?;
    let key = Key::password(&first)?;
    match read_unseen("The same again: ")? == first {
        true => Ok(key),
        false => Err(Failure::usage("the two passwords differ")),
    }
}
