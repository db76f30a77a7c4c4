//! Reading a password from the terminal.

use std::fs::File;
use std::io::{self, Read, Write};

use rustix::termios::{
    InputModes, LocalModes, OptionalActions, SpecialCodeIndex, tcgetattr, tcsetattr,
};
use zeroize::Zeroizing;

pub use super::flavor::MAX_LINE_SIZE;
use super::signals;

const TERMINAL: &str = "/dev/tty";
const CTRL_C: u8 = 3;

/// Whether the process has one, whatever its standard streams are.
pub fn exists() -> bool {
    File::open(TERMINAL).is_ok()
}

/// One line, without its end. The terminal does the editing, and echoes nothing.
pub fn read_unseen(prompt: &str) -> io::Result<Zeroizing<Vec<u8>>> {
    let mut terminal = File::options().read(true).write(true).open(TERMINAL)?;
    let usual = tcgetattr(&terminal)?;
    let mut unseen = usual.clone();
    unseen.input_modes.insert(InputModes::ICRNL | InputModes::IUTF8);
    unseen.local_modes.insert(LocalModes::ICANON);
    // Ctrl-C only ends the line, so that the echo can be turned on again before cz ends.
    unseen.local_modes.remove(LocalModes::ECHO | LocalModes::ECHONL | LocalModes::ISIG);
    unseen.special_codes[SpecialCodeIndex::VEOL] = CTRL_C;
    tcsetattr(&terminal, OptionalActions::Now, &unseen)?;
    let line = terminal.write_all(prompt.as_bytes()).and_then(|()| read_line(&terminal));
    tcsetattr(&terminal, OptionalActions::Now, &usual)?;
    let mut line = terminal.write_all(b"\n").and(line)?;
    if line.pop() == Some(CTRL_C) {
        signals::die_of_interrupt();
    }
    Ok(line)
}

/// With its last byte, which is a newline or Ctrl-C.
fn read_line(mut terminal: &File) -> io::Result<Zeroizing<Vec<u8>>> {
    // A vector that grew would leave copies behind.
    let (mut line, mut byte) = (Zeroizing::new(Vec::with_capacity(MAX_LINE_SIZE + 1)), [0]);
    while !matches!(byte, [b'\n' | CTRL_C]) {
        terminal.read_exact(&mut byte)?;
        line.extend(byte);
    }
    Ok(line)
}
