//! Who may read a file, by its access control list.

use std::fs::File;
use std::io;

use windows_sys::Win32::Storage::FileSystem::READ_CONTROL;

use super::raw::Dacl;
use crate::source::DiskName;
use crate::stat::{FileType, Stat};

/// How a list starts that inherits nothing from the file's folder.
const PROTECTED: &str = "D:P";
const ALL_FOR_OWNER: &str = "(A;;FA;;;S-1-3-4)";

#[derive(Clone, Debug)]
pub struct Access(Dacl);

impl Access {
    /// `None` if `file` has the rights of its folder, as most have.
    pub fn if_restricted(file: &File) -> Option<Self> {
        Self::of_open(file).filter(|access| access.0.0.starts_with(PROTECTED))
    }

    pub fn of_open(file: &File) -> Option<Self> {
        Stat::of_regular(file).and_then(|_| Dacl::of(file).ok()).map(Self)
    }

    pub fn of(source: &DiskName<'_>) -> io::Result<Option<Self>> {
        let is_file = source.stat()?.kind == FileType::File;
        Ok(is_file.then(|| Self::of_open(&source.open_with(READ_CONTROL).ok()?)).flatten())
    }

    pub fn pass_on(&self, new: &File) {
        let _ = self.0.apply(new);
    }

    /// `copy` gets the same list, and its owner the rights that giving it its name takes.
    pub(crate) fn limit(&self, copy: &File, _replaces: Option<&Self>) {
        let _ = Dacl(self.0.0.clone() + ALL_FOR_OWNER).apply(copy);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_restriction_is_passed_on() {
        if crate::system::raw::is_wine() {
            let skipped =
                b"skipped a_restriction_is_passed_on: Wine keeps no access control lists\n";
            return io::Write::write_all(&mut io::stderr(), skipped).unwrap();
        }
        let [source, copy, replacement] = [(); 3].map(|()| tempfile::NamedTempFile::new().unwrap());
        assert!(Access::if_restricted(source.as_file()).is_none());
        Dacl(PROTECTED.to_owned() + ALL_FOR_OWNER).apply(source.as_file()).unwrap();
        let access = Access::if_restricted(source.as_file()).unwrap();
        access.limit(copy.as_file(), None);
        access.pass_on(replacement.as_file());
        assert!(
            [copy, replacement].iter().all(|new| Access::if_restricted(new.as_file()).is_some())
        );
    }
}
