//! An archive to be read, and all that can be done with it: a file for each operation.

#[cfg(feature = "formats")]
mod arrange;
#[cfg(has_files)]
mod cat;
#[cfg(has_files)]
mod compare;
#[cfg(feature = "formats")]
mod convert;
#[cfg(feature = "formats")]
mod converted_tree;
#[cfg(has_files)]
mod diff;
#[cfg(has_files)]
mod extract;
#[cfg_attr(not(feature = "formats"), path = "no_foreign.rs")]
mod foreign;
#[cfg(has_files)]
mod held;
mod inspect;
#[cfg(has_files)]
mod list;
#[cfg(has_files)]
mod log;
#[cfg(has_files)]
mod missing;
mod open;
mod opened;
#[cfg(feature = "formats")]
mod prune;
#[cfg(feature = "formats")]
mod repack;
#[cfg(has_files)]
mod repair;
mod scan;
mod sealed;
mod snapshots;
#[cfg(has_files)]
mod sources;
#[cfg(feature = "formats")]
mod steps;
mod strays;
mod verify;
mod verify_snapshots;

use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::Arc;

#[cfg(has_files)]
pub use self::diff::{Change, Difference};
pub use self::inspect::{Block, Recoded};
#[cfg(has_files)]
pub use self::log::Logged;
pub(crate) use self::opened::OpenInput;
#[cfg(feature = "formats")]
pub use self::prune::{KeepReason, Prune, Pruned, Verdict};
pub use self::snapshots::Snapshot;
#[cfg(has_files)]
use self::sources::NumberedVolumes;
#[cfg(has_files)]
pub use self::sources::Volumes;
use crate::archive::read::catalog::{Catalog, EntryId, GroupId};
use crate::archive::read::frames::{Frames, RivalKeys};
use crate::archive::read::{EntryFilter, Reader, spool};
use crate::archive::{OnDamage, READ, Resources};
use crate::error::ActionContext;
use crate::format::entry::Entry;
#[cfg(has_files)]
use crate::output::folder::Folder;
use crate::source::{
    Prefix, ReadAhead, Seeking, SharedBytes, Source, SourceCursor, ZeroBadSectors,
};
use crate::{ReadAt, ReadOptions, Result};

/// An archive in a file, in a pipe or at a URL, for one operation on it as a whole. For several operations, or to
/// read members one by one, use an [`Archive`](crate::Archive).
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
    #[cfg(has_files)]
    volumes: Option<Arc<NumberedVolumes>>,
    /// Set if it is a folder, of which `file` is the last.
    #[cfg(has_files)]
    folder: Option<Arc<Folder>>,
    /// Its bytes, as far as they have not been read.
    pipe: Box<dyn Read + Send + 'a>,
    /// If it can seek: all of its bytes, and their count.
    seekable: Option<(SharedBytes, u64)>,
    pub(crate) options: ReadOptions,
    pub(crate) resources: Resources,
    pub(crate) on_damage: OnDamage,
    pub(crate) rival_keys: RivalKeys,
    has_sought_strays: bool,
    /// Set once they have been located.
    frames: Option<Frames<SharedBytes>>,
    /// Set if an [`Archive`](crate::Archive) has read the names already.
    reader: Option<Reader<SharedBytes>>,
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
        let groups =
            catalog.groups_of(names).map(|names| (catalog.group(names[0]), catalog.entries(names)));
        Self::Planned(groups.collect())
    }
}

impl<'a> Input<'a> {
    /// Any reader, which is taken as a pipe. It needs no buffering.
    pub fn from_reader(reader: impl Read + Send + 'a, options: &ReadOptions) -> Self {
        Self::with_resources(reader, options, options.resources.start())
    }

    fn with_resources(
        reader: impl Read + Send + 'a,
        options: &ReadOptions,
        resources: Resources,
    ) -> Self {
        Self {
            path: PathBuf::new(),
            file: None,
            #[cfg(has_files)]
            volumes: None,
            #[cfg(has_files)]
            folder: None,
            pipe: Box::new(reader),
            seekable: None,
            options: options.clone(),
            resources,
            on_damage: OnDamage::Stop,
            rival_keys: RivalKeys::TakeFirst,
            has_sought_strays: false,
            frames: None,
            reader: None,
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

    /// The archive in a program's own storage.
    pub fn from_read_at(storage: impl ReadAt + 'static, options: &ReadOptions) -> Result<Self> {
        Self::from_reader(io::empty(), options).reading_ahead(Arc::new(storage))
    }

    fn reading_ahead(self, storage: Arc<dyn ReadAt>) -> Result<Self> {
        let Resources { memory, workers, .. } = &self.resources;
        let source = ReadAhead::new(storage, memory.0, workers.threads()).doing(READ)?;
        self.with_source(Arc::new(source))
    }

    pub(crate) fn from_source(source: SharedBytes, options: &ReadOptions) -> Result<Self> {
        Self::from_reader(io::empty(), options).with_source(source)
    }

    fn with_source(self, source: SharedBytes) -> Result<Self> {
        let size = source.size().doing(READ)?;
        let source: SharedBytes = Arc::new(Prefix { source, size });
        let pipe = Box::new(SourceCursor::new(Arc::clone(&source), 0));
        Ok(Self { seekable: Some((source, size)), pipe, ..self })
    }

    /// Whether to go on past damage, and give all that is whole. Each damaged place and each lost
    /// file is then reported, and the operation ends in a [`Summary`](crate::Summary) that is not
    /// complete. Otherwise the first damage in what the operation has to read is an error.
    #[must_use]
    pub fn salvage(self, salvages: bool) -> Self {
        match salvages {
            true => Self { on_damage: OnDamage::Salvage, rival_keys: RivalKeys::Vote, ..self },
            false => Self { on_damage: OnDamage::Stop, rival_keys: RivalKeys::TakeFirst, ..self },
        }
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

    fn salvages(&self) -> bool {
        self.on_damage == OnDamage::Salvage
    }

    /// Its bytes, if it can seek. When salvaging, a bad sector reads as zeros.
    pub(crate) fn source(&self) -> Option<SharedBytes> {
        let (source, _) = self.seekable.clone()?;
        Some(if self.salvages() { Arc::new(ZeroBadSectors(source)) } else { source })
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

    /// Reports damage when salvaging. Any other error is returned.
    fn report_damage(&self, error: crate::Error) -> Result<()> {
        if !self.salvages() || !error.is_bad_archive() {
            return Err(error);
        }
        self.resources.monitor.damage(&error);
        Ok(())
    }

    /// Its first `count` bytes, or all if there are fewer. They can still be read afterward.
    fn head(&mut self, count: usize) -> Result<Vec<u8>> {
        let mut head = Vec::with_capacity(count);
        if let Some(source) = self.source() {
            source.prefetch(&mut std::iter::once(0..count as u64));
            SourceCursor::new(&source, 0).take(count as u64).read_to_end(&mut head).doing(READ)?;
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
