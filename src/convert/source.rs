//! The input of a conversion: what it is, and which reader and writer it goes through.

use std::io::{BufRead, BufReader, BufWriter, Cursor, Read, Seek, Write};
use std::sync::Arc;

use flate2::write::GzEncoder;

use super::foreign_format::{ForeignFormat, HEAD_SIZE};
use super::from_zip::NameEncoding;
use super::member::Visitor;
use super::problem::Note;
use super::select::{select, select_groups};
use super::sink::Sink;
use super::spool::spool;
use super::{READ, WRITE, from_cz, read_up_to, to_tar};
use crate::error::Context;
use crate::tree::access::{Access, PRIVATE};
use crate::tree::input::Input;
use crate::tree::members::Members;
use crate::{Entry, EntryKind, Error, ReadOptions, Result, SeekReader, WriteOptions, Writer};

const BUFFER_SIZE: usize = 256 << 10;

trait Seekable: Read + Seek {}

impl<T: Read + Seek> Seekable for T {}

/// An input to convert.
pub struct Source {
    input: Input,
    /// The first bytes, which have been taken from the input.
    head: Vec<u8>,
    /// `None` for a cz archive.
    format: Option<ForeignFormat>,
    members: Arc<Members>,
    encoding: Option<NameEncoding>,
}

impl Source {
    /// Tells the format by the first bytes. Only `members` will be converted.
    pub fn detect(input: Input, members: Arc<Members>) -> Result<Self> {
        let head = read_up_to(&input.file, HEAD_SIZE).doing(READ)?;
        let format = ForeignFormat::of(&head)?;
        Ok(Self { input, head, format, members, encoding: None })
    }

    /// The file or pipe that is read.
    pub fn input(&self) -> &Input {
        &self.input
    }

    /// Whether the input is a cz archive.
    pub fn is_cz(&self) -> bool {
        self.format.is_none()
    }

    /// Fails if the input is no archive at all, which its first bytes cannot always show.
    pub fn check_is_archive(self, options: &ReadOptions) -> Result<()> {
        if let Some(format @ ForeignFormat::Unknown) = self.format {
            let input = BufReader::new(self.seekable(options)?);
            format.read(input, None, options.resources.memory(), &mut |_, _| Ok(()))?;
        }
        Ok(())
    }

    /// Names the encoding of a zip's names, for those that are not marked as UTF-8.
    pub fn set_encoding(&mut self, label: &str) -> Result<()> {
        if !self.format.is_some_and(ForeignFormat::takes_encoding) {
            return Err(Error::Invalid("an encoding of names applies only to zip files".into()));
        }
        self.encoding = Some(NameEncoding::for_label(label).ok_or_else(|| {
            let known = "such as shift_jis, gbk, big5, euc-kr, cp850, cp866 or windows-1251";
            Error::Invalid(format!("the encoding {label:?} is unknown; use one {known}"))
        })?);
        Ok(())
    }

    /// Writes a cz archive, and gives its size. The observer in `writing` hears of the members that
    /// cannot be converted. With `keeps_parity`, a cz input's parity overrides that in `writing`.
    pub fn write_cz(
        self,
        out: impl Write,
        writing: WriteOptions,
        keeps_parity: bool,
        reading: &ReadOptions,
    ) -> Result<u64> {
        writing.check()?;
        let members = Arc::clone(&self.members);
        let mut writer;
        if let Some(format) = self.format {
            writer = Writer::new(out, &writing)?;
            let mut sink = Sink::new(&mut writer, reading.size_budget());
            for note in self.add_foreign(format, &mut sink, reading)? {
                sink.report(format.subject().as_bytes(), &note);
            }
        } else {
            let reader =
                SeekReader::new(self.seekable(reading)?, &from_cz::beside_writer(reading))?;
            let wanted = select(reader.entries(), &members)?;
            let writing = if keeps_parity { writing.recovery(reader.recovery()) } else { writing };
            writer = Writer::new(out, &writing)?;
            from_cz::convert(reader, wanted, &mut writer)?;
        }
        writer.finish_with_size().map(|(_, size)| size)
    }

    /// Writes a cz archive's entries as a tar. A nameless stream that is itself a tar is written as
    /// it is, and any other becomes the file `stream_name`.
    pub fn write_tar(
        self,
        mut out: impl Write,
        gzip: bool,
        stream_name: &[u8],
        options: &ReadOptions,
    ) -> Result<()> {
        let mut stream_file = Entry::new(stream_name, EntryKind::File);
        if Access::if_restricted(&self.input.file).is_some() {
            stream_file.mode = PRIVATE;
        }
        self.input.size.inspect(|&size| options.resources.observer.expect(size));
        let members = Arc::clone(&self.members);
        let mut reader = SeekReader::new(self.seekable(options)?, options)?;
        let wanted = select(reader.entries(), &members)?;
        let write = |out: &mut dyn Write| {
            let mut out = BufWriter::with_capacity(BUFFER_SIZE, out);
            to_tar::convert(&mut reader, wanted, stream_file, &mut out, options)?;
            out.flush().doing(WRITE)
        };
        if !gzip {
            return write(&mut out);
        }
        let mut encoder = GzEncoder::new(out, flate2::Compression::default());
        write(&mut encoder)?;
        encoder.finish().map(drop).doing(WRITE)
    }

    /// Adds the members of a foreign archive, and gives the notes on it as a whole.
    fn add_foreign(
        self,
        format: ForeignFormat,
        sink: &mut Sink<'_, impl Write>,
        options: &ReadOptions,
    ) -> Result<Vec<Note>> {
        let (encoding, members) = (self.encoding, Arc::clone(&self.members));
        let memory = options.resources.memory();
        if format.is_streamable() && members.is_everything() {
            let visit: &mut Visitor<'_> = &mut |member, content| sink.visit(member, content, None);
            return format.read_stream(self.buffered(), memory, visit);
        }
        let mut input = BufReader::new(self.seekable(options)?);
        let mut read = |visit: &mut Visitor<'_>| format.read(&mut input, encoding, memory, visit);
        // Whether a member is wanted may depend on later ones, so the names are read first.
        let mut selected = None;
        if !members.is_everything() {
            selected = Some(select_groups(|visit| read(visit).map(drop), &members, options)?);
        }
        read(&mut |member, content| sink.visit(member, content, selected.as_mut()))
    }

    fn buffered(self) -> impl BufRead {
        BufReader::with_capacity(BUFFER_SIZE, Cursor::new(self.head).chain(self.input.file))
    }

    fn seekable(mut self, options: &ReadOptions) -> Result<Box<dyn Seekable>> {
        if self.input.size.is_some() {
            self.input.file.rewind().doing(READ)?;
            return Ok(Box::new(self.input.file));
        }
        let is_known = self.format != Some(ForeignFormat::Unknown);
        Ok(Box::new(spool(self.buffered(), is_known, options)?))
    }
}
