//! How much memory a stream's decoder needs, by the window that its header states.
//!
//! The decoders have limits of their own, but do not say how much would have been enough.

use super::{BZIP2_MEMORY, Compression};

/// Enough for xz's stream header and the longest header of a block.
pub const HEADER_SIZE: usize = XZ_STREAM_HEADER_SIZE + 1024;
/// The largest window that zstd has. Its decoder accepts only 2^27 bytes unless told otherwise.
pub const ZSTD_MAX_WINDOW_LOG: u32 = 31;

const XZ_STREAM_HEADER_SIZE: usize = 12;
const XZ_LZMA2_FILTER: u8 = 0x21;
const ZSTD_SINGLE_SEGMENT_FLAG: u8 = 1 << 5;
/// Buffers for a block on its way in and out, and the tables.
const ZSTD_OVERHEAD: u64 = 512 << 10;

/// For the stream that starts with `head`. A malformed header gives 0, and its decoder rejects it.
pub fn memory_needed(compression: Compression, head: &[u8]) -> u64 {
    match compression {
        Compression::Gzip => 0,
        Compression::Bzip2 => BZIP2_MEMORY,
        Compression::Xz => xz_dictionary_size(head)
            .map_or(0, |size| u64::from(lzma_rust2::lzma2_get_memory_usage(size)) << 10),
        Compression::Zstd => zstd_window_size(head)
            .filter(|&size| size <= 1 << ZSTD_MAX_WINDOW_LOG)
            .map_or(0, |size| size + ZSTD_OVERHEAD),
    }
}

/// The size that LZMA2's one byte of properties stands for.
pub fn lzma2_dictionary_size(code: u8) -> Option<u32> {
    match code {
        0..40 => Some((2 | u32::from(code & 1)) << (code / 2 + 11)),
        40 => Some(u32::MAX),
        _ => None,
    }
}

/// Of the first block. Its header ends in the LZMA2 filter, padding and a checksum.
fn xz_dictionary_size(head: &[u8]) -> Option<u32> {
    let block = head.get(XZ_STREAM_HEADER_SIZE..)?;
    let (header, rest) = block.split_at_checked(4 * usize::from(*block.first()?))?;
    if *rest.first_chunk()? != crc32fast::hash(header).to_le_bytes() {
        return None;
    }
    match header[..=header.iter().rposition(|&byte| byte != 0)?] {
        [.., XZ_LZMA2_FILTER, 1, code] => lzma2_dictionary_size(code),
        _ => None,
    }
}

/// No more than the frame's content, if that has a stated size. `None` for a skippable frame.
fn zstd_window_size(head: &[u8]) -> Option<u64> {
    let [flags, window, ..] = *head.strip_prefix(Compression::Zstd.magic())? else { return None };
    let content_size = zstd::zstd_safe::get_frame_content_size(head).ok()?;
    if flags & ZSTD_SINGLE_SEGMENT_FLAG != 0 {
        return content_size;
    }
    let base = 1u64 << (10 + (window >> 3));
    let size = base + base / 8 * u64::from(window & 7);
    Some(size.min(content_size.unwrap_or(u64::MAX)))
}
