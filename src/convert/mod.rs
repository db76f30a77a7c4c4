//! Tar and zip in, tar out, with nothing unpacked to the disk.

mod acl;
mod from_cz;
mod from_tar;
mod from_zip;
mod gunzip;
mod pax;
mod sink;
mod sparse;
mod to_tar;

use std::io::{self, BufReader, BufWriter, Cursor, Read, Seek, Write};

use flate2::write::GzEncoder;

use self::gunzip::Gunzip;
use self::sink::Sink;
use crate::archive::foreign::{self, HEAD_SIZE};
use crate::error::Context;
use crate::format::segment::has_signature;
use crate::tree::input::Input;
use crate::{Error, Listed, ReadOptions, Result, SeekReader, Writer};

const READ: &str = "read the input";
const WRITE: &str = "write the output";
const BUFFER_SIZE: usize = 256 << 10;
const SPOOL_IN_MEMORY: usize = 64 << 20;

/// What to convert to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A cz archive.
    Cz,
    /// A tar file.
    Tar {
        /// Whether it is then compressed with gzip.
        gzip: bool,
    },
}

impl Format {
    /// The format that a file's name asks for.
    pub fn of_name(name: &[u8]) -> Option<Self> {
        let (plain, gzip) = (Self::Tar { gzip: false }, Self::Tar { gzip: true });
        let endings = [(".cz", Self::Cz), (".tar", plain), (".tar.gz", gzip), (".tgz", gzip)];
        let name = name.to_ascii_lowercase();
        endings.iter().find(|(end, _)| name.ends_with(end.as_bytes())).map(|row| row.1)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Cz,
    Tar,
    Gzip,
    Zip,
}

trait Seekable: Read + Seek {}

impl<T: Read + Seek> Seekable for T {}

/// An input whose format is known.
pub struct Source {
    input: Input,
    head: Vec<u8>,
    kind: Kind,
}

impl Source {
    /// Tells the format by the first bytes.
    pub fn detect(input: Input) -> Result<Self> {
        let head = read_head(&input.file).doing(READ)?;
        let kind = match &head[..] {
            head if from_tar::starts_tar(head) => Kind::Tar,
            head if has_signature(head) => Kind::Cz,
            [0x1f, 0x8b, ..] => Kind::Gzip,
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Kind::Zip,
            [] => return Err(Error::NotAnArchive { hint: "it is empty" }),
            // A self-extracting zip starts with a program.
            head if input.size.is_some()
                && foreign::hint(head).is_none()
                && from_zip::is_zip(&input.file) =>
            {
                Kind::Zip
            }
            head => {
                let hint = foreign::hint(head).filter(|hint| !hint.contains("is a tar file"));
                let hint = hint.unwrap_or("nor is it a sound tar, tar.gz or zip file");
                return Err(Error::NotAnArchive { hint });
            }
        };
        Ok(Self { input, head, kind })
    }

    /// Whether the input is a cz archive.
    pub fn is_cz(&self) -> bool {
        self.kind == Kind::Cz
    }

    /// Adds every member to `writer`, whose observer hears of those that cannot be converted.
    pub fn write_cz<W: Write>(self, writer: &mut Writer<W>, options: &ReadOptions) -> Result<()> {
        let sink = &mut Sink::new(writer, options.max_size);
        match self.kind {
            Kind::Cz => from_cz::convert(SeekReader::new(self.seekable()?, options)?, writer),
            Kind::Zip => from_zip::convert(BufReader::new(self.seekable()?), sink),
            Kind::Tar => from_tar::convert(self.buffered(), sink),
            Kind::Gzip => {
                let tar = Gunzip::new(self.buffered());
                from_tar::convert(BufReader::with_capacity(BUFFER_SIZE, tar), sink)
            }
        }
    }

    /// Writes a cz archive's entries as a tar. A nameless stream that is itself a tar is written as
    /// it is, and any other becomes the file `stream_name`.
    pub fn write_tar(
        self,
        out: impl Write,
        gzip: bool,
        stream_name: &[u8],
        options: &ReadOptions,
    ) -> Result<()> {
        self.input.size.inspect(|&size| options.resources.observer.expect(size));
        let mut reader = SeekReader::new(self.seekable()?, options)?;
        let is_one_stream =
            !reader.entries().is_empty() && reader.entries().iter().all(Listed::is_stream);
        let is_tar =
            is_one_stream && from_tar::starts_tar(&read_head(reader.open("")?).doing(READ)?);
        let mut write = |out: &mut dyn Write| {
            let mut out = BufWriter::with_capacity(BUFFER_SIZE, out);
            match is_tar {
                true => io::copy(&mut reader.open("")?, &mut out).map(drop).doing(WRITE)?,
                false => to_tar::convert(&mut reader, &mut out, stream_name, options)?,
            }
            out.flush().doing(WRITE)
        };
        if !gzip {
            return write(&mut { out });
        }
        let mut encoder = GzEncoder::new(out, flate2::Compression::default());
        write(&mut encoder)?;
        encoder.finish().map(drop).doing(WRITE)
    }

    fn buffered(self) -> impl io::BufRead {
        BufReader::with_capacity(BUFFER_SIZE, Cursor::new(self.head).chain(self.input.file))
    }

    /// Zip keeps its modes at the end, and tar needs sizes that cz gives only after the content.
    /// So a pipe's bytes are first kept, still packed, in memory or a nameless temporary file.
    fn seekable(mut self) -> Result<Box<dyn Seekable>> {
        if self.input.size.is_some() {
            self.input.file.rewind().doing(READ)?;
            return Ok(Box::new(self.input.file));
        }
        let mut spool = tempfile::spooled_tempfile(SPOOL_IN_MEMORY);
        let copied = io::copy(&mut self.buffered(), &mut spool).and_then(|_| spool.rewind());
        copied.doing("keep the input in a temporary file")?;
        Ok(Box::new(spool))
    }
}

fn read_head(input: impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    input.take(HEAD_SIZE as u64).read_to_end(&mut head).map(|_| head)
}
