//! Adding a segment to an archive file, so that no failure and no other writer harms either.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cz_os::append_lock;
use cz_os::file_system::sync;
use cz_os::name_bytes;
use cz_os::positional::PositionalFile;
use cz_os::stat::{FileType, Stat};
use cz_os::undo::{self, Undo};

use super::file::{OutputFile, Replace};
use super::lock::{KEEPS_CHANGING, MAX_TRIES, has_name, open_locked};
use super::seal_guard::SealGuard;
use super::volumes::names::VolumeSet;
use crate::archive::append::{has_valid_end, whole_length};
use crate::archive::read::frames::{Frames, RivalKeys, Segment, authenticate};
use crate::archive::read::history::History;
use crate::archive::{OnDamage, READ, Resources};
use crate::error::ActionContext;
use crate::format::sealing::{KEY_HEAD_SIZE, starts_sealed};
use crate::report::{Monitor, Warning, WarningKind};
use crate::seal::{NO_SALT, Salt, Sealing};
use crate::source::{SharedBytes, SourceCursor, ZeroBadSectors};
use crate::text::escape;
use crate::{Error, Result};

const REPLACED: &str = "another program has replaced or removed it, so nothing is added";
const NO_ROOM_FOR_TAIL: &str = "there is no room to move its unfinished end away, so that stays \
                                in it, and counts as a damaged snapshot until it is pruned";

/// A segment on its way into an archive. What is written counts only once it is committed.
pub struct Addition {
    path: PathBuf,
    resources: Resources,
    state: AppendState,
    /// Whether the segment is a snapshot that builds on the archive as it was at opening.
    is_tied: bool,
    pub guard: SealGuard,
}

enum AppendState {
    /// There is no archive yet, or only an `empty` file, which is locked.
    New { output: OutputFile, empty: Option<File> },
    /// The end of the locked archive. `undo` comes first, so that it runs while the lock is held.
    /// `salt` is that of its last segment, if it is sealed.
    End { undo: Undo, file: File, start: u64, stat: Stat, salt: Option<Salt> },
}

impl Addition {
    /// Waits for any other writer. An unfinished segment at the end is moved to a file of its own.
    pub fn open(path: &Path, resources: &Resources) -> Result<Self> {
        let (name, monitor) = (&name_bytes(path), &resources.monitor);
        if let Some(set) = VolumeSet::named_by(path).filter(|set| set.is_cz() || !path.exists()) {
            if set.is_split() {
                let what = "is in volumes, which cannot be added to; join them with `cat`";
                return Err(Error::Occupied { path: set.archive, what });
            }
            let reason = "it is made anew, and from now on hides the file of its name and a number";
            monitor.warn(Warning::caution(WarningKind::Exists, name, reason));
        }
        let state = match open_locked(path, monitor) {
            Err(error) if error.kind() == ErrorKind::NotFound && !path.is_symlink() => {
                AppendState::New { output: OutputFile::beside(path, None)?, empty: None }
            }
            opened => match opened.at("open", name)? {
                (_, stat) if stat.kind != FileType::File => {
                    let what = "is not a file; join archives with `cat`";
                    return Err(Error::Occupied { path: path.into(), what });
                }
                (file, stat) if stat.size == 0 => {
                    let output = OutputFile::create(path, Replace::Archive)?;
                    AppendState::New { output, empty: Some(file) }
                }
                (file, stat) => AppendState::at_end(file, stat.size, path, resources)?,
            },
        };
        let guard = SealGuard::new(state.sealing(resources)?, path, resources);
        Ok(Self { path: path.into(), resources: resources.clone(), state, is_tied: false, guard })
    }

    /// Whether there was no archive at opening. Another writer may still make one before the
    /// commit.
    pub fn is_first(&self) -> bool {
        matches!(self.state, AppendState::New { .. })
    }

    /// The archive's snapshots, if it has any. The segment is then taken to build on them.
    pub fn history(&mut self, resources: &Resources) -> Result<Option<History<SharedBytes>>> {
        let AppendState::End { .. } = &self.state else { return Ok(None) };
        let history = self.reread_history(resources)?;
        self.is_tied = history.is_some();
        Ok(history)
    }

    /// The snapshots as a reader will find them, with the segment that has been written.
    pub fn reread_history(&self, resources: &Resources) -> Result<Option<History<SharedBytes>>> {
        let resources =
            Resources { keyring: Arc::clone(&self.resources.keyring), ..resources.clone() };
        history_of(&frames_of(self.file(), &self.path, &resources)?)
    }

    pub fn file(&self) -> &File {
        match &self.state {
            AppendState::New { output, .. } => output.file().0,
            AppendState::End { file, .. } => file,
        }
    }

    /// The archive, which must not go into itself.
    pub fn own_files(&self) -> Vec<Stat> {
        match &self.state {
            AppendState::New { output, .. } => output.own_files.clone(),
            AppendState::End { stat, .. } => vec![*stat],
        }
    }

    /// Syncs the segment, and keeps it. If another writer has made or replaced the archive meanwhile,
    /// the segment goes to the end of that one, unless it is tied to the old one.
    pub fn commit(mut self) -> Result<()> {
        let path = self.path.clone();
        let name = &name_bytes(&path);
        for _ in 0..MAX_TRIES {
            match self.state {
                AppendState::End { undo, file, start, .. } => {
                    let size = Stat::of(&file).at("write", name)?.size;
                    if !has_valid_end(
                        &bytes_of(&file).at("write", name)?,
                        start..size,
                        &self.resources,
                    ) {
                        let why = "what was appended is not a whole archive, and is taken back";
                        return Err(Error::Invalid(why.into()));
                    }
                    sync(&file).at("write", name)?;
                    if has_name(&file, &path) {
                        undo.cancel();
                        append_lock::withdraw(&file, start);
                        return Ok(());
                    }
                    if self.is_tied || self.guard.sealing.seals() {
                        return Err(io::Error::other(REPLACED)).at("write", name);
                    }
                    let output = OutputFile::beside(&path, Some(&file))?;
                    copy_from(&file, start, output.file()).at("write", name)?;
                    drop(undo);
                    self.state = AppendState::New { output, empty: None };
                }
                AppendState::New { output, empty } => {
                    match output.publish(empty.as_ref().is_some_and(|e| has_name(e, &path))) {
                        Err(error) if error.kind() == ErrorKind::AlreadyExists => drop(empty),
                        published => return published.at("write", name),
                    }
                    self = Self::open(&path, &self.resources)?;
                    copy_from(output.file().0, 0, &mut self).at("write", name)?;
                }
            }
        }
        Err(io::Error::other(KEEPS_CHANGING)).at("write", name)
    }
}

impl AppendState {
    /// How the new segment must be sealed.
    fn sealing(&self, resources: &Resources) -> Result<Sealing> {
        let keyring = &resources.keyring;
        let Self::End { file, salt, .. } = self else {
            let keys = keyring.keys();
            return Ok(if keys.is_empty() { Sealing::Unset } else { Sealing::New(keys) });
        };
        if let Some((key, salt)) = keyring.archive_key().zip(*salt) {
            return Ok(Sealing::Known(key, salt));
        }
        let mut head = Vec::new();
        SourceCursor::new(&bytes_of(file).doing(READ)?, 0)
            .take(KEY_HEAD_SIZE as u64)
            .read_to_end(&mut head)
            .doing(READ)?;
        match starts_sealed(&head) {
            true => Err(Error::Invalid("the archive's frames do not fit in memory".into())),
            false => keyring.allow_plain().map(|()| Sealing::Never),
        }
    }

    fn at_end(file: File, size: u64, path: &Path, resources: &Resources) -> Result<Self> {
        let name = &name_bytes(path);
        // Backups must go on after damage, which the next snapshot works around.
        let frames = frames_of(&file, path, resources)?;
        let (history, is_sealed) = (history_of(&frames)?, frames.source.keys.is_sealed());
        if let Some(history) = &history {
            report_joined_archive(history.finished(), name, &resources.monitor);
        }
        let (mut start, mut salt) = match &history {
            // No killed job leaves a first snapshot, so that one has been cut, and stays as it is.
            Some(history) if history.finished().is_empty() => {
                (size, salt_after(&history.segments)?)
            }
            Some(history) => (history.finished_size, salt_after(history.finished())?),
            None => (whole_length(&frames)?, NO_SALT),
        };
        if history.is_none() && is_sealed {
            let count = frames.found.partition_point(|frame| frame.offset() < start);
            salt = authenticate(frames.source.reader(), &frames.found[..count])?;
        }
        append_lock::announce(&file, start);
        if start < size {
            let (kind, reason) = match (keep_tail(&file, start, path), &history) {
                (Err(Error::Io { source, .. }), Some(history)) if is_disk_full(&source) => {
                    append_lock::withdraw(&file, start);
                    (start, salt) = (size, salt_after(&history.segments)?);
                    append_lock::announce(&file, start);
                    (WarningKind::Damaged, NO_ROOM_FOR_TAIL.into())
                }
                (kept, _) => {
                    let kept = escape(&name_bytes(&kept?));
                    file.set_len(start).at("write", name)?;
                    let reason =
                        format!("it ended in an unfinished addition, which is now in {kept}");
                    (WarningKind::Unfinished, reason)
                }
            };
            resources.monitor.warn(Warning::caution(kind, name, reason));
        }
        (&file).seek(SeekFrom::Start(start)).at("open", name)?;
        let stat = Stat::of(&file).at("open", name)?;
        let undo = Undo::cut_back(&file, start).at("open", name)?;
        Ok(Self::End { undo, file, start, stat, salt: is_sealed.then_some(salt) })
    }
}

impl Write for Addition {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.guard.check(bytes)?;
        // Nothing may be written after a signal has cut the archive back.
        undo::unless_abandoned(|| self.file().write(bytes))
            .inspect(|&n| self.guard.advance(&bytes[..n]))
    }

    /// A snapshot's blocks reach the disk before its end frame is written. After a power cut it could
    /// otherwise look finished, and the next would build on bytes that are not there.
    fn flush(&mut self) -> io::Result<()> {
        if self.is_tied { sync(self.file()) } else { Ok(()) }
    }
}

/// If `segments` end in those of another archive, says how to get one that can be added to.
pub(super) fn report_joined_archive(segments: &[Segment], name: &[u8], monitor: &Monitor) {
    if let [.., last] = segments
        && last.is_stray
        && let Some(Segment { number, .. }) = segments.iter().rfind(|segment| !segment.is_stray)
    {
        let reason = format_args!(
            "its own last snapshot is {number}; `cz convert OLD.cz NEW.cz --at {number} --keep-last {number}` drops what follows"
        );
        monitor.warn(Warning::caution(WarningKind::Damaged, name, reason));
    }
}

/// The salt that ties a new segment to these. Fails if another archive has been joined to this one, since
/// it is then not sure whose key and whose files the new segment should go on with.
pub(super) fn salt_after(segments: &[Segment]) -> Result<Salt> {
    match segments {
        [first, ..] if first.is_stray => Err(Error::NotSealed),
        [.., last] => match segments.iter().rev().take_while(|s| s.is_stray).last() {
            Some(stray) => Err(stray.stray_fault()),
            None => Ok(last.salt),
        },
        [] => Ok(NO_SALT),
    }
}

/// Reading these does not move the place where `file` is written.
fn bytes_of(file: &File) -> io::Result<PositionalFile> {
    PositionalFile::beside(file.try_clone()?)
}

/// A bad sector reads as zeros, so that it counts as damage and does not stop the backups.
fn frames_of(file: &File, path: &Path, resources: &Resources) -> Result<Frames<SharedBytes>> {
    let bytes: SharedBytes =
        Arc::new(ZeroBadSectors(bytes_of(file).at("open", &name_bytes(path))?));
    Frames::locate(bytes, OnDamage::Stop, resources)?.unlock(RivalKeys::TakeFirst)
}

pub(super) fn history_of(frames: &Frames<SharedBytes>) -> Result<Option<History<SharedBytes>>> {
    frames.has_snapshots().then(|| History::new(frames)).transpose()
}

fn is_disk_full(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded)
}

fn copy_from(mut file: &File, start: u64, mut out: impl Write) -> io::Result<()> {
    file.seek(SeekFrom::Start(start))?;
    io::copy(&mut file, &mut out).map(drop)
}

/// Saves the unfinished segment to a new file, and gives its path. It is not just dropped, since a
/// truncated copy of an archive looks the same, and may hold the only copy of its files.
fn keep_tail(archive: &File, start: u64, path: &Path) -> Result<PathBuf> {
    let name =
        moved_end_names(path).find(|name| name.symlink_metadata().is_err()).unwrap_or_default();
    let output = OutputFile::beside(&name, Some(archive))?;
    copy_from(archive, start, output.file()).at("write", &name_bytes(&name))?;
    output.commit().map(|()| name)
}

/// The names that the unfinished ends of `archive` are given, in order.
pub fn moved_end_names(archive: &Path) -> impl Iterator<Item = PathBuf> {
    (1..).map(|n| archive.with_added_extension(format!("unfinished-{n}")))
}
