//! Finds the files of an archive in a folder, and says what is wrong with the others.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cz_os::dir::Dir;
use cz_os::machine::free_descriptors;
use cz_os::positional::PositionalFile;
use cz_os::source::DiskName;
use cz_os::stat::FileType;
use cz_os::{name_bytes, name_path};

use super::chain::{self, Candidate};
use super::joined::Joined;
use super::leftovers::Leftovers;
use crate::error::ActionContext;
use crate::format::folder::{FileName, Links, MAX_HEAD_SIZE, Predecessor};
use crate::format::frame::HEADER_SIZE;
use crate::format::segment::{END_FRAME_SIZE, SIGNATURE, first_header};
use crate::report::{Monitor, Severity, Warning, WarningKind};
use crate::source::{SharedBytes, Source, SourceCursor, ZeroBadSectors};
use crate::text::escape_path;
use crate::{Error, Result};

/// At most the free descriptors divided by this are kept open. Extracting needs the rest.
const DESCRIPTORS_DIVISOR: usize = 4;
/// How often a folder is listed anew because a prune has changed it meanwhile.
const MAX_LISTINGS: usize = 20;

pub struct Folder {
    pub path: PathBuf,
    pub(super) joined: Arc<Joined>,
    /// The first place in the archive where a file is missing or cut short, and that file's name.
    pub first_gap: Option<(u64, String)>,
    /// Whether files of this archive are not used.
    pub has_unused: bool,
    /// The files of the other archive that has the most here.
    pub(super) rival: Vec<FileName>,
    /// All of this archive's, used or not, sorted.
    pub(super) own: Vec<FileName>,
    /// Whether it holds anything that is not hidden, and is no file of an archive.
    pub has_others: bool,
    warnings: Vec<Warning>,
}

/// A file of the archive, as it was opened.
type Opened = (Candidate, Option<Arc<PositionalFile>>);

impl Folder {
    /// It may have no files yet.
    pub fn open(path: &Path) -> Result<Self> {
        let dir = Arc::new(Dir::open(path).at("open", &name_bytes(path))?);
        let list = || list(&dir).at("list", &name_bytes(path));
        let mut names = list()?;
        for _ in 0..MAX_LISTINGS {
            let folder = Self::of_names(path, &dir, &names);
            let has_vanished = |error: &Error| matches!(error, Error::Io { source, .. } if source.kind() == ErrorKind::NotFound);
            let is_suspect = folder
                .as_ref()
                .map_or_else(has_vanished, |f| f.first_gap.is_some() || f.has_unused);
            if !is_suspect || std::mem::replace(&mut names, list()?) == names {
                return folder;
            }
        }
        Self::of_names(path, &dir, &names)
    }

    fn of_names(path: &Path, dir: &Arc<Dir>, names: &[Vec<u8>]) -> Result<Self> {
        let mut folder = Self {
            path: path.into(),
            joined: Joined::new(dir).into(),
            first_gap: None,
            has_unused: false,
            rival: Vec::new(),
            own: Vec::new(),
            has_others: false,
            warnings: Vec::new(),
        };
        folder.own = folder.own_names(names)?;
        let max_open = free_descriptors() / DESCRIPTORS_DIVISOR;
        let (mut usable, mut refused) = (Vec::<Opened>::new(), Vec::new());
        for name in folder.own.clone() {
            let (candidate, file) = folder.open_file(name)?;
            let why = match candidate.links.id {
                _ if candidate.size == 0 => "this file is empty",
                Some(id) if id != name.id => {
                    "this file holds the bytes of another, and is not used"
                }
                _ => {
                    usable.push((candidate, (usable.len() < max_open).then(|| file.into())));
                    continue;
                }
            };
            folder.warn(Severity::Caution, WarningKind::Damaged, &name.to_string(), why);
            refused.push(name);
        }
        folder.join(usable, &refused, &Leftovers::read(dir, names));
        Ok(folder)
    }

    /// The names of the archive that most files belong to, sorted.
    fn own_names(&mut self, names: &[Vec<u8>]) -> Result<Vec<FileName>> {
        let mut by_archive = BTreeMap::<u32, Vec<FileName>>::new();
        for name in names.iter().filter(|name| !name.starts_with(b".")) {
            if let Some(name) = FileName::parse(name) {
                by_archive.entry(name.archive).or_default().push(name);
                continue;
            }
            self.has_others = true;
            let severity = if name.ends_with(b".cz") { Severity::Caution } else { Severity::Note };
            let reason = "it is no part of the archive, and is not used";
            let path = self.path.join(name_path(name));
            self.warnings.push(Warning::new(
                severity,
                WarningKind::Excluded,
                &name_bytes(&path),
                reason,
            ));
        }
        let mut archives = Vec::from_iter(by_archive.into_values());
        archives.sort_by_key(Vec::len);
        let mut own = archives.pop().unwrap_or_default();
        if let Some(rival) = archives.last().filter(|rival| rival.len() == own.len()) {
            let (path, a, b) = (escape_path(&self.path), own[0], rival[0]);
            return Err(Error::Invalid(format!(
                "{path} holds files of two archives, such as {a} and {b}; move one archive away"
            )));
        }
        for name in archives.iter().flatten() {
            let reason = "this file belongs to another archive, and is not used";
            self.warn(Severity::Caution, WarningKind::Excluded, &name.to_string(), reason);
        }
        self.rival = archives.pop().unwrap_or_default();
        own.sort();
        Ok(own)
    }

    fn open_file(&self, name: FileName) -> Result<(Candidate, PositionalFile)> {
        let open = || {
            let file =
                PositionalFile::new(self.joined.dir.open_named_file(name.to_string().as_bytes())?);
            let (size, links) = (file.size()?, links_of(&file)?);
            io::Result::Ok((Candidate { name, size, links }, file))
        };
        open().at("open", &name_bytes(&self.path.join(name.to_string())))
    }

    fn join(&mut self, usable: Vec<Opened>, refused: &[FileName], leftovers: &Leftovers) {
        let (candidates, files): (Vec<_>, Vec<_>) = usable.into_iter().unzip();
        let (chosen, mut joined) = (chain::choose(&candidates), Joined::new(&self.joined.dir));
        let mut last_number = 0;
        for file in &chosen {
            let Candidate { name, size, links } = candidates[file.index];
            if let (true, Predecessor::Id(id)) = (file.follows_gap, links.predecessor) {
                let known = refused.iter().copied().find(|other| other.id == id);
                let guessed = FileName { number: name.number.saturating_sub(1), id, ..name };
                if known.is_none() {
                    let reason = match last_number + 1 < guessed.number {
                        true => {
                            "this file is missing, and others may be; after pruning, its name may start with a lower number"
                        }
                        false => "this file is missing",
                    };
                    self.warn(
                        Severity::Caution,
                        WarningKind::Damaged,
                        &guessed.to_string(),
                        reason,
                    );
                }
                self.first_gap.get_or_insert((joined.end(), known.unwrap_or(guessed).to_string()));
            }
            if !links.has_end {
                let reason = "this file is cut short, or its end is damaged";
                self.warn(Severity::Caution, WarningKind::Damaged, &name.to_string(), reason);
                self.first_gap.get_or_insert((joined.end(), name.to_string()));
            }
            joined.push(name.to_string().as_bytes(), size, files[file.index].clone());
            last_number = name.number;
        }
        if let Some(later) = refused.iter().find(|name| name.number > last_number) {
            self.first_gap.get_or_insert((joined.end(), later.to_string()));
        }
        self.joined = joined.into();

        let used = HashSet::<usize>::from_iter(chosen.iter().map(|file| file.index));
        for (_, Candidate { name, .. }) in
            candidates.iter().enumerate().filter(|(i, _)| !used.contains(i))
        {
            self.has_unused = true;
            let (severity, reason) = match leftovers.contains(name) {
                true => (
                    Severity::Note,
                    "a prune that is running or was killed has left this file; the next removes it",
                ),
                false => (
                    Severity::Caution,
                    "this file is not used: a prune has replaced it, or it is from another copy of the archive",
                ),
            };
            self.warn(severity, WarningKind::Excluded, &name.to_string(), reason);
        }
    }

    fn warn(&mut self, severity: Severity, kind: WarningKind, name: &str, reason: &str) {
        self.warnings.push(Warning::new(
            severity,
            kind,
            &name_bytes(&self.path.join(name)),
            reason,
        ));
    }

    /// Names each file that is missing, faulty or not used.
    pub fn report(&self, monitor: &Monitor) {
        self.warnings.iter().for_each(|warning| monitor.warn(warning.clone()));
    }

    /// Whether it has files of an archive, even if none can be used.
    pub fn is_archive(&self) -> bool {
        !self.own.is_empty()
    }

    /// What the names of its files have in common. `None` if it has none.
    pub(super) fn archive(&self) -> Option<u32> {
        self.own.first().map(|name| name.archive)
    }

    /// The highest number in a name of this archive, whether or not that file is used.
    pub fn highest_number(&self) -> u64 {
        self.own.last().map_or(0, |name| name.number)
    }

    pub fn dir(&self) -> &Arc<Dir> {
        &self.joined.dir
    }

    pub fn bytes(&self) -> SharedBytes {
        self.joined.clone()
    }

    /// The newest file that is used. Its owner and mode stand for the archive's.
    pub fn last_file(&self) -> Option<File> {
        self.dir().open_named_file(&self.joined.parts.last()?.name).ok()
    }

    /// The names of the files that are used, from the one that starts at `offset` on.
    pub fn names_from(&self, offset: u64) -> impl Iterator<Item = FileName> {
        let parts = &self.joined.parts[self.joined.count_before(offset)..];
        parts.iter().filter_map(|part| FileName::parse(&part.name))
    }

    pub fn has_file_at(&self, offset: u64) -> bool {
        self.joined.part_at(offset).is_some_and(|part| part.start == offset)
    }

    /// Says, for people, which file an error in reading the archive points to.
    pub fn explain(&self, error: &Error) -> Option<String> {
        let (Error::Damaged { offset, .. } | Error::Truncated { offset }) = *error else {
            return None;
        };
        let shown = |name: &[u8]| escape_path(&self.path.join(name_path(name)));
        match &self.first_gap {
            Some((gap, name)) if *gap == offset => {
                Some(format!("that is {}", shown(name.as_bytes())))
            }
            _ => Some(format!("that is in {}", shown(&self.joined.part_at(offset)?.name))),
        }
    }
}

/// The names in it, sorted.
pub(super) fn list(dir: &Arc<Dir>) -> io::Result<Vec<Vec<u8>>> {
    let mut names = Vec::new();
    DiskName::inside(dir, b".").list(|name, stat| {
        // The top of a disk has this, and only root can look into it.
        if name != b"lost+found" || !stat.is_ok_and(|stat| stat.kind == FileType::Directory) {
            names.push(name.to_vec());
        }
    })?;
    names.sort();
    Ok(names)
}

pub(super) fn links_of(file: &PositionalFile) -> io::Result<Links> {
    let read = |offset: u64, count: usize| {
        let mut bytes = Vec::with_capacity(count);
        let mut input = SourceCursor::new(ZeroBadSectors(file), offset).take(count as u64);
        input.read_to_end(&mut bytes).map(|_| bytes)
    };
    let start = read(0, SIGNATURE.len() + HEADER_SIZE)?;
    let stored_size =
        first_header(&start).map_or(0, |header| header.stored_size().min(MAX_HEAD_SIZE));
    let tail = read(file.size()?.saturating_sub(END_FRAME_SIZE as u64), END_FRAME_SIZE)?;
    Ok(Links::read(&read(0, start.len() + stored_size)?, &tail))
}
