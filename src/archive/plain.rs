//! Archives of one nameless stream, through slices and through `Write` and `Read`.

use std::fmt;
use std::io::{self, Read, Write};

use super::read::StreamReader;
use super::{READ, ReadOptions, WriteOptions, Writer};
use crate::error::ActionContext;
use crate::format::entry::{Entry, EntryKind};
use crate::{Error, Result};

/// Packs `data` as an archive of one nameless stream.
///
/// ```
/// let text = "to be or not to be, ".repeat(100);
/// let packed = cz::compress(text.as_bytes(), &cz::WriteOptions::new())?;
/// assert!(packed.len() < 300);
/// assert_eq!(cz::decompress(&packed, &cz::ReadOptions::new())?, text.as_bytes());
/// # Ok::<(), cz::Error>(())
/// ```
pub fn compress(data: &[u8], options: &WriteOptions) -> Result<Vec<u8>> {
    let mut writer = Writer::new(Vec::new(), options)?;
    writer.add_file(&Entry::stream(), data)?;
    writer.finish()
}

/// The inverse of [`compress`]. The result counts against the options' memory limit.
pub fn decompress(archive: &[u8], options: &ReadOptions) -> Result<Vec<u8>> {
    let (memory, mut data) = (options.resources.memory(), Vec::new());
    Decoder::new(archive, options)
        .take(memory.0.saturating_add(1))
        .read_to_end(&mut data)
        .doing(READ)?;
    memory.check(data.len() as u64).map(|()| data)
}

/// Packs what is written to it as one nameless stream. `flush` ends a block, which worsens the
/// ratio.
///
/// ```
/// use std::io::{Read, Write};
///
/// let mut encoder = cz::Encoder::new(Vec::new(), &cz::WriteOptions::new())?;
/// write!(encoder, "{} green bottles", 10)?;
/// let packed = encoder.finish()?;
///
/// let mut text = String::new();
/// cz::Decoder::new(&packed[..], &cz::ReadOptions::new()).read_to_string(&mut text)?;
/// assert_eq!(text, "10 green bottles");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "the archive is incomplete until `finish` is called"]
pub struct Encoder<W: Write>(Writer<W>);

impl<W: Write> Encoder<W> {
    /// Fails if the options are out of range.
    pub fn new(out: W, options: &WriteOptions) -> Result<Self> {
        let mut writer = Writer::new(out, options)?;
        writer.begin(vec![Entry::stream()])?;
        Ok(Self(writer))
    }

    /// Ends the stream and the archive. Readers reject what a dropped encoder leaves.
    pub fn finish(mut self) -> Result<W> {
        self.0.end()?;
        self.0.finish()
    }
}

impl<W: Write> Write for Encoder<W> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.0.data(data)?;
        Ok(data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(self.0.flush()?)
    }
}

/// Gives the nameless streams of an archive, joined. It fails at an entry that has a name.
///
/// An error from `read` wraps an [`Error`].
pub struct Decoder<R: Read>(StreamReader<R>);

impl<R: Read> Decoder<R> {
    /// `input` needs no buffering.
    pub fn new(input: R, options: &ReadOptions) -> Self {
        Self(StreamReader::new(input, options))
    }
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let group = &mut self.0.group;
        loop {
            let count = group.read(out)?;
            if count > 0 || out.is_empty() {
                return Ok(count);
            }
            let Some(entries) = group.next_group()? else { return Ok(0) };
            if entries[0].kind != EntryKind::Stream {
                group.fail();
                return Err(Error::NotAStream.into_legacy().into());
            }
        }
    }
}

impl<W: Write> fmt::Debug for Encoder<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Encoder").field(&self.0).finish()
    }
}

impl<R: Read> fmt::Debug for Decoder<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder").finish_non_exhaustive()
    }
}
