//! Text files, however an editor or a shell has saved them.

use std::io::Read;
use std::path::Path;

use cz::ReadOptions;

use crate::failure::{Doing, Result, shown};
use crate::standard_input;

pub const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// Appends the file's bytes to `bytes`. `-` is standard input.
pub fn load(path: &Path, bytes: &mut Vec<u8>, limit: u64) -> Result<()> {
    let mut input = standard_input::or_file(path, &ReadOptions::new())?.take(limit);
    input.read_to_end(bytes).doing(format_args!("read {}", shown(path))).map(drop)
}

/// Drops a byte-order mark, and decodes UTF-16. Without a mark, that is known by its zeros, if it `guesses`.
pub fn to_utf8(bytes: &[u8], guesses: bool) -> std::result::Result<Vec<u8>, &'static str> {
    const NOT_UTF16: &str = "it starts as UTF-16 does, but is not valid UTF-16";
    let has_zeros_at = |parity: usize| {
        let zeros = bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
        guesses && bytes.len().is_multiple_of(2) && zeros * 4 > bytes.len()
    };
    let (units, unit): (_, fn([u8; 2]) -> u16) = match bytes {
        [0xff, 0xfe, units @ ..] => (units, u16::from_le_bytes),
        [0xfe, 0xff, units @ ..] => (units, u16::from_be_bytes),
        _ if has_zeros_at(1) => (bytes, u16::from_le_bytes),
        _ if has_zeros_at(0) => (bytes, u16::from_be_bytes),
        _ => return Ok(bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes).into()),
    };
    let (pairs, []) = units.as_chunks() else { return Err(NOT_UTF16) };
    // It may be a secret, and a string that grew would leave copies behind.
    let mut text = String::with_capacity(3 * pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.or(Err(NOT_UTF16))?);
    }
    Ok(text.into_bytes())
}
