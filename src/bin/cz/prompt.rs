//! Asking for a password on the terminal.

use std::io::{self, Cursor, IsTerminal, Write};

use cz::Key;
use cz_os::terminal::{self, MAX_LINE_SIZE};
use zeroize::Zeroizing;

use crate::failure::{Doing, Failure, Result};

const NOT_UTF8_TO_OPEN: &str = "the password is not UTF-8; if it opens the archive, others do too, so \
                                give that a new one with `cz convert --encrypt`";

/// A job whose streams are all redirected must fail, and not wait for someone who is not there.
pub fn can_ask() -> bool {
    (io::stdin().is_terminal() || io::stdout().is_terminal() || io::stderr().is_terminal())
        && terminal::exists()
}

/// The passwords to try on an archive: the one that is typed, and what earlier releases made of that.
pub fn ask(prompt: &str) -> Result<Vec<Key>> {
    let typed = read_unseen(prompt)?;
    let legacy = legacy_form(&typed).doing("read the password")?;
    let exact = str::from_utf8(&typed).ok();
    if exact.is_none() {
        let _ = writeln!(io::stderr(), "cz: {NOT_UTF8_TO_OPEN}");
    }
    let legacy = Some(legacy.as_str()).filter(|&text| !text.is_empty() && Some(text) != exact);
    Ok(exact.into_iter().chain(legacy).map(Key::password).collect::<cz::Result<_>>()?)
}

pub fn ask_twice() -> Result<Key> {
    let first = read_unseen("New password: ")?;
    let key = Key::password(check_new(&first).map_err(Failure::usage)?)?;
    match read_unseen("The same again: ")? == first {
        true => Ok(key),
        false => Err(Failure::usage("the two passwords differ")),
    }
}

/// A new password must be one that a file, or another terminal, can give again.
fn check_new(typed: &[u8]) -> std::result::Result<&str, &'static str> {
    match str::from_utf8(typed) {
        _ if typed.len() >= MAX_LINE_SIZE => Err("the password is longer than a terminal can take"),
        Err(_) => Err("the password is not UTF-8; set the terminal to UTF-8, or type only ASCII"),
        Ok(text) if text.chars().any(|c| c.is_control() && c != '\t') => {
            Err("the password has a control character, as from an arrow key; type it without")
        }
        Ok(text) => Ok(text),
    }
}

/// Earlier releases read the terminal through `rpassword`, which drops control characters, and puts
/// U+FFFD for what is not UTF-8. Their archives are sealed with the result.
fn legacy_form(typed: &[u8]) -> io::Result<Zeroizing<String>> {
    let input = Cursor::new(Zeroizing::new(typed.to_vec()));
    let config = rpassword::ConfigBuilder::new().input_reader(input).output_discard().build();
    // The crate leaves copies of the password in memory, so it gets only those that it would change.
    match str::from_utf8(typed) {
        Ok(text) if !text.contains(char::is_control) => Ok(text.to_owned().into()),
        _ => rpassword::read_password_with_config(config).map(Zeroizing::new),
    }
}

fn read_unseen(prompt: &str) -> Result<Zeroizing<Vec<u8>>> {
    terminal::read_unseen(prompt).doing("read the password")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_legacy_form_is_what_earlier_releases_sealed_with() {
        let forms: [(&[u8], _); 5] = [
            ("caf\u{e9} 1".as_bytes(), "caf\u{e9} 1"),
            (b"a\tb\x1b[Dc", "abc"),
            (b"ax\x08b", "ab"),
            (b"\xd3\xc5\xcb\xd21", "\u{fffd}\u{fffd}1"),
            (b"caf\xe9", "caf\u{fffd}"),
        ];
        for (typed, sealed_with) in forms {
            assert_eq!(*legacy_form(typed).unwrap(), sealed_with);
        }
    }
}
