//! The checksum frame, which lists the `header_crc` of each frame before it. A reader that seeks can
//! then tell a frame of this segment from its like in another archive, without reading all headers.

use crc32fast::Hasher;

use super::frame::{CRC_SIZE, FrameKind, HEADER_SIZE, PackedFrame};

pub fn to_frame(header_crcs: &[u32]) -> PackedFrame {
    let raw = header_crcs.iter().flat_map(|crc| crc.to_le_bytes());
    PackedFrame::plain(FrameKind::CHECKSUMS, raw.collect())
}

pub fn read(raw: &[u8]) -> impl Iterator<Item = u32> + Clone {
    raw.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes))
}

/// The `headers_crc` of a segment whose headers have these checksums.
pub fn join(header_crcs: impl Iterator<Item = u32>) -> u32 {
    // A CRC is linear, so a header's part in it is what its bytes add over as many zeros. That is many times as fast
    // as `Hasher::combine`.
    const ZEROS: [u8; HEADER_SIZE - CRC_SIZE] = [0; _];
    let of_zeros = crc32fast::hash(&ZEROS);
    header_crcs.fold(0, |joined, crc| {
        let mut hasher = Hasher::new_with_initial(joined);
        hasher.update(&ZEROS);
        hasher.finalize() ^ of_zeros ^ crc
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn joined_checksums_are_the_checksum_of_the_joined_headers() {
        let headers = [[1; 36], [0; 36], [0xf7; 36]];
        let crcs = headers.iter().map(|header| crc32fast::hash(header));
        assert_eq!(join(crcs), crc32fast::hash(headers.as_flattened()));
    }
}
