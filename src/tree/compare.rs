//! Compares an archive's entries with a folder on the disk.
//!
//! A later entry may replace any other, and a content may have more names than a process may have
//! open files. So only a hash of each content is kept, and the disk is read at the end.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::mem::discriminant;
use std::path::Path;
use std::sync::{Arc, Mutex};

use cz_os::dir::Dir;
use cz_os::file_system::{KEPT_FOLDER_MODE_BITS, KEPT_MODE_BITS, TIME_STEP};
use cz_os::name_bytes;
use cz_os::names::Rules;
use cz_os::source::{Follow, Opener};
use cz_os::stat::Stat;
use cz_os::users;

use super::file_workers::FileWorkers;
use super::fingerprint::has_content;
use super::pack::kind_of;
use super::path_set::PathSet;
use crate::Result;
use crate::archive::Resources;
use crate::archive::read::Piece;
use crate::archive::read::catalog::{Catalog, CatalogBuilder, EntryId, ExtentPlace, GroupId};
use crate::error::ActionContext;
use crate::format::entry::{Entry, EntryKind, NO_OWNER, Timestamp};
use crate::format::path::join;
use crate::report::{Severity, Warning, WarningKind};
use crate::workers::lock;

/// Formats that hold fractions of a second hold at least these.
const MICROSECOND: u32 = 1000;

/// How exactly an archive's format holds times.
#[derive(Clone, Copy)]
pub enum TimePrecision {
    Exact,
    /// A time without a fraction may have been rounded to steps of so many seconds.
    Seconds(u64),
}

impl TimePrecision {
    pub fn matches(self, stored: Timestamp, on_disk: Timestamp) -> bool {
        let distance = stored.seconds().abs_diff(on_disk.seconds());
        match self {
            Self::Exact => {
                distance == 0 && stored.nanoseconds().abs_diff(on_disk.nanoseconds()) < TIME_STEP
            }
            Self::Seconds(step) if stored.nanoseconds() == 0 => distance < step,
            Self::Seconds(_) => {
                distance == 0 && stored.nanoseconds().abs_diff(on_disk.nanoseconds()) < MICROSECOND
            }
        }
    }
}

/// Gathers what an archive holds.
pub struct Comparison {
    folder: Vec<u8>,
    builder: CatalogBuilder,
    /// Of each group's data, without its holes.
    hashes: Vec<blake3::Hash>,
    /// Of the open group's data so far.
    hasher: blake3::Hasher,
    /// Of all streams, joined.
    streams: blake3::Hasher,
    is_in_stream: bool,
    /// Hard links that are groups of their own.
    late_links: PathSet,
}

/// What the folder should hold, once the whole archive has been read.
struct Expected<'a> {
    folder: &'a [u8],
    catalog: &'a Catalog,
    hashes: &'a [blake3::Hash],
    late_links: &'a PathSet,
    precision: TimePrecision,
    /// The uid and gid on this machine for each of the catalog's owners, by its `Arc`'s address.
    ids: Mutex<HashMap<usize, (u32, u32)>>,
}

impl Comparison {
    pub fn new(folder: &Path, resources: &Resources) -> Result<Self> {
        Dir::open(folder).at("use the folder", &name_bytes(folder))?;
        Ok(Self {
            folder: name_bytes(folder).into(),
            builder: CatalogBuilder::new(resources.memory),
            hashes: Vec::new(),
            hasher: blake3::Hasher::new(),
            streams: blake3::Hasher::new(),
            is_in_stream: false,
            late_links: PathSet::default(),
        })
    }

    pub fn take(&mut self, piece: &Piece) -> Result<()> {
        match piece {
            Piece::Begin(group) => {
                self.is_in_stream = group[0].kind == EntryKind::Stream;
                match group[0].is_hard_link() {
                    true => self.late_links.insert(&group[0].path),
                    false => self.late_links.remove(&group[0].path),
                }
                self.builder.add_memory(size_of::<blake3::Hash>())?;
            }
            Piece::Data(data) if self.is_in_stream => _ = self.streams.update(data),
            Piece::Data(data) => _ = self.hasher.update(data),
            Piece::End(_) => self.hashes.push(std::mem::take(&mut self.hasher).finalize()),
            _ => {}
        }
        self.builder.add_piece(piece)
    }

    /// Reports the differences, by path. Nameless streams would be extracted to `stream_name`.
    pub fn finish(
        self,
        stream_name: &[u8],
        precision: TimePrecision,
        resources: &Resources,
    ) -> Result<()> {
        let Self { folder, builder, hashes, streams, late_links, .. } = self;
        let catalog = builder.finish(&Ok(()));
        let workers = FileWorkers::new(resources);
        let expected = Expected {
            folder: &folder,
            catalog: &catalog,
            hashes: &hashes,
            late_links: &late_links,
            precision,
            ids: Mutex::default(),
        };
        if let Some(group) = catalog.streams {
            let differs = workers.with_opener(|opener| {
                let file = opener.source(&join(&folder, stream_name), Follow::ALL)?.open()?.0;
                Ok((!expected.is_content_of(file, group, streams.finalize())?)
                    .then_some("its content differs"))
            });
            if let Some(warning) = warning_of(stream_name, differs) {
                resources.monitor.warn(warning);
            }
        }
        let whole = catalog.below(b"").iter().filter(|&&id| catalog.is_whole(id));
        let mut names = Vec::from_iter(whole.map(|&id| (id, Vec::new())));
        workers.for_each(&mut names, |opener, (id, warnings)| {
            warnings.extend(warning_of(catalog.path(*id), expected.difference(opener, *id)));
            warnings.extend(expected.other_owner(opener, *id));
            if *catalog.file_kind(*id) == EntryKind::Directory {
                warnings.extend(expected.only_on_disk(opener, catalog.path(*id)));
            }
        })?;
        let warnings = names.into_iter().flat_map(|(_, warnings)| warnings);
        let left_out =
            catalog.left_out().iter().map(|entry| entry.warning(Severity::Loss, &catalog));
        warnings.chain(left_out).for_each(|warning| resources.monitor.warn(warning));
        Ok(())
    }
}

impl Expected<'_> {
    /// Where extracting would put `path`, unless the disk has it as it is.
    fn on_disk(&self, opener: &mut Opener, path: &[u8]) -> Vec<u8> {
        let (exact, escaped) = (join(self.folder, path), Rules::OWN.escape_path(path));
        let mut exists =
            || opener.source(&exact, Follow::FOLDERS).and_then(|name| name.stat()).is_ok();
        if *escaped == *path || !path.contains(&b'\\') && exists() {
            exact
        } else {
            join(self.folder, &escaped)
        }
    }

    fn difference(&self, opener: &mut Opener, id: EntryId) -> io::Result<Option<&'static str>> {
        let entry = self.catalog.entry(id);
        let kind = self.catalog.file_kind(id);
        let group = self.catalog.group(id);
        let path = self.on_disk(opener, &entry.path);
        let name = opener.source(&path, Follow::FOLDERS)?;
        let stat = name.stat()?;
        let found = kind_of(&name, &stat)?;
        Ok(match (&entry.kind, kind) {
            (EntryKind::HardLink(target), _) if self.late_links.contains(&entry.path) => {
                let target = self.on_disk(opener, target);
                let target = opener.source(&target, Follow::FOLDERS)?.stat()?;
                (target.id != stat.id || !target.is_like(&stat))
                    .then_some("it is no longer a hard link")
            }
            _ if discriminant(kind) != discriminant(&found) => Some("its type differs"),
            _ if *kind != found => Some("its target differs"),
            // Files in `/proc` and the like claim no size.
            (_, EntryKind::File) if stat.size != self.catalog.size(group) && stat.size > 0 => {
                Some("its size differs")
            }
            (_, EntryKind::File)
                if !self.is_content_of(name.open()?.0, group, self.hashes[group as usize])? =>
            {
                Some("its content differs")
            }
            _ => metadata_difference(&entry, kind, &stat, self.precision),
        })
    }

    fn is_content_of(&self, file: File, group: GroupId, hash: blake3::Hash) -> io::Result<bool> {
        let holes =
            self.catalog.extents(group, 0).filter(|extent| extent.place == ExtentPlace::Hole);
        has_content(&file, self.catalog.size(group), holes.map(|hole| hole.range), hash)
    }

    /// Anyone but root extracts files as their own, so this is no difference.
    fn other_owner(&self, opener: &mut Opener, id: EntryId) -> Option<Warning> {
        let (Entry { path, owner, .. }, owners) = (self.catalog.entry(id), &self.ids);
        let on_disk = self.on_disk(opener, &path);
        let stat = opener.source(&on_disk, Follow::FOLDERS).and_then(|name| name.stat()).ok()?;
        let (uid, gid) = *lock(owners).entry(Arc::as_ptr(&owner).addr()).or_insert_with(|| {
            let (uid, gid) = users::ids_of(&owner.user, &owner.group);
            (uid.unwrap_or(owner.uid), gid.unwrap_or(owner.gid))
        });
        let is_same = owner == *NO_OWNER
            || [(uid, gid), (owner.uid, owner.gid)].contains(&(stat.uid, stat.gid));
        let reason = format_args!(
            "its owner is {}:{} on the disk, and {uid}:{gid} in the archive",
            stat.uid, stat.gid
        );
        (users::HAVE_IDS && !is_same)
            .then(|| Warning::note(WarningKind::OwnerDiffers, &path, reason))
    }

    fn only_on_disk(&self, opener: &mut Opener, folder: &[u8]) -> Vec<Warning> {
        let (on_disk, mut paths) = (self.on_disk(opener, folder), Vec::new());
        // A folder that is gone is among the differences already.
        let _ = opener
            .source(&on_disk, Follow::FOLDERS)
            .and_then(|on_disk| on_disk.list(|name, _| paths.push(join(folder, name))));
        paths.retain(|path| self.catalog.look_up(path).is_none());
        paths.sort();
        paths
            .iter()
            .map(|path| Warning::note(WarningKind::OnlyOnDisk, path, "only on the disk"))
            .collect()
    }
}

fn warning_of(path: &[u8], difference: io::Result<Option<&str>>) -> Option<Warning> {
    use io::ErrorKind::{NotADirectory, NotFound};
    let reason = match difference {
        Ok(difference) => difference?.to_owned(),
        Err(error) if matches!(error.kind(), NotFound | NotADirectory) => {
            "it is missing on the disk".into()
        }
        Err(error) => format!("cannot compare it: {error}"),
    };
    Some(Warning::loss(WarningKind::Differs, path, reason))
}

/// A folder's time moves with anything inside it, and a symlink's mode means nothing.
fn metadata_difference(
    entry: &Entry,
    kind: &EntryKind,
    stat: &Stat,
    precision: TimePrecision,
) -> Option<&'static str> {
    let kept_bits = match kind {
        EntryKind::Symlink(_) => 0,
        EntryKind::Directory => KEPT_FOLDER_MODE_BITS,
        _ => KEPT_MODE_BITS,
    };
    if (entry.mode ^ stat.mode) & kept_bits != 0 {
        return Some("its mode differs");
    }
    let mtime = Timestamp::new(stat.seconds, stat.nanoseconds);
    (*kind == EntryKind::File && !precision.matches(entry.mtime, mtime))
        .then_some("its time differs")
}
