//! Reading a tar through its decompressor, and blaming the right one of the two for an error.

use std::io::{self, BufRead, BufReader, Read};

use super::read_plain;
use crate::Result;
use crate::archive::MemoryLimit;
use crate::error::ActionContext;
use crate::foreign::READ;
use crate::foreign::compression::{Compression, Decompressor};
use crate::foreign::member::Visitor;
use crate::foreign::problem::Finding;
use crate::report::WarningKind;

const BUFFER_SIZE: usize = 256 << 10;
/// How much more is decoded after the tar has failed, to reach a checksum that may explain why.
const MAX_READ_AFTER_DAMAGE: u64 = 16 << 20;

pub fn read_compressed(
    input: impl BufRead,
    compression: Compression,
    memory: MemoryLimit,
    visit: &mut Visitor<'_>,
) -> Result<Vec<Finding>> {
    let messages = compression.messages();
    let mut decompressor = Decompressor::new(input, compression, memory);
    let mut tar = BufReader::with_capacity(BUFFER_SIZE, &mut decompressor);
    // The tar's reader goes on to the end of its input, so the last checksum is verified too.
    match read_plain(&mut tar, messages.no_tar, memory, visit) {
        Ok(mut findings) => {
            if decompressor.has_trailing_bytes() {
                findings.push(Finding::caution(WarningKind::Malformed, messages.trailing_bytes));
            }
            Ok(findings)
        }
        // A damaged stream may give wrong bytes well before its checksum shows that.
        Err(error) if error.is_damage() && !decompressor.has_failed() => {
            io::copy(&mut decompressor.take(MAX_READ_AFTER_DAMAGE), &mut io::sink()).doing(READ)?;
            Err(error)
        }
        Err(error) => Err(error),
    }
}
