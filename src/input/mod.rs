//! An archive to be read, and all that can be done with it: a file for each operation.

#[cfg(feature = "formats")]
mod arrange;
#[cfg(unix)]
mod cat;
#[cfg(unix)]
mod compare;
#[cfg(feature = "formats")]
mod convert;
#[cfg(unix)]
mod diff;
#[cfg(unix)]
mod extract;
#[cfg(unix)]
mod file;
#[cfg_attr(not(feature = "formats"), path = "no_foreign.rs")]
mod foreign;
#[cfg(unix)]
mod held;
mod inspect;
#[cfg(unix)]
mod list;
#[cfg(unix)]
mod mapping;
#[cfg(unix)]
mod missing;
#[cfg(unix)]
mod moved_ends;
#[cfg(feature = "formats")]
mod prune;
#[cfg(unix)]
mod repair;
mod sealed;
mod snapshots;
mod strays;
mod verify;
mod verify_snapshots;
#[cfg(unix)]
mod volumes;

use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::Arc;

#[cfg(unix)]
pub use self::diff::Change;
use self::foreign::Foreign;
pub use self::inspect::{Block, Recoded};
pub use self::snapshots::Snapshot;
#[cfg(unix)]
pub use self::volumes::Volumes;
use crate::archive::read::catalog::{Catalog, EntryId, GroupId};
use crate::archive::read::keyring::RivalKeys;
use crate::archive::read::{
    EntryFilter, Prefix, ReadAt, ReadAtCursor, Reader, Scan, Seeking, SharedBytes, Sink,
    ZeroBadSectors, spool,
};
use crate::archive::{READ, Resources};
use crate::error::ActionContext;
use crate::format::entry::Entry;
use crate::{Archive, ReadOptions, Result, Summary, Warning};

/// An archive in a file or a pipe, for one operation on it as a whole.
///
/// With the feature `formats`, it may also be a zip, a 7z, or a tar that is plain or compressed with
/// gzip, bzip2, xz or zstd. The format is told from the content. A pipe gives the same result as a
/// file, though some operations then need a temporary file. One exception: if a hard link comes
/// after its target, as in a tar, a pipe can give it only if the target is selected too.
///
/// Of an archive with snapshots, an operation reads the last, or that of [`ReadOptions::at`]. If a later
/// one is unfinished and none was asked for, the [`Summary`](crate::Summary) is not complete.
///
/// ```
/// use cz::{ExtractOptions, Input, ReadOptions, Selection};
/// # let scratch = tempfile::tempdir()?;
/// # let (archive, folder) = (scratch.path().join("a.cz"), scratch.path().join("out"));
/// # let mut writer = cz::Writer::new(std::fs::File::create(&archive)?, &cz::WriteOptions::new())?;
/// # writer.add_file(&cz::Entry::new("notes/a.txt", cz::EntryKind::File), &b"rain"[..])?;
/// # writer.finish()?;
///
/// let input = Input::open(archive, &ReadOptions::new().max_size(1 << 30))?;
/// let summary = input.extract(&Selection::new().member("*.txt"), &folder, &ExtractOptions::new())?;
/// assert!(summary.is_complete());
/// assert_eq!(std::fs::read(folder.join("notes/a.txt"))?, b"rain");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Input<'a> {
    /// For messages, and for the name of its nameless streams.
    path: PathBuf,
    file: Option<Arc<File>>,
    /// Set if it is in volumes, of which `file` is the first that is there.
    #[cfg(unix)]
    volumes: Option<Arc<Volumes>>,
    /// Its bytes, as far as they have not been read.
    pipe: Box<dyn Read + Send + 'a>,
    /// If it can seek: all of its bytes, and their count.
    seekable: Option<(SharedBytes, u64)>,
    pub(crate) options: ReadOptions,
    pub(crate) resources: Resources,
    pub(crate) salvages: bool,
    pub(crate) rival_keys: RivalKeys,
    has_sought_strays: bool,
    encoding: Option<String>,
    keep_last: Option<NonZero<u64>>,
}

/// Which groups a reading from start to end gives.
enum Wanted<'a> {
    Matching(EntryFilter<'a>),
    /// The names for each group that is wanted, as a catalog of the same archive has shown them.
    Planned(HashMap<GroupId, Vec<Entry>>),
}

impl Wanted<'_> {
    /// `names` are sorted by content.
    fn planned(catalog: &Catalog, names: &[EntryId]) -> Self {
        let groups = catalog.runs(names).map(|run| (catalog.group(run[0]), catalog.entries(run)));
        Self::Planned(groups.collect())
    }
}

impl<'a> Input<'a> {
    /// Any reader, which is taken as a pipe. It needs no buffering.
    pub fn from_reader(reader: impl Read + Send + 'a, options: &ReadOptions) -> Self {
        Self {
            path: PathBuf::new(),
            file: None,
            #[cfg(unix)]
            volumes: None,
            pipe: Box::new(reader),
            seekable: None,
            options: options.clone(),
            resources: options.resources.start(),
            salvages: false,
            rival_keys: RivalKeys::TakeFirst,
            has_sought_strays: false,
            encoding: None,
            keep_last: None,
        }
    }

    /// The archive that is all of `reader`, which is read as a file would be: only where that is needed.
    pub fn from_seekable(
        reader: impl Read + Seek + Send + 'static,
        options: &ReadOptions,
    ) -> Result<Self> {
        Self::from_source(Arc::new(Seeking::new(reader)), options)
    }

    fn from_source(source: SharedBytes, options: &ReadOptions) -> Result<Self> {
        let size = source.size().doing(READ)?;
        let source: SharedBytes = Arc::new(Prefix { source, size });
        let seekable = Some((Arc::clone(&source), size));
        Ok(Self { seekable, ..Self::from_reader(ReadAtCursor::new(source, 0), options) })
    }

    /// Reads the names of a cz archive, so that any member can then be read. A pipe is first kept in memory or a
    /// temporary file. With [`salvage`](Self::salvage), a damaged archive gives all the names that are left.
    /// The summary is not complete if some may be missing.
    pub fn into_archive(mut self) -> Result<(Archive, Summary)> {
        let archive = Archive::from_reader(self.any_reader()?, &self.options)?;
        Ok((archive, self.resources.monitor.summary()))
    }

    /// Whether to go on past damage, and give all that is whole. Each damaged place and each lost
    /// file is then reported, and the operation ends in a [`Summary`](crate::Summary) that is not
    /// complete. Otherwise the first damage in what the operation has to read is an error.
    #[must_use]
    pub fn salvage(self, salvages: bool) -> Self {
        let rival_keys = if salvages { RivalKeys::Weigh } else { RivalKeys::TakeFirst };
        Self { salvages, rival_keys, ..self }
    }

    /// Reads a zip's names in this encoding, unless it marks them as UTF-8. The label is one such as
    /// `shift_jis`, `gbk` or `cp866`. The operation fails if it is unknown, or the archive is no zip.
    #[cfg(feature = "formats")]
    #[must_use]
    pub fn encoding(self, label: &str) -> Self {
        Self { encoding: Some(label.into()), ..self }
    }

    /// The archive's size, unless it is a pipe.
    pub fn size(&self) -> Option<u64> {
        self.seekable.as_ref().map(|(_, size)| *size)
    }

    /// Its bytes, if it can seek. When salvaging, a bad sector reads as zeros.
    pub(crate) fn source(&self) -> Option<SharedBytes> {
        let (source, _) = self.seekable.clone()?;
        Some(if self.salvages { Arc::new(ZeroBadSectors(source)) } else { source })
    }

    /// Its bytes. A pipe is first spooled.
    fn spool(&mut self) -> Result<SharedBytes> {
        self.spool_checked(|_| Ok(()))
    }

    /// As [`Self::spool`], and `check` sees each stretch of a pipe on the way.
    fn spool_checked(&mut self, check: impl FnMut(&[u8]) -> Result<()>) -> Result<SharedBytes> {
        if let Some(source) = self.source() {
            return Ok(source);
        }
        let spooled = spool(&mut self.pipe, self.options.max_size, &self.resources, check)?;
        Ok(Arc::clone(&self.seekable.insert(spooled).0))
    }

    /// Gives `read` its bytes from the start. A pipe can give them only once.
    fn with_bytes<T>(&mut self, read: impl FnOnce(&mut dyn Read, &Resources) -> T) -> T {
        self.resources.monitor.start_progress(self.size());
        match self.source() {
            Some(source) => read(&mut ReadAtCursor::new(&source, 0), &self.resources),
            None => read(&mut self.pipe, &self.resources),
        }
    }

    /// The reader, if this cz archive can seek and its index and names are sound. Otherwise a scan
    /// must take over, which gives all that precedes the damage. [`Reader::open`] explains `only`.
    fn reader_if_sound(&mut self, only: &[Vec<u8>]) -> Result<Option<Reader<SharedBytes>>> {
        match self.source().map(|source| Reader::open(source, only, &self.resources)) {
            Some(Err(error)) if error.is_bad_archive() => self.hide_strays().map(|()| None),
            reader => reader.transpose(),
        }
    }

    /// The reader of all that a scan finds past any damage. The archive must be able to seek.
    fn salvaged_reader(&mut self) -> Result<Reader<SharedBytes>> {
        self.hide_strays()?;
        Reader::salvage(self.spool()?, &self.resources)
    }

    /// The reader, also for a pipe, which is spooled. When salvaging, the names may come from a
    /// scan, whose damage is reported.
    pub(crate) fn any_reader(&mut self) -> Result<Reader<SharedBytes>> {
        self.spool()?;
        if let Some(reader) = self.snapshot_reader(&[])? {
            return self.judged(reader);
        }
        if !self.salvages {
            return Reader::open_or_explain(self.spool()?, &self.resources);
        }
        let reader = match self.reader_if_sound(&[])? {
            Some(reader) => reader,
            None => self.salvaged_reader()?,
        };
        self.judged(reader)
    }

    /// Reports the damage that `reader` has found. Unless salvaging, it is an error if that has cost
    /// names, and lost content is left for whoever reads it.
    fn judged(&self, reader: Reader<SharedBytes>) -> Result<Reader<SharedBytes>> {
        let is_fatal =
            !self.salvages && reader.has_lost_names || reader.catalog.by_path().is_empty();
        match reader.damage.first() {
            Some(damage) if is_fatal => return Err(damage.error.duplicate()),
            _ if !self.salvages => return Ok(reader),
            _ => {}
        }
        reader.damage.iter().for_each(|damage| self.resources.monitor.damage(&damage.error));
        if reader.catalog.groups_in_doubt > 0 {
            self.resources.monitor.warn(Warning::maybe_outdated());
        }
        Ok(reader)
    }

    /// Gives `sink` all of a cz archive, or of the snapshot that is asked for.
    fn read_all(&mut self, sink: Sink<'_>) -> Result<()> {
        let Some(reader) = self.snapshot_reader(&[])? else {
            return self.read_in_order(None, None, sink).map(drop);
        };
        let reader = self.judged(reader)?;
        let (names, budget) = (reader.catalog.by_content(), self.options.size_budget());
        reader.read(reader.catalog.runs(&names), self.salvages, &budget, sink)
    }

    /// Gives `sink` the names that `keep` wants, from start to end of a cz archive or a `foreign` one.
    /// True if names were lost in damage on the way.
    fn read_in_order(
        &mut self,
        foreign: Option<Foreign>,
        keep: EntryFilter<'_>,
        sink: Sink<'_>,
    ) -> Result<bool> {
        if let Some(foreign) = foreign {
            let read = foreign.read(self, Wanted::Matching(keep), sink);
            let damaged =
                read.inspect_err(|error| foreign.cast_doubt(error, &self.resources.monitor))?;
            return self.judge_damaged_member(damaged).map(|()| false);
        }
        let (salvages, budget) = (self.salvages, self.options.size_budget());
        self.with_bytes(|bytes, resources| {
            let mut scan = Scan::new(bytes, salvages, budget, resources);
            while let Some(piece) = scan.next(keep)? {
                sink(piece)?;
            }
            Ok(scan.has_lost_names)
        })
    }

    /// Reports damage when salvaging. Any other error is returned.
    fn report_damage(&self, error: crate::Error) -> Result<()> {
        if !self.salvages || !error.is_bad_archive() {
            return Err(error);
        }
        self.resources.monitor.damage(&error);
        Ok(())
    }

    /// A damaged member of a foreign archive does not stop the reading. This reports it afterward,
    /// or fails unless salvaging.
    fn judge_damaged_member(&self, path: Option<Vec<u8>>) -> Result<()> {
        path.map_or(Ok(()), |path| self.report_damage(crate::Error::DamagedMember { path }))
    }

    /// Its first `count` bytes, or all if there are fewer. They can still be read afterward.
    fn head(&mut self, count: usize) -> Result<Vec<u8>> {
        let mut head = Vec::with_capacity(count);
        if let Some(source) = self.source() {
            ReadAtCursor::new(&source, 0).take(count as u64).read_to_end(&mut head).doing(READ)?;
        } else {
            (&mut self.pipe).take(count as u64).read_to_end(&mut head).doing(READ)?;
            let rest = std::mem::replace(&mut self.pipe, Box::new(io::empty()));
            self.pipe = Box::new(io::Cursor::new(head.clone()).chain(rest));
        }
        Ok(head)
    }
}

/// Gives the input's raw bytes, so that it can also stand for a file or a pipe that is to be
/// packed. Do not mix this with the operations on an archive.
impl Read for Input<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.pipe.read(out)
    }
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").field("path", &self.path).finish_non_exhaustive()
    }
}
