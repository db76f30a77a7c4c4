//! The form `split`, which moves the addresses out of the code into parts of their own, and leaves
//! a marker. A new version of a program changes most addresses and few instructions, so its code
//! then matches the old one's at length.

use super::{ADDRESS_LEN, CALL, FIRST_SITE, follows_opcode, next_site};
use crate::codec::code_ranges::{self, CodeRange};
use crate::codec::{Coded, Corrupt, Encoded, buffer};

/// Stands for an address that was moved. It is rare in code, so that finding it is quick.
const MARKER: u8 = 0xd6;
/// An address is moved if it leads no further than this, or than a large program may reach.
const MIN_REACH: u32 = 1 << 24;

/// The stage, for code that lies in `ranges`.
pub fn filter(raw: &[u8], ranges: &[CodeRange], is_64_bit: bool) -> Encoded {
    let (mut head, mut code) = (vec![is_64_bit.into()], buffer::with_capacity(raw.len()));
    code_ranges::write(ranges, &mut head);
    let (mut calls, mut operands, mut copied) = (Vec::new(), Vec::new(), 0);
    for CodeRange { bytes, address } in ranges {
        let reach = MIN_REACH.max(address.saturating_add(bytes.len() as u32).min(1 << 28));
        let mut from = bytes.start + FIRST_SITE;
        while let Some(site) = next_site(&raw[..bytes.end], from, is_64_bit) {
            from = site + 1;
            let (is_call, end) = (raw[site - 1] == CALL, site + ADDRESS_LEN);
            let relative = i32::from_le_bytes(*raw[site..].first_chunk().unwrap());
            // The calls in object files are all zero until they are linked.
            let is_near = relative != 0 && relative.unsigned_abs() < reach;
            // The decoder sees a marker where the last address was, and not an opcode.
            let is_seen = is_call || site >= copied + FIRST_SITE;
            if is_seen && (is_near || raw[site] == MARKER) {
                code.extend_from_slice(&raw[copied..site]);
                code.push(MARKER);
                let next = address.wrapping_add((end - bytes.start) as u32);
                let targets = if is_call { &mut calls } else { &mut operands };
                targets.extend_from_slice(&next.wrapping_add_signed(relative).to_be_bytes());
                (copied, from) = (end, end + 1);
            }
        }
    }
    code.extend_from_slice(&raw[copied..]);
    Encoded { head, parts: vec![code, calls, operands] }
}

pub fn decode(coded: Coded<'_>, ranges: &[u8], is_64_bit: bool) -> Result<Vec<u8>, Corrupt> {
    const UNPAIRED: Corrupt = Corrupt("markers and addresses differ in number");
    let size = coded.size;
    let parts = coded.into_parts()?;
    let [code, mut calls, mut operands] = parts.each_ref().map(|part| &part[..]);
    let addresses = (calls.len() + operands.len()) / ADDRESS_LEN;
    if code.len() + addresses * (ADDRESS_LEN - 1) != size {
        return Err(Corrupt("a part of the wrong length"));
    }
    let (mut raw, mut copied) = (buffer::with_capacity(size), 0);
    for range in code_ranges::read(ranges, size) {
        let CodeRange { bytes, address } = range?;
        // `raw` is ahead of `code` by the bytes that the addresses have added.
        let mut from = (bytes.start + FIRST_SITE).saturating_sub(raw.len() - copied).max(copied);
        loop {
            let end =
                (bytes.end + copied + 1).saturating_sub(raw.len() + ADDRESS_LEN).min(code.len());
            let found = code.get(from..end).and_then(|rest| memchr::memchr(MARKER, rest));
            let Some(site) = found.map(|distance| from + distance) else { break };
            from = site + 1;
            if follows_opcode(code, site, is_64_bit) {
                let targets = if code[site - 1] == CALL { &mut calls } else { &mut operands };
                let (target, rest) = targets.split_first_chunk().ok_or(UNPAIRED)?;
                raw.extend_from_slice(&code[copied..site]);
                let next = address.wrapping_add((raw.len() + ADDRESS_LEN - bytes.start) as u32);
                raw.extend_from_slice(
                    &u32::from_be_bytes(*target).wrapping_sub(next).to_le_bytes(),
                );
                (*targets, copied) = (rest, from);
            }
        }
    }
    raw.extend_from_slice(&code[copied..]);
    if calls.is_empty() && operands.is_empty() { Ok(raw) } else { Err(UNPAIRED) }
}
