//! JPEG's Huffman codes, and what the reader and the writer of a scan agree on.

/// The symbol for sixteen zeros.
pub const SIXTEEN_ZEROS: u8 = 0xf0;
/// The most blocks in a run, which one end-of-band symbol ends.
pub const MAX_RUN: u32 = 0x7fff;
/// libjpeg ends a run once more correction bits than this wait for it. Other writers end runs
/// elsewhere, and each such place is noted as an *exception*.
pub const MAX_WAITING_BITS: usize = 937;

/// Each symbol of a table with its code and the code's length, the shortest first. The table has
/// passed the checks of the header's reader.
pub fn codes(table: &[u8]) -> impl Iterator<Item = (u8, u32, u32)> {
    let (counts, symbols) = table.split_at(table.len().min(16));
    let lengths = counts.iter().zip(1..).flat_map(|(&n, len)| std::iter::repeat_n(len, n.into()));
    // The code space that is used so far, in units of a 16-bit code.
    lengths.zip(symbols).scan(0u32, |used, (len, &symbol)| {
        let code = *used >> (16 - len);
        *used += 1 << (16 - len);
        Some((symbol, code, len))
    })
}
