//! Unpacking a zip member, within a limit on memory, and checking what comes out.

use std::io::{self, BufRead, Read};

use lzma_rust2::{LzmaReader, XzReader};
use ppmd_rust::Ppmd8Decoder;
use zerocopy::IntoBytes;

use super::directory::{ZIP32_RANGE, ZipEntry};
use super::records::{LOCAL, LocalHeader};
use crate::archive::MemoryLimit;
use crate::foreign::compression::BZIP2_MEMORY;
use crate::foreign::problem::Obstacle;

const DESCRIPTOR_FLAG: u16 = 1 << 3;
/// The highest compression ratio that deflate can reach.
const MAX_DEFLATE_RATIO: u64 = 1032;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ZipMethod {
    Store,
    /// Shrink, reduce and implode, from before 1993.
    Legacy,
    Deflate,
    Deflate64,
    Bzip2,
    Lzma,
    Zstd,
    Xz,
    Ppmd,
}

impl ZipMethod {
    /// The error says why the member cannot be unpacked.
    pub fn of(record: &ZipEntry) -> Result<Self, Obstacle> {
        let common = &record.header.common;
        Ok(match common.method.get() {
            _ if common.is_encrypted() => return Err(Obstacle::ENCRYPTED),
            // Some writers store no stream at all for an empty file.
            _ if record.packed_size == 0 => Self::Store,
            0 => Self::Store,
            1..=6 => Self::Legacy,
            8 => Self::Deflate,
            9 => Self::Deflate64,
            12 => Self::Bzip2,
            14 => Self::Lzma,
            20 | 93 => Self::Zstd,
            95 => Self::Xz,
            98 => Self::Ppmd,
            other => {
                return Err(Obstacle::unsupported(format!(
                    "its compression method, {other}, is not supported"
                )));
            }
        })
    }
}

/// The member's content, from the bytes that the zip stores.
pub fn unpack<'a>(
    record: &ZipEntry,
    packed: impl BufRead + 'a,
    memory: MemoryLimit,
) -> io::Result<impl Read + 'a> {
    let method = ZipMethod::of(record)?;
    let decoder = decoder(method, record, packed, memory)?;
    let max_size = match method {
        ZipMethod::Store => record.packed_size,
        ZipMethod::Deflate => record.packed_size.saturating_mul(MAX_DEFLATE_RATIO),
        _ => 0,
    };
    Ok(CheckedContent {
        decoder,
        hasher: crc32fast::Hasher::new(),
        given: 0,
        crc: record.header.common.crc.get(),
        size: record.size,
        may_wrap: record.size < ZIP32_RANGE && max_size >= ZIP32_RANGE,
    })
}

fn decoder<'a>(
    method: ZipMethod,
    record: &ZipEntry,
    mut packed: impl BufRead + 'a,
    memory: MemoryLimit,
) -> io::Result<Box<dyn Read + 'a>> {
    let reserve = |needed| memory.check(needed).or(Err(io::ErrorKind::OutOfMemory));
    Ok(match method {
        ZipMethod::Store => Box::new(packed),
        ZipMethod::Deflate => Box::new(flate2::bufread::DeflateDecoder::new(packed)),
        ZipMethod::Deflate64 => Box::new(deflate64::Deflate64Decoder::with_buffer(packed)),
        ZipMethod::Bzip2 => {
            reserve(BZIP2_MEMORY)?;
            Box::new(bzip2::bufread::BzDecoder::new(packed))
        }
        ZipMethod::Lzma => {
            // The encoder's version, the size of its properties, and those.
            let mut header = [0; 9];
            packed.read_exact(&mut header)?;
            let [_, _, _, _, properties, window @ ..] = header;
            let window = u64::from(u32::from_le_bytes(window)).min(record.size) as u32;
            reserve(
                u64::from(lzma_rust2::lzma_get_memory_usage_by_props(window, properties)?) << 10,
            )?;
            Box::new(LzmaReader::new_with_props(packed, record.size, properties, window, None)?)
        }
        ZipMethod::Xz => {
            let kibibytes = u32::try_from(memory.0 >> 10).unwrap_or(u32::MAX);
            Box::new(XzReader::new_mem_limit(packed, true, kibibytes))
        }
        ZipMethod::Zstd => {
            let mut decoder = zstd::Decoder::with_buffer(packed)?;
            decoder.window_log_max(memory.0.max(1).ilog2().clamp(10, 31))?;
            Box::new(decoder)
        }
        ZipMethod::Ppmd => {
            // Four bits for the order, eight for the model's MiB, and four for when it is full.
            let mut header = [0; 2];
            packed.read_exact(&mut header)?;
            let bits = u32::from(u16::from_le_bytes(header));
            let (order, model_size) = ((bits & 15) + 1, ((bits >> 4 & 255) + 1) << 20);
            reserve(model_size.into())?;
            let decoder = Ppmd8Decoder::new(packed, order, model_size, (bits >> 12).into());
            Box::new(decoder.map_err(io::Error::other)?.take(record.size))
        }
        ZipMethod::Legacy => {
            // Its decoders hold all that goes in and comes out, in vectors that grow by doubling.
            reserve(record.size.saturating_add(record.packed_size).saturating_mul(3))?;
            Box::new(io::Cursor::new(unpack_legacy(record, packed)?))
        }
    })
}

/// The `zip` crate does not export these decoders, so the data is wrapped in a nameless member for
/// it to read.
fn unpack_legacy(record: &ZipEntry, packed: impl Read) -> io::Result<Vec<u8>> {
    let mut common = record.header.common;
    common.flags.set(common.flags.get() & !DESCRIPTOR_FLAG);
    (common.name_size, common.extra_size) = Default::default();
    let header = LocalHeader { signature: LOCAL, common };
    let (mut member, mut content) = (header.as_bytes().chain(packed), Vec::new());
    if let Some(file) = ::zip::read::read_zipfile_from_stream(&mut member)? {
        file.take(record.size).read_to_end(&mut content)?;
    }
    Ok(content)
}

/// Fails unless the decoder gives what the directory says.
struct CheckedContent<'a> {
    decoder: Box<dyn Read + 'a>,
    hasher: crc32fast::Hasher,
    given: u64,
    crc: u32,
    size: u64,
    /// Whether `size` may be only the low 32 bits.
    may_wrap: bool,
}

impl Read for CheckedContent<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if out.is_empty() {
            return Ok(0);
        }
        let count = self.decoder.read(out)?;
        self.hasher.update(&out[..count]);
        self.given += count as u64;
        let size = if self.may_wrap { self.given % ZIP32_RANGE } else { self.given };
        if count == 0 && size != self.size || !self.may_wrap && size > self.size {
            Err(Obstacle::damaged("its size is not the one stated").into())
        } else if count == 0 && self.hasher.clone().finalize() != self.crc {
            Err(Obstacle::damaged("its checksum is wrong").into())
        } else {
            Ok(count)
        }
    }
}
