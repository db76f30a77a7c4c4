//! Recognises stale padding after a tar's end marker.
//!
//! A tar is written in *records*, of 10 KiB unless it is told otherwise. Old Ant and some old tars
//! do not clear their buffer, so the last record ends as the one before it did. Those leftovers may
//! hold headers, which must not be taken for those of a joined tar.

use std::collections::VecDeque;

use super::header::starts_with_header;
use crate::foreign::is_zeros;
use crate::foreign::pax;

const BLOCK: usize = pax::BLOCK as usize;
const USUAL_RECORD_SIZE: usize = 20 * BLOCK;
pub const MAX_RECORD_SIZE: usize = 256 * BLOCK;

/// The bytes that have been read last: as many as the largest record has, and one block.
#[derive(Default)]
pub struct RecentBytes(VecDeque<u8>);

impl RecentBytes {
    pub const CAPACITY: usize = MAX_RECORD_SIZE + BLOCK;

    pub fn push(&mut self, bytes: &[u8]) {
        let bytes = &bytes[bytes.len().saturating_sub(Self::CAPACITY)..];
        self.0.drain(..(self.0.len() + bytes.len()).saturating_sub(Self::CAPACITY));
        self.0.extend(bytes);
    }

    /// If the last block starts stale padding, how many more bytes that has. The block ends at
    /// `offset`, and `ahead` has the next [`MAX_RECORD_SIZE`] bytes, or all if there are fewer.
    pub fn stale_padding(&self, offset: u64, ahead: &[u8]) -> Option<usize> {
        let last_block = Vec::from_iter(self.0.range(self.0.len().checked_sub(BLOCK)?..).copied());
        let rest_of_record = |size: usize| {
            let rest = ahead.get(..(offset.next_multiple_of(size as u64) - offset) as usize)?;
            let earlier = self.0.range(self.0.len().checked_sub(BLOCK + size)?..);
            let padding = last_block.iter().chain(rest);
            // A record that has no end marker has no padding.
            let is_stale = BLOCK + rest.len() < size && padding.zip(earlier).all(|(a, b)| a == b);
            is_stale.then_some(rest)
        };
        let end = offset + ahead.len() as u64;
        let sizes = (BLOCK..=MAX_RECORD_SIZE).step_by(BLOCK);
        let mut ending =
            sizes.filter(|&size| size > ahead.len() && end.is_multiple_of(size as u64));
        if ending.any(|size| rest_of_record(size).is_some()) {
            return Some(ahead.len());
        }
        // More follows, as when tars are joined. The zeros may then be the wiped header of a file
        // that equals the one before it, so only a repeated header is proof.
        let rest = rest_of_record(USUAL_RECORD_SIZE)?;
        let next = ahead[rest.len()..].get(..BLOCK)?;
        let has_header = rest.chunks(BLOCK).chain([&last_block[..]]).any(starts_with_header);
        (has_header && (is_zeros(next) || starts_with_header(next))).then_some(rest.len())
    }
}
