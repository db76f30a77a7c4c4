//! Restoring a tree. Every call is relative to a folder handle, and none follows a symlink.
//!
//! The [`Restorer`] takes pieces in order, and decides under which names each group is made. The
//! scheduler has the workers make them, and keeps the order wherever two groups touch one path.
//! A worker runs a `Task`: it *claims* the group's names, which checks that they may be replaced,
//! and writes the content to a file that has no name yet. Its `Maker` then makes the copies and
//! links, and its `Destination` gives each its name.
//!
//! For restoring in place, `unchanged` finds the files that can stay, `sweep` deletes what the archive lacks, and
//! `dry_run` takes the place of the making in a dry run.

mod content;
mod destination;
mod dry_run;
mod folders;
mod footprint;
mod log;
mod maker;
mod metadata;
mod plan;
mod renaming;
mod restorer;
mod scheduler;
mod spellings;
mod state;
mod streams;
mod strip;
mod sweep;
mod task;
mod unchanged;

pub use self::plan::Plan;
pub use self::restorer::{Extraction, Restorer};
pub use self::sweep::Sweep;

/// How to extract. The defaults are safe for an archive from a stranger.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ExtractOptions {
    pub(crate) overwrite: bool,
    pub(crate) strip_components: usize,
    pub(crate) deletes: bool,
    pub(crate) keeps_directory_symlinks: bool,
    is_dry_run: bool,
    devices: bool,
    owners: Owners,
    obeys_umask: bool,
}

/// Who owns the files when root extracts them. Any other user always owns all that they extract.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Owners {
    /// Root owns them, and they get no setuid, setgid or capabilities.
    #[default]
    Ignored,
    /// The stored owner, by name if this machine knows the name, or else by id.
    ByName,
    /// The stored owner, by id alone.
    ById,
}

impl ExtractOptions {
    /// Keeps existing files, makes no devices and restores no owners.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether existing files are replaced, each in one step, and existing folders get the
    /// archive's metadata. A file whose content and metadata are right already is left alone.
    pub fn overwrite(self, overwrite: bool) -> Self {
        Self { overwrite, ..self }
    }

    /// Whether to delete what the archive lacks from the folders that are extracted. The folder that is extracted
    /// into counts only if `.` is a member. A pipe is first kept whole in a temporary file.
    ///
    /// This follows no symlink and enters no mount point. It spares the archive itself, what the selection excludes,
    /// and what a snapshot has excluded or could not read. It deletes at the end, and not at all after damage; only
    /// a folder that stands in the way of a file goes at once.
    pub fn delete(self, deletes: bool) -> Self {
        Self { deletes, ..self }
    }

    /// Whether to extract through a symlink that stands in the place of a folder of the archive, and leads to a folder.
    /// Only those count that are there at the start. A pipe is first kept whole in a temporary file.
    pub fn keep_directory_symlinks(self, keeps_directory_symlinks: bool) -> Self {
        Self { keeps_directory_symlinks, ..self }
    }

    /// Whether to change nothing, and only tell [`Observer::action`](crate::Observer::action) what would be done.
    pub fn dry_run(self, is_dry_run: bool) -> Self {
        Self { is_dry_run, ..self }
    }

    /// Drops the first `count` parts of each path.
    pub fn strip_components(self, count: usize) -> Self {
        Self { strip_components: count, ..self }
    }

    /// Whether to create devices.
    pub fn devices(self, devices: bool) -> Self {
        Self { devices, ..self }
    }

    /// Who owns the files, if root extracts them.
    pub fn owners(self, owners: Owners) -> Self {
        Self { owners, ..self }
    }

    /// Whether the umask and inherited ACLs apply, as they do to any new file. There is then no
    /// setuid or setgid.
    pub fn obey_umask(self, obeys_umask: bool) -> Self {
        Self { obeys_umask, ..self }
    }
}
