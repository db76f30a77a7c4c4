//! Reads the headers that stand before a deflate stream in zip, gzip, PDF and PNG, and that of a bare
//! zlib stream, as git and many file formats have them.

use std::ops::Range;

use byteorder::{BigEndian, ByteOrder, LittleEndian};
use memchr::memmem;

use super::rows::{Pass, Rows};
use crate::codec::search::Reading;

const ZIP: &[u8] = b"PK\x03\x04";
const GZIP: &[u8] = b"\x1f\x8b\x08";
const PDF_STREAM: &[u8] = b"stream";
pub const PNG: &[u8] = b"\x89PNG\r\n\x1a\n";
/// The last four are the headers of zlib with its usual window, for each group of levels.
pub const SIGNATURES: &[&[u8]] =
    &[ZIP, GZIP, PDF_STREAM, PNG, b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda"];

/// The longest name or comment in a gzip header, and the longest dictionary of a PDF stream.
const MAX_TEXT_LEN: usize = 1024;
/// A PNG with more chunks than this before its pixels is passed over.
const MAX_LEADING_CHUNKS: usize = 256;

pub enum Header {
    /// The stream starts at this offset.
    Plain(usize),
    /// It takes these bytes, and is said to inflate to so many.
    Sized(Range<usize>, usize),
    /// It starts at this offset, and its content is filtered rows.
    Filtered(usize, Rows),
    /// The stream is cut up among these chunks.
    Png(Vec<Range<usize>>, Rows),
}

/// `start` is that of one of the [`SIGNATURES`].
pub fn read_at(bytes: &[u8], start: usize) -> Reading<Header> {
    let unfit = Reading::Unfit(start + 1);
    let header = match bytes[start] {
        b'P' => zip(bytes, start),
        0x1f => gzip(bytes, start),
        b's' => pdf(bytes, start),
        0x78 => Some(Some(Header::Plain(start + 2))),
        _ => return png(bytes, start).unwrap_or(Reading::Unfinished),
    };
    header.map_or(Reading::Unfinished, |header| header.map_or(unfit, Reading::Whole))
}

/// In these, the outer `None` says that the bytes end, and the inner one that there is no stream.
type Found = Option<Option<Header>>;

fn zip(bytes: &[u8], start: usize) -> Found {
    const DEFLATED: usize = 8;
    const IS_ENCRYPTED: usize = 1;
    const SIZES_FOLLOW: usize = 8;
    let header = bytes.get(start..start + 30)?;
    let [flags, method, name_len, extra_len] =
        [6, 8, 26, 28].map(|at| usize::from(LittleEndian::read_u16(&header[at..])));
    let [packed_len, len] = [18, 22].map(|at| LittleEndian::read_u32(&header[at..]) as usize);
    let at = start + header.len() + name_len + extra_len;
    let stream = match flags & SIZES_FOLLOW == 0
        && (1..=bytes.len().saturating_sub(at)).contains(&packed_len)
    {
        true => Header::Sized(at..at + packed_len, len),
        false => Header::Plain(at),
    };
    Some((method == DEFLATED && flags & IS_ENCRYPTED == 0).then_some(stream))
}

fn gzip(bytes: &[u8], start: usize) -> Found {
    let flags = *bytes.get(start + 3)?;
    let [has_crc, has_extra, has_name, has_comment] = [2, 4, 8, 16].map(|bit| flags & bit != 0);
    let mut at = start + 10;
    if flags >= 32 {
        return Some(None);
    }
    if has_extra {
        at += 2 + usize::from(LittleEndian::read_u16(bytes.get(at..at + 2)?));
    }
    for _ in 0..usize::from(has_name) + usize::from(has_comment) {
        let text = bytes.get(at..)?;
        match memchr::memchr(0, &text[..text.len().min(MAX_TEXT_LEN)]) {
            Some(len) => at += len + 1,
            None => return (text.len() >= MAX_TEXT_LEN).then_some(None),
        }
    }
    Some(Some(Header::Plain(at + 2 * usize::from(has_crc))))
}

/// Whether the two bytes are a zlib header (RFC 1950) for deflate without a dictionary.
fn is_zlib(header: &[u8]) -> bool {
    header[0] & 0x8f == 8 && header[1] & 0x20 == 0 && BigEndian::read_u16(header).is_multiple_of(31)
}

fn pdf(bytes: &[u8], start: usize) -> Found {
    let end = start + PDF_STREAM.len();
    let at = match bytes.get(end..end + 4)? {
        [b'\r', b'\n', header @ ..] if is_zlib(header) => end + 4,
        [b'\r' | b'\n', header @ .., _] if is_zlib(header) => end + 3,
        _ => return Some(None),
    };
    let before = &bytes[start.saturating_sub(MAX_TEXT_LEN)..start];
    let dictionary = &before[memmem::rfind(before, b"obj").unwrap_or(0)..];
    Some(Some(pdf_rows(dictionary).map_or(Header::Plain(at), |rows| Header::Filtered(at, rows))))
}

/// The rows of a picture that a PDF has taken over from a PNG.
fn pdf_rows(dictionary: &[u8]) -> Option<Rows> {
    let number = |key: &str| {
        let text =
            dictionary[memmem::find(dictionary, key.as_bytes())? + key.len()..].trim_ascii_start();
        let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
        str::from_utf8(&text[..digits]).ok()?.parse::<u32>().ok()
    };
    number("/Predictor").filter(|&predictor| predictor >= 10)?;
    let bits =
        number("/Colors").unwrap_or(1).checked_mul(number("/BitsPerComponent").unwrap_or(8))?;
    rows(&[(number("/Columns")?, number("/Height")?)], bits)
}

/// The rows of pictures of these widths and heights.
fn rows(sizes: &[(u32, u32)], pixel_bits: u32) -> Option<Rows> {
    let pass = |&(width, height): &(u32, u32)| {
        let row_len = (u64::from(width) * u64::from(pixel_bits)).div_ceil(8);
        Pass { row_len: row_len.try_into().unwrap_or(usize::MAX), rows: height as usize }
    };
    let passes = sizes.iter().filter(|&&(width, height)| width > 0 && height > 0).map(pass);
    Rows::new(pixel_bits.div_ceil(8) as usize, passes.collect())
}

fn png_rows(header: &[u8]) -> Option<Rows> {
    /// For each pass of an interlaced picture, its first column and row, and the steps between them.
    const PASSES: [[u32; 4]; 7] = [
        [0, 0, 8, 8],
        [4, 0, 8, 8],
        [0, 4, 4, 8],
        [2, 0, 4, 4],
        [0, 2, 2, 4],
        [1, 0, 2, 2],
        [0, 1, 1, 2],
    ];
    const CHANNELS: [u32; 7] = [1, 0, 3, 1, 2, 0, 4];
    let &[.., depth, colour, _, _, interlace] = header.first_chunk::<13>()?;
    let (width, height) = (BigEndian::read_u32(header), BigEndian::read_u32(&header[4..]));
    let passes = if interlace == 0 { &[[0, 0, 1, 1]] } else { &PASSES[..] };
    let size = |&[x, y, across, down]: &[u32; 4]| {
        (width.saturating_sub(x).div_ceil(across), height.saturating_sub(y).div_ceil(down))
    };
    rows(
        &Vec::from_iter(passes.iter().map(size)),
        CHANNELS.get(usize::from(colour))? * u32::from(depth),
    )
}

fn png(bytes: &[u8], start: usize) -> Option<Reading<Header>> {
    let (mut at, mut rows, mut chunks) = (start + PNG.len(), None, Vec::new());
    for number in 0.. {
        let (len, name) = bytes.get(at..at + 8)?.split_at(4);
        let is_pixels = name == b"IDAT";
        let is_past = !chunks.is_empty() || name == b"IEND" || number > MAX_LEADING_CHUNKS;
        if !is_pixels && is_past || !name.iter().all(u8::is_ascii_alphabetic) {
            break;
        }
        let body = at + 8..(at + 8).checked_add(BigEndian::read_u32(len) as usize)?;
        let content = bytes.get(body.clone())?;
        at = body.end + 4;
        if name == b"IHDR" {
            rows = png_rows(content);
        } else if is_pixels && !body.is_empty() {
            chunks.push(body);
        }
    }
    let zlib_header =
        Vec::from_iter(chunks.iter().flat_map(Range::clone).take(2).map(|i| bytes[i]));
    let Some(rows) = rows.filter(|_| zlib_header.len() == 2 && is_zlib(&zlib_header)) else {
        return Some(Reading::Unfit(at));
    };
    for _ in zlib_header {
        chunks[0].start += 1;
        if chunks[0].is_empty() {
            chunks.remove(0);
        }
    }
    Some(if chunks.is_empty() {
        Reading::Unfit(at)
    } else {
        Reading::Whole(Header::Png(chunks, rows))
    })
}
