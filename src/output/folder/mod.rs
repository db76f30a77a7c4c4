//! An archive that is kept as a folder, with a file for each snapshot. No file ever changes, so any tool that
//! copies files sends only what is new. `spec/folders.md` has the rules.
//!
//! `listing` finds the files, `chain` picks those that make up the archive, `joined` reads them as one, and
//! `new_files` writes more.

mod append;
mod chain;
mod guards;
mod joined;
mod leftovers;
mod listing;
mod new_files;

use std::path::Path;

use cz_os::name_bytes;

pub use self::append::FolderAddition;
pub use self::listing::Folder;
pub use self::new_files::NewFiles;

/// Whether an archive of this name is to be a folder.
pub fn is_folder_name(path: &Path) -> bool {
    path.is_dir() || name_bytes(path).ends_with(b"/")
}
