//! The names of volumes: `a.cz.001`, `a.cz.002` and so on, for the archive `a.cz`.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use cz_os::name_bytes;

use crate::format::segment::{END_FRAME_SIZE, SIGNATURE, has_signature, is_end_frame};
use crate::text::fold;

/// A number that lies further than this beyond the last is no volume's: `a.cz.2026` is a year.
const MAX_MISSING_IN_A_ROW: u32 = 100;
/// Those of the other formats that are split into numbered parts.
const FOREIGN_ENDINGS: [&str; 10] =
    ["zip", "7z", "tar", "gz", "tgz", "bz2", "tbz2", "xz", "txz", "zst"];
const TAR_END_SIZE: usize = 1024;
/// So many bytes tell the start of a zip, a 7z or a compressed file.
const MAGIC_SIZE: usize = 3;

/// The volumes that lie on the disk for one archive.
#[derive(Clone, Debug)]
pub struct VolumeSet {
    /// The archive's own name, without a number.
    pub archive: PathBuf,
    /// Ascending, and not empty.
    pub numbers: Vec<u32>,
    /// The volumes up to this number have been moved aside, by a writer that is replacing them.
    pub aside_count: u32,
}

/// What the old volumes of `archive` are called while new ones take their names.
pub fn aside_name(archive: &Path) -> PathBuf {
    archive.with_added_extension("replaced")
}

pub fn volume_path(archive: &Path, number: u32) -> PathBuf {
    archive.with_added_extension(format!("{number:03}"))
}

/// The archive's name and the number, if `path` is named as a volume.
pub fn split(path: &Path) -> Option<(PathBuf, u32)> {
    let digits = path.extension()?.to_str()?;
    let number =
        digits.parse().ok().filter(|&number| number > 0 && format!("{number:03}") == digits)?;
    Some((path.with_extension(""), number))
}

/// The first bytes of a file that has so many.
fn head_of<const N: usize>(path: &Path) -> Option<[u8; N]> {
    bytes_of(path, |_| Some(0))
}

fn tail_of<const N: usize>(path: &Path) -> Option<[u8; N]> {
    bytes_of(path, |size| size.checked_sub(N as u64))
}

fn bytes_of<const N: usize>(path: &Path, offset_for: fn(u64) -> Option<u64>) -> Option<[u8; N]> {
    let (offset, mut bytes) = (offset_for(file_size(path)?)?, [0; N]);
    let mut file = File::open(path).ok()?;
    file.seek(SeekFrom::Start(offset))
        .and_then(|_| file.read_exact(&mut bytes))
        .ok()
        .map(|()| bytes)
}

/// `None` unless it is a file.
fn file_size(path: &Path) -> Option<u64> {
    path.metadata().ok().filter(|stat| stat.is_file()).map(|stat| stat.len())
}

/// The end frame that a file stops with, as its bytes.
fn end_frame_of(path: &Path) -> Option<[u8; END_FRAME_SIZE]> {
    tail_of(path).filter(is_end_frame)
}

fn starts_as_archive(path: &Path) -> bool {
    head_of::<{ SIGNATURE.len() }>(path).is_some_and(|head| has_signature(&head))
}

fn is_tar_header(block: [u8; 512]) -> bool {
    block[257..].starts_with(b"ustar")
}

fn is_whole_archive(path: &Path) -> bool {
    starts_as_archive(path) && end_frame_of(path).is_some()
}

impl VolumeSet {
    /// Whatever is named as a volume of `archive`.
    pub fn of(archive: &Path) -> Option<Self> {
        let folder = archive.parent().filter(|folder| !folder.as_os_str().is_empty());
        let name = archive.file_name()?;
        let mut numbers = match folder.unwrap_or(Path::new(".")).read_dir() {
            Ok(all) => Vec::from_iter(all.flatten().filter_map(|found| {
                let (own, number) = split(found.file_name().as_ref())?;
                // The disk may take another spelling for the same name.
                let is_alias = || {
                    fold(&name_bytes(&own)) == fold(&name_bytes(name))
                        && volume_path(archive, number).exists()
                };
                (own == name || is_alias()).then_some(number)
            })),
            // A folder may be entered by those who may not list it.
            Err(_) => Vec::from_iter((1..).take_while(|&n| volume_path(archive, n).exists())),
        };
        numbers.sort_unstable();
        numbers.dedup();
        let mut last = 0;
        let is_near =
            |&number: &u32| number - std::mem::replace(&mut last, number) <= MAX_MISSING_IN_A_ROW;
        let numbers = Vec::from_iter(numbers.into_iter().take_while(is_near));
        (!numbers.is_empty()).then(|| Self { archive: archive.into(), numbers, aside_count: 0 })
    }

    /// The old volumes of `archive`, if a writer has moved some aside and not yet named its first.
    pub fn half_replaced(archive: &Path) -> Option<Self> {
        let aside = aside_name(archive);
        if volume_path(archive, 1).exists() || !starts_as_archive(&volume_path(&aside, 1)) {
            return None;
        }
        let mut numbers = Self::of(&aside)?.numbers;
        let aside_count = *numbers.last()?;
        let (first, last) = (volume_path(&aside, 1), volume_path(&aside, aside_count));
        if end_frame_of(&last).is_none() && file_size(&last) == file_size(&first) {
            numbers.extend((aside_count + 1..).take_while(|&n| volume_path(archive, n).exists()));
        }
        Some(Self { archive: archive.into(), numbers, aside_count })
    }

    /// The volumes that `path` stands for: it is one of them, or their archive's name and no file.
    /// A file that is a whole archive stands for itself, whatever it is called.
    pub fn named_by(path: &Path) -> Option<Self> {
        let is_missing = path.symlink_metadata().is_err();
        let numbered =
            split(path).filter(|_| is_missing || path.is_file() && !is_whole_archive(path));
        let archive = numbered.as_ref().map_or(path, |(archive, _)| archive);
        if let Some(old) = Self::half_replaced(archive).filter(|_| !archive.exists()) {
            return Some(old);
        }
        let by_number = numbered.and_then(|(archive, _)| Self::of(&archive)).filter(|set| {
            set.is_cz() && !(is_missing && set.paths().all(|path| is_whole_archive(&path)))
                || !is_missing && set.is_split_foreign()
        });
        by_number.or_else(|| is_missing.then(|| Self::of(path)).flatten())
    }

    pub fn path(&self, number: u32) -> PathBuf {
        match number <= self.aside_count {
            true => volume_path(&aside_name(&self.archive), number),
            false => volume_path(&self.archive, number),
        }
    }

    pub fn paths(&self) -> impl Iterator<Item = PathBuf> {
        self.numbers.iter().map(|&number| self.path(number))
    }

    /// Whether they are the parts of one zip, 7z or tar, and not whole ones that someone has numbered.
    fn is_split_foreign(&self) -> bool {
        let ending = self.archive.extension().unwrap_or_default().to_ascii_lowercase();
        let (first, mut later) = (self.path(1), self.paths().skip(1));
        let is_whole_tar = |path: &Path| tail_of(path) == Some([0; TAR_END_SIZE]);
        let is_part = |path: PathBuf| match ending == "tar" {
            true => !(is_whole_tar(&first) && head_of::<512>(&path).is_some_and(is_tar_header)),
            false => head_of::<MAGIC_SIZE>(&path) != head_of(&first),
        };
        FOREIGN_ENDINGS.iter().any(|known| ending == *known)
            && self.numbers[0] == 1
            && later.all(|path| file_size(&path) <= file_size(&first) && is_part(path))
    }

    /// Whether the name, or else the first bytes, are those of a cz archive.
    pub fn is_cz(&self) -> bool {
        self.archive.extension().is_some_and(|extension| extension == "cz")
            || starts_as_archive(&self.path(1))
    }

    /// Whether they are the parts of one cz archive, and not whole ones that someone has numbered.
    pub fn is_split(&self) -> bool {
        self.is_cz() && !self.paths().any(|path| is_whole_archive(&path))
    }

    /// A file after the first that is a whole archive, and so no volume: someone has numbered it.
    pub fn numbered_archive(&self) -> Option<PathBuf> {
        let later = self.numbers.iter().filter(|&&number| number > 1);
        later.map(|&number| volume_path(&self.archive, number)).find(|path| is_whole_archive(path))
    }

    /// Those that are surely the parts of one cz archive: from its start, up to the last that is full or
    /// has its end.
    pub fn sure_parts(&self) -> Vec<PathBuf> {
        let first = volume_path(&self.archive, 1);
        if !starts_as_archive(&first) || !self.is_split() {
            return Vec::new();
        }
        let is_part =
            |path: &PathBuf| file_size(path) == file_size(&first) || end_frame_of(path).is_some();
        let mut parts = Vec::from_iter(self.paths());
        parts.truncate(parts.iter().rposition(is_part).map_or(0, |last| last + 1));
        parts
    }
}
