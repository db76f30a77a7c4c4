//! What to pack, and how to describe it.

use std::io::Read;
use std::path::PathBuf;
use std::process::Command;

use super::dumps::Dump;
use crate::select::excludes::GivenPatterns;

/// Packs files and folders from the disk. Identical files are stored once, and hard links and holes
/// are kept.
///
/// ```
/// use cz::{Output, Pack, Replace, WriteOptions};
/// # let scratch = tempfile::tempdir()?;
/// # let (home, archive) = (scratch.path(), scratch.path().join("notes.cz"));
/// # std::fs::create_dir(home.join("notes"))?;
/// # std::fs::write(home.join("notes/today.txt"), "rain")?;
/// # std::fs::write(home.join("notes/today.bak"), "sun")?;
///
/// let pack = Pack::new().base(home).path("notes").exclude("*.bak");
/// let summary = pack.write(Output::create(archive, Replace::Nothing)?, &WriteOptions::new())?;
/// assert!(summary.is_complete() && summary.files() == 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Pack {
    pub(super) base: PathBuf,
    pub(super) named: Vec<PathBuf>,
    pub(super) listed: Vec<PathBuf>,
    pub(super) patterns: GivenPatterns,
    pub(super) gitignore: bool,
    pub(super) follow_symlinks: bool,
    pub(super) no_recursion: bool,
    pub(super) one_file_system: bool,
    pub(super) reproducible: Option<i64>,
    pub(super) rescan: bool,
    pub(super) ignores_inodes: bool,
    pub(super) excludes_caches: bool,
    pub(super) tags: Vec<String>,
    pub(super) dumps: Vec<Dump>,
}

impl Pack {
    /// A pack with no paths yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes the paths as relative to `folder`. With the path `.`, that packs what it holds.
    pub fn base(self, folder: impl Into<PathBuf>) -> Self {
        Self { base: folder.into(), ..self }
    }

    /// Adds a file, or a folder with all that it holds. It is stored without any leading `/` or
    /// `../`. It is an error if it cannot be found.
    pub fn path(mut self, path: impl Into<PathBuf>) -> Self {
        self.named.push(path.into());
        self
    }

    /// As [`Self::path`], for a path from a list that was made earlier, as by `find`. If it has
    /// vanished since, that is only a warning, unless all paths have.
    pub fn listed_path(mut self, path: impl Into<PathBuf>) -> Self {
        self.listed.push(path.into());
        self
    }

    /// Runs `command`, and stores its standard output as a file that only its owner may read. If it fails, that is
    /// a warning, and an earlier file of that `name` stays.
    pub fn command(mut self, name: impl AsRef<[u8]>, command: Command) -> Self {
        self.dumps.push(Dump::of_command(name.as_ref(), command));
        self
    }

    /// As [`Self::command`], for all that `reader` gives. It serves only one archive, or one snapshot.
    pub fn reader(mut self, name: impl AsRef<[u8]>, reader: impl Read + Send + 'static) -> Self {
        self.dumps.push(Dump::of_reader(name.as_ref(), Box::new(reader)));
        self
    }

    /// Leaves out what matches, and all below it. A glob matches at any depth. One that starts with
    /// `/`, `./`, `../` or `~/` names a place on the disk, or at the top of the archive.
    pub fn exclude(mut self, glob: impl AsRef<[u8]>) -> Self {
        self.patterns.excludes.push(glob.as_ref().into());
        self
    }

    /// Brings back what matches, and all below it, from the excludes and from git's rules. An exclude that
    /// matches deeper in a path still leaves that out. The glob is written as for [`Self::exclude`].
    pub fn include(mut self, glob: impl AsRef<[u8]>) -> Self {
        self.patterns.includes.push(glob.as_ref().into());
        self
    }

    /// Whether to leave out what git would ignore.
    pub fn gitignore(self, gitignore: bool) -> Self {
        Self { gitignore, ..self }
    }

    /// Whether to leave out what lies beside a [`CACHEDIR.TAG`](https://bford.info/cachedir/).
    pub fn exclude_caches(self, excludes_caches: bool) -> Self {
        Self { excludes_caches, ..self }
    }

    /// Whether to store what symlinks lead to, instead of the links.
    pub fn follow_symlinks(self, follow_symlinks: bool) -> Self {
        Self { follow_symlinks, ..self }
    }

    /// Whether a folder stands for all that it holds, as it does by default, or for itself alone.
    pub fn recursive(self, recursive: bool) -> Self {
        Self { no_recursion: !recursive, ..self }
    }

    /// Whether to store mount points below the paths as empty folders. A Btrfs subvolume is none.
    pub fn one_file_system(self, one_file_system: bool) -> Self {
        Self { one_file_system, ..self }
    }

    /// Whether a [snapshot](Self::snapshot) reads every file, and decodes every block that it would
    /// keep. What lies in damage is then stored again.
    pub fn rescan(self, rescan: bool) -> Self {
        Self { rescan, ..self }
    }

    /// Whether a [snapshot](Self::snapshot) takes a file as unchanged if its size, modification time, mode and owner
    /// are. That serves a disk whose inodes get other numbers each time that it is mounted.
    pub fn ignore_inode(self, ignores_inodes: bool) -> Self {
        Self { ignores_inodes, ..self }
    }

    /// Adds a tag to a [snapshot](Self::snapshot), by which pruning can keep it. It has 1 to 255 bytes, and no comma
    /// or control character.
    pub fn tag(mut self, tag: impl Into<String>) -> Self {
        let tag = tag.into();
        if !self.tags.contains(&tag) {
            self.tags.push(tag);
        }
        self
    }

    /// Drops owners, and clamps modification times to `latest`, in seconds since 1970. Equal trees
    /// then give equal archives. A snapshot gets `latest` as its time, and has to read every file.
    pub fn reproducible(self, latest: i64) -> Self {
        Self { reproducible: Some(latest), ..self }
    }
}
