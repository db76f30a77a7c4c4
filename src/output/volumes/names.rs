//! The names of volumes: `a.cz.001`, `a.cz.002` and so on, for the archive `a.cz`.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::format::frame::{FrameKind, Header};
use crate::format::segment::{END_FRAME_SIZE, SIGNATURE, has_signature};

/// A number that lies further than this beyond the last is no volume's: `a.cz.2026` is a year.
const MAX_MISSING_IN_A_ROW: u32 = 100;

/// The volumes that lie on the disk for one archive.
#[derive(Clone, Debug)]
pub struct VolumeSet {
    /// The archive's own name, without a number.
    pub archive: PathBuf,
    /// Ascending, and not empty.
    pub numbers: Vec<u32>,
}

pub fn volume_path(archive: &Path, number: u32) -> PathBuf {
    archive.with_added_extension(format!("{number:03}"))
}

/// The archive's name and the number, if `path` is named as a volume.
fn split(path: &Path) -> Option<(PathBuf, u32)> {
    let digits = path.extension()?.to_str()?;
    let number =
        digits.parse().ok().filter(|&number| number > 0 && format!("{number:03}") == digits)?;
    Some((path.with_extension(""), number))
}

/// The end frame that a file stops with, as its bytes.
pub fn end_frame_of(path: &Path) -> Option<[u8; END_FRAME_SIZE]> {
    let size = path.metadata().ok().filter(|stat| stat.is_file())?.len();
    let mut bytes = [0; END_FRAME_SIZE];
    File::open(path)
        .ok()?
        .read_exact_at(&mut bytes, size.checked_sub(END_FRAME_SIZE as u64)?)
        .ok()?;
    Header::parse(&bytes).is_ok_and(|header| header.kind == FrameKind::END).then_some(bytes)
}

fn starts_as_archive(path: &Path) -> bool {
    let mut head = [0; SIGNATURE.len()];
    path.is_file()
        && File::open(path).is_ok_and(|file| file.read_exact_at(&mut head, 0).is_ok())
        && has_signature(&head)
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
                split(found.file_name().as_ref()).filter(|(own, _)| own == name).map(|(_, n)| n)
            })),
            // A folder may be entered by those who may not list it.
            Err(_) => Vec::from_iter((1..).take_while(|&n| volume_path(archive, n).exists())),
        };
        numbers.sort_unstable();
        let mut last = 0;
        let is_near =
            |&number: &u32| number - std::mem::replace(&mut last, number) <= MAX_MISSING_IN_A_ROW;
        let numbers = Vec::from_iter(numbers.into_iter().take_while(is_near));
        (!numbers.is_empty()).then(|| Self { archive: archive.into(), numbers })
    }

    /// The volumes that `path` stands for: it is one of them, or their archive's name and no file.
    /// A file that is a whole archive stands for itself, whatever it is called.
    pub fn named_by(path: &Path) -> Option<Self> {
        let is_missing = path.symlink_metadata().is_err();
        let numbered =
            split(path).filter(|_| is_missing || path.is_file() && !is_whole_archive(path));
        let by_number = numbered.and_then(|(archive, _)| Self::of(&archive)).filter(|set| {
            set.is_cz() && !(is_missing && set.paths().all(|path| is_whole_archive(&path)))
        });
        by_number.or_else(|| is_missing.then(|| Self::of(path)).flatten())
    }

    pub fn paths(&self) -> impl Iterator<Item = PathBuf> {
        self.numbers.iter().map(|&number| volume_path(&self.archive, number))
    }

    /// Whether the name, or else the first bytes, are those of a cz archive.
    pub fn is_cz(&self) -> bool {
        self.archive.extension().is_some_and(|extension| extension == "cz")
            || starts_as_archive(&volume_path(&self.archive, 1))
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
        let size = |path: &Path| path.metadata().ok().map(|stat| stat.len());
        let is_part = |path: &PathBuf| size(path) == size(&first) || end_frame_of(path).is_some();
        let mut parts = Vec::from_iter(self.paths());
        parts.truncate(parts.iter().rposition(is_part).map_or(0, |last| last + 1));
        parts
    }
}
