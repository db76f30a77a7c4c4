//! Writing one content bit by bit, with its holes and under all of its names.

use std::fmt;
use std::io::{self, Write};

use super::Writer;
use crate::format::entry::{Entry, EntryKind};
use crate::text::escape;
use crate::{Error, Result};

/// Takes the content of a file, through `Write` and [`hole`](Self::hole). If it is dropped without
/// [`finish`](Self::finish), the file is left out. A nameless stream cannot be left out, so the
/// whole archive then fails.
///
/// ```
/// use std::io::Write;
/// use cz::{Entry, EntryKind};
///
/// let mut writer = cz::Writer::new(Vec::new(), &cz::WriteOptions::new())?;
/// let mut file = writer.start_file(&[
///     Entry::new("disk.img", EntryKind::File),
///     Entry::new("link.img", EntryKind::HardLink(b"disk.img"[..].into())),
///     Entry::new("copy.img", EntryKind::File),
/// ])?;
/// file.write_all(b"boot")?;
/// file.hole(1 << 40)?;
/// file.finish()?;
/// assert!(writer.finish()?.len() < 300);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "the file is left out unless `finish` is called"]
pub struct FileWriter<'a, W: Write>(&'a mut Writer<W>);

impl<W: Write> Writer<W> {
    /// Starts a content that is stored once, for all these names. The first is a file or a nameless
    /// stream. Each later one is a file, which is a copy with metadata of its own, or a hard link to
    /// the last file before it.
    pub fn start_file(&mut self, names: &[Entry]) -> Result<FileWriter<'_, W>> {
        check_group(names)?;
        self.begin(names.into())?;
        Ok(FileWriter(self))
    }
}

fn check_group(names: &[Entry]) -> Result<()> {
    let invalid =
        |entry: &Entry, why| Err(Error::Invalid(format!("{} {why}", escape(&entry.path))));
    let Some((mut file, others)) = names.split_first() else {
        return Err(Error::Invalid("a content needs a name".into()));
    };
    if !file.kind.has_content() {
        return invalid(file, "cannot have content");
    }
    for entry in others {
        match &entry.kind {
            _ if file.kind == EntryKind::Stream => return invalid(entry, "cannot name a stream"),
            EntryKind::File => file = entry,
            EntryKind::HardLink(target) if *target == file.path => {}
            _ => return invalid(entry, "is no file, and no hard link to the last file before it"),
        }
    }
    Ok(())
}

impl<W: Write> FileWriter<'_, W> {
    /// Adds `size` zeros that take no room in the archive, and come back as a hole.
    pub fn hole(&mut self, size: u64) -> Result<()> {
        self.0.hole(size)
    }

    /// Ends the content.
    pub fn finish(self) -> Result<()> {
        self.0.end()
    }
}

impl<W: Write> Write for FileWriter<'_, W> {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.0.data(data)?;
        Ok(data.len())
    }

    /// Does nothing, since ending a block here would worsen the ratio.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<W: Write> Drop for FileWriter<'_, W> {
    fn drop(&mut self) {
        // After an error here, every later call to the writer fails.
        let _ = self.0.withdraw();
    }
}

impl<W: Write> fmt::Debug for FileWriter<'_, W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FileWriter").finish_non_exhaustive()
    }
}
