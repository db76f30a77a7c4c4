//! Reading a password from the console.

use std::fs::File;
use std::io::{self, IsTerminal};

use zeroize::Zeroizing;

use super::signals::die_of_interrupt;

/// No limit of the console's: a file of keys may hold no more either.
pub const MAX_LINE_SIZE: usize = 64 << 10;

pub fn exists() -> bool {
    File::options().read(true).write(true).open("CONIN$").is_ok_and(|console| console.is_terminal())
}

pub fn read_unseen(prompt: &str) -> io::Result<Zeroizing<Vec<u8>>> {
    match rpassword::prompt_password(prompt) {
        Err(error) if error.kind() == io::ErrorKind::Interrupted => die_of_interrupt(),
        typed => Ok(Zeroizing::new(typed?.into_bytes())),
    }
}
