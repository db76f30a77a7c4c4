//! The files that an archive lies in, for a program that wants to name the one that is at fault.

use std::fmt;
use std::sync::Arc;

use super::numbered::NumberedVolumes;
use crate::Error;
use crate::input::Input;
use crate::output::folder::Folder;

/// The files that an archive has been split into: numbered volumes, or those of a folder.
pub struct Volumes(Files);

enum Files {
    Numbered(Arc<NumberedVolumes>),
    Folder(Arc<Folder>),
}

impl Volumes {
    /// Says, for people, which volumes an error in reading the archive points to.
    pub fn explain(&self, error: &Error) -> Option<String> {
        match &self.0 {
            Files::Numbered(volumes) => volumes.explain(error),
            Files::Folder(folder) => folder.explain(error),
        }
    }
}

impl fmt::Debug for Volumes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let archive = match &self.0 {
            Files::Numbered(volumes) => volumes.archive(),
            Files::Folder(folder) => &folder.path,
        };
        f.debug_struct("Volumes").field("archive", &archive).finish_non_exhaustive()
    }
}

impl Input<'_> {
    /// Its volumes, if it is split or is a folder. They can say which of them an error points to.
    pub fn volumes(&self) -> Option<Arc<Volumes>> {
        let files =
            self.volumes.clone().map(Files::Numbered).or(self.folder.clone().map(Files::Folder));
        files.map(|files| Arc::new(Volumes(files)))
    }
}
