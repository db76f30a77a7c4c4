//! Decodes compressed streams that follow one another.
//!
//! The crates' own readers for several streams fail on whatever else comes between or after them.
//! This one skips the zeros with which xz, bsdtar and tapes pad a stream, and stops at other bytes,
//! such as a signature.

use std::io::{self, BufRead, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use lzma_rust2::XzReader;

use super::peekable::Peekable;
use super::{Compression, window};
use crate::Error;
use crate::archive::MemoryLimit;
use crate::foreign::problem::{ZSTD_ALLOCATION_FAILED, is_fatal};

/// Each of its errors is the system's, or holds an [`Error`] about the input as a whole.
pub struct Decompressor<R: BufRead> {
    compression: Compression,
    memory: MemoryLimit,
    state: DecompressorState<R>,
    has_trailing_bytes: bool,
}

enum DecompressorState<R: BufRead> {
    BetweenStreams(Peekable<R>),
    InStream(StreamDecoder<Peekable<R>>),
    Ended,
    /// A decoder may not be used after an error, and an end would pass for success.
    Failed,
}

impl<R: BufRead> Decompressor<R> {
    pub fn new(input: R, compression: Compression, memory: MemoryLimit) -> Self {
        let state = DecompressorState::BetweenStreams(Peekable::new(input));
        Self { compression, memory, state, has_trailing_bytes: false }
    }

    /// Whether it stopped at bytes that start no stream.
    pub fn has_trailing_bytes(&self) -> bool {
        self.has_trailing_bytes
    }

    pub fn has_failed(&self) -> bool {
        matches!(self.state, DecompressorState::Failed)
    }

    fn start_stream(&mut self, mut input: Peekable<R>) -> io::Result<DecompressorState<R>> {
        input.skip_zeros()?;
        let offset = input.offset();
        let head = input.peek(window::HEADER_SIZE)?;
        if head.is_empty() {
            Ok(DecompressorState::Ended)
        } else if Compression::of(head) == Some(self.compression) {
            self.memory.check(window::memory_needed(self.compression, head))?;
            StreamDecoder::new(input, self.compression, self.memory)
                .map(DecompressorState::InStream)
        } else if self.compression.magic().starts_with(head) {
            Err(self.explain(io::ErrorKind::UnexpectedEof.into(), offset))
        } else {
            self.has_trailing_bytes = true;
            // The writer of a pipe would fail if the rest were left unread.
            io::copy(&mut input, &mut io::sink()).map(|_| DecompressorState::Ended)
        }
    }

    /// Turns a decoder's error into one that names the compressor.
    fn explain(&self, error: io::Error, offset: u64) -> io::Error {
        let messages = self.compression.messages();
        if is_fatal(&error) {
            error
        } else if error.to_string().contains(ZSTD_ALLOCATION_FAILED) {
            let source = io::ErrorKind::OutOfMemory.into();
            Error::Io { action: "decompress the input".into(), source }.into()
        } else if error.kind() == io::ErrorKind::OutOfMemory {
            // A later block of an xz stream may ask for more than the first, by an unknown amount.
            let needed = self.memory.0.saturating_add(1);
            Error::MemoryLimit { needed, limit: self.memory.0 }.into()
        } else if error.kind() == io::ErrorKind::UnexpectedEof {
            Error::Damaged { offset, reason: messages.cut_short }.into()
        } else {
            Error::Damaged { offset, reason: messages.damaged }.into()
        }
    }
}

impl<R: BufRead> Read for Decompressor<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut count = 0;
        while count == 0 && !out.is_empty() && !matches!(self.state, DecompressorState::Ended) {
            self.state = match std::mem::replace(&mut self.state, DecompressorState::Failed) {
                DecompressorState::BetweenStreams(input) => self.start_stream(input)?,
                DecompressorState::InStream(mut decoder) => match decoder.read(out) {
                    Ok(0) => DecompressorState::BetweenStreams(decoder.into_input()),
                    Ok(decoded) => {
                        count = decoded;
                        DecompressorState::InStream(decoder)
                    }
                    Err(error) => return Err(self.explain(error, decoder.into_input().offset())),
                },
                DecompressorState::Ended => DecompressorState::Ended,
                DecompressorState::Failed => {
                    return Err(self.explain(io::ErrorKind::InvalidData.into(), 0));
                }
            };
        }
        Ok(count)
    }
}

/// Decodes one stream, verifies its checksum, and consumes no byte after it.
enum StreamDecoder<R: BufRead> {
    Gzip(Box<GzDecoder<R>>),
    Bzip2(Box<BzDecoder<R>>),
    Xz(Box<XzReader<R>>),
    Zstd(Box<zstd::Decoder<'static, R>>),
}

impl<R: BufRead> StreamDecoder<R> {
    fn new(input: R, compression: Compression, memory: MemoryLimit) -> io::Result<Self> {
        Ok(match compression {
            Compression::Gzip => Self::Gzip(GzDecoder::new(input).into()),
            Compression::Bzip2 => Self::Bzip2(BzDecoder::new(input).into()),
            Compression::Xz => {
                let kibibytes = u32::try_from(memory.0 >> 10).unwrap_or(u32::MAX);
                Self::Xz(XzReader::new_mem_limit(input, false, kibibytes).into())
            }
            Compression::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(window::ZSTD_MAX_WINDOW_LOG)?;
                Self::Zstd(decoder.into())
            }
        })
    }

    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Gzip(decoder) => decoder.read(out),
            Self::Bzip2(decoder) => decoder.read(out),
            Self::Xz(decoder) => decoder.read(out),
            Self::Zstd(decoder) => decoder.read(out),
        }
    }

    fn into_input(self) -> R {
        match self {
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Xz(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.finish(),
        }
    }
}
