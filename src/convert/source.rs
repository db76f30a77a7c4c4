//! The input of a conversion: what it is, and which reader and writer it goes through.

use std::io::{BufRead, BufReader, BufWriter, Cursor, Read, Seek, Write};
use std::sync::Arc;

use flate2::write::GzEncoder;

use super::from_tar::{self, Gunzip, TarReader};
use super::from_zip::{self, NameEncoding, ZipReader};
use super::member::{Note, Reader};
use super::select::{select, select_groups};
use super::sink::Sink;
use super::spool::spool;
use super::{READ, UNKNOWN_FORMAT, WRITE, from_cz, read_up_to, to_tar};
use crate::archive::foreign;
use crate::error::Context;
use crate::format::segment::has_signature;
use crate::tree::access::{Access, PRIVATE};
use crate::tree::input::Input;
use crate::tree::members::Members;
use crate::{Entry, EntryKind, Error, ReadOptions, Result, SeekReader, WriteOptions, Writer};

const BUFFER_SIZE: usize = 256 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Container {
    Cz,
    Tar,
    GzippedTar,
    Zip,
    /// It may still end in a zip, as a self-extracting one does.
    Unknown,
}

trait Seekable: Read + Seek {}

impl<T: Read + Seek> Seekable for T {}

/// An input to convert.
pub struct Source {
    input: Input,
    /// The first bytes, which have been taken from the input.
    head: Vec<u8>,
    container: Container,
    members: Arc<Members>,
    encoding: Option<NameEncoding>,
}

impl Source {
    /// Tells the format by the first bytes. Only `members` will be converted.
    pub fn detect(input: Input, members: Arc<Members>) -> Result<Self> {
        let head = read_up_to(&input.file, from_tar::HEAD_SIZE).doing(READ)?;
        let container = match &head[..] {
            [] => return Err(Error::NotAnArchive { hint: "it is empty" }),
            head if from_tar::starts_tar(head) => Container::Tar,
            head if has_signature(head) => Container::Cz,
            [0x1f, 0x8b, ..] => Container::GzippedTar,
            head if from_zip::starts_zip(head) => Container::Zip,
            head => match foreign::hint(head) {
                Some(foreign::TAR) => return Err(Error::NotAnArchive { hint: UNKNOWN_FORMAT }),
                Some(hint) => return Err(Error::NotAnArchive { hint }),
                None => Container::Unknown,
            },
        };
        Ok(Self { input, head, container, members, encoding: None })
    }

    /// The file or pipe that is read.
    pub fn input(&self) -> &Input {
        &self.input
    }

    /// Whether the input is a cz archive.
    pub fn is_cz(&self) -> bool {
        self.container == Container::Cz
    }

    /// Fails if the input is no archive at all, which its first bytes cannot always show.
    pub fn check_is_archive(self, options: &ReadOptions) -> Result<()> {
        if self.container == Container::Unknown {
            let input = BufReader::new(self.seekable(options)?);
            ZipReader::new(input, None, options.resources.memory())?;
        }
        Ok(())
    }

    /// Names the encoding of a zip's names, for those that are not marked as UTF-8.
    pub fn set_encoding(&mut self, label: &str) -> Result<()> {
        if !matches!(self.container, Container::Zip | Container::Unknown) {
            return Err(Error::Invalid("--encoding is only for zip files".into()));
        }
        self.encoding = Some(NameEncoding::for_label(label).ok_or_else(|| {
            let known = "such as shift_jis, gbk, big5, euc-kr, cp850, cp866 or windows-1251";
            Error::Invalid(format!("--encoding: {label:?} is unknown; use one {known}"))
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
        if self.is_cz() {
            let reader =
                SeekReader::new(self.seekable(reading)?, &from_cz::beside_writer(reading))?;
            let wanted = select(reader.entries(), &members)?;
            let writing = if keeps_parity { writing.recovery(reader.recovery()) } else { writing };
            writer = Writer::new(out, &writing)?;
            from_cz::convert(reader, wanted, &mut writer)?;
        } else {
            writer = Writer::new(out, &writing)?;
            let name = match self.container {
                Container::Tar | Container::GzippedTar => "the tar",
                _ => "the zip file",
            };
            let notes =
                self.add_foreign(&mut Sink::new(&mut writer, reading.size_budget()), reading)?;
            notes
                .iter()
                .for_each(|note| note.report(name.as_bytes(), &*writing.resources.observer));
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

    /// Adds the members of a tar or a zip, and gives what there is to say of it as a whole.
    fn add_foreign(
        self,
        sink: &mut Sink<'_, impl Write>,
        options: &ReadOptions,
    ) -> Result<Vec<Note>> {
        let (container, encoding, members) =
            (self.container, self.encoding, Arc::clone(&self.members));
        let memory = options.resources.memory();
        let is_gzipped = container == Container::GzippedTar;
        let is_tar = is_gzipped || container == Container::Tar;
        if is_tar && members.is_everything() {
            return read_tar(self.buffered(), is_gzipped, memory.0, |tar| sink.add_all(tar, None));
        }
        let mut input = self.seekable(options)?;
        let mut pass = |work: &mut dyn FnMut(&mut dyn Reader) -> Result<()>| {
            input.rewind().doing(READ)?;
            if is_tar {
                let input = BufReader::with_capacity(BUFFER_SIZE, &mut input);
                return read_tar(input, is_gzipped, memory.0, work);
            }
            let mut zip = ZipReader::new(BufReader::new(&mut input), encoding, memory)?;
            work(&mut zip).map(|()| zip.into_notes())
        };
        // Whether a member is wanted may depend on later ones, so the names are read first.
        let mut selected = None;
        if !members.is_everything() {
            pass(&mut |reader| {
                selected = Some(select_groups(reader, &members, options)?);
                Ok(())
            })?;
        }
        pass(&mut |reader| sink.add_all(reader, selected.take()))
    }

    fn buffered(self) -> impl BufRead {
        BufReader::with_capacity(BUFFER_SIZE, Cursor::new(self.head).chain(self.input.file))
    }

    fn seekable(mut self, options: &ReadOptions) -> Result<Box<dyn Seekable>> {
        if self.input.size.is_some() {
            self.input.file.rewind().doing(READ)?;
            return Ok(Box::new(self.input.file));
        }
        let is_known = self.container != Container::Unknown;
        Ok(Box::new(spool(self.buffered(), is_known, options)?))
    }
}

/// Gives `work` a reader of the tar in `input`.
fn read_tar(
    input: impl BufRead,
    is_gzipped: bool,
    memory: u64,
    work: impl FnOnce(&mut dyn Reader) -> Result<()>,
) -> Result<Vec<Note>> {
    let read = |input: &mut dyn Read| {
        let mut tar = TarReader::new(input, memory)?;
        work(&mut tar).map(|()| tar.into_notes())
    };
    if !is_gzipped {
        return read(&mut { input });
    }
    let mut gunzip = Gunzip::new(input);
    let mut notes = read(&mut BufReader::with_capacity(BUFFER_SIZE, &mut gunzip))?;
    if gunzip.has_trailing_bytes {
        notes.push(Note::Caution("what follows its gzip stream is left out"));
    }
    Ok(notes)
}
