//! The reader, over any `Read + Seek`.

use std::fmt;
use std::io::{self, Read, Seek};
use std::sync::Arc;

use super::catalog::{GroupId, Listed};
use super::content::Content;
use super::open::open_strictly;
use super::reader::Reader;
use crate::archive::{ReadOptions, SizeBudget};
use crate::error::ActionContext;
use crate::source::Seeking;
use crate::{Error, Result};

/// Reads any entry of an archive that can seek, decoding only the blocks that hold it.
///
/// It is only kept for the programs that use it. [`Archive`](crate::Archive) can also seek within a member, list a
/// folder, and be shared between threads. [`Input::from_seekable`](crate::Input::from_seekable) makes one of any reader.
///
/// ```
/// use std::io::{Cursor, Read};
/// # let mut writer = cz::Writer::new(Vec::new(), &cz::WriteOptions::new())?;
/// # writer.add_file(&cz::Entry::new("a.txt", cz::EntryKind::File), &b"rain"[..])?;
/// # let archive = writer.finish()?;
///
/// let mut reader = cz::SeekReader::new(Cursor::new(archive), &cz::ReadOptions::new())?;
/// assert_eq!(reader.entries()[0].size(), 4);
/// let mut text = String::new();
/// reader.open("a.txt")?.read_to_string(&mut text)?;
/// assert_eq!(text, "rain");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct SeekReader<R: Read + Seek> {
    open: CurrentContent<R>,
    listed: Vec<Listed>,
}

/// Reads the content that was opened last.
struct CurrentContent<R> {
    reader: Reader<Arc<Seeking<R>>>,
    group: GroupId,
    position: u64,
    budget: SizeBudget,
}

impl<R: Read + Seek> Read for CurrentContent<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read_at(self.group, self.position, out)?;
        self.budget.spend(count as u64)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl<R: Read + Seek> SeekReader<R> {
    /// Reads the index and all the names.
    pub fn new(input: R, options: &ReadOptions) -> Result<Self> {
        let resources = options.resources.start();
        let reader = open_strictly(Arc::new(Seeking::new(input)), options.at, &resources)?;
        let (mut listed, mut memory_used) = (Vec::new(), 0);
        for id in reader.catalog.newest() {
            memory_used += 2 * (size_of::<Listed>() + reader.catalog.path(id).len());
            resources.memory.check(memory_used as u64)?;
            listed.push(reader.catalog.listed(id));
        }
        let open = CurrentContent { reader, group: 0, position: 0, budget: options.size_budget() };
        Ok(Self { open, listed })
    }

    /// Every entry that no later one replaces, in the order in which they are fastest to read.
    pub fn entries(&self) -> &[Listed] {
        &self.listed
    }

    /// The content of the entry with exactly this path. Recent blocks are cached, so other files in
    /// them cost little. The empty path gives the archive's nameless streams, joined.
    pub fn open(&mut self, path: impl AsRef<[u8]>) -> Result<Content<'_>> {
        let (catalog, path) = (&self.open.reader.catalog, path.as_ref());
        let Some(id) = catalog.newest_at(path) else {
            let source = io::Error::new(io::ErrorKind::NotFound, "not in the archive");
            return Err(source).at("open", path);
        };
        self.open.group = catalog.content(id).map_err(Error::into_legacy)?;
        self.open.position = 0;
        Ok(Content(&mut self.open))
    }
}

impl<R: Read + Seek> fmt::Debug for SeekReader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SeekReader").field("entries", &self.listed.len()).finish_non_exhaustive()
    }
}
