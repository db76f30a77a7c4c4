//! Making symlinks. Each must say whether it leads to a folder.

use std::io;
use std::os::windows::fs::{symlink_dir, symlink_file};
use std::path::Path;

use windows_sys::Win32::Foundation::ERROR_PRIVILEGE_NOT_HELD;
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_DIRECTORY, FILE_ATTRIBUTE_REPARSE_POINT,
};

use super::dir::Dir;
use super::errors::is_among;
use super::path::{drive_size, verbatim};
use super::raw;
use crate::dir::Handle;
use crate::names::Rules;
use crate::pending::temporary_name;
use crate::stat::FileType;
use crate::{name_bytes, name_path};

const NO_SYMLINKS: &str = "Windows allows symlinks only in Developer Mode, or to an administrator";

impl Dir {
    /// The target is escaped as names are, so that it still leads to a member.
    pub fn make_symlink(&self, name: &[u8], target: &[u8]) -> io::Result<()> {
        let (drive, rest) = target.split_at(drive_size(target));
        let target = match rest.starts_with(b"/") || drive.starts_with(b"/") {
            true => [drive, &Rules::Windows.escape_path(rest)].concat(),
            false => Rules::Windows.escape_path(target).into(),
        };
        let (path, target) = (self.path_to(name)?, name_path(&target));
        let make = if self.is_link_to_folder(&target) { symlink_dir } else { symlink_file };
        match make(target, path) {
            Err(error) if is_among(&error, &[ERROR_PRIVILEGE_NOT_HELD]) => {
                Err(io::Error::other(NO_SYMLINKS))
            }
            // Wine claims to have made one.
            Ok(()) if self.stat(name)?.is_none() => {
                Err(io::Error::other("this system makes no symlinks"))
            }
            made => made,
        }
    }

    /// No other link is followed to find out, and no server is asked: Windows
    /// would log in to any that a stranger's archive names.
    fn is_link_to_folder(&self, target: &Path) -> bool {
        if name_bytes(target).starts_with(b"//") {
            return true;
        }
        let Ok(path) = verbatim(&name_path(&name_bytes(&self.path.join(target)))) else {
            return false;
        };
        let mut above = Vec::from_iter(path.ancestors().skip(1));
        above.retain(|folder| !self.path.starts_with(folder));
        !above
            .into_iter()
            .rev()
            .any(|folder| raw::has_attribute_at(folder, FILE_ATTRIBUTE_REPARSE_POINT))
            && raw::has_attribute_at(&path, FILE_ATTRIBUTE_DIRECTORY)
    }

    pub fn correct_symlink(&self, name: &[u8]) -> io::Result<bool> {
        let Some(old) = self.stat(name)?.filter(|stat| stat.kind == FileType::Symlink) else {
            return Ok(false);
        };
        let target = self.path_to(name)?.read_link()?;
        if self.leads_to_folder(name) || !self.is_link_to_folder(&target) {
            return Ok(false);
        }
        let new = temporary_name();
        symlink_dir(target, self.path_to(&new)?)?;
        let _ = Handle::Named(self, &new).set_mtime(old.seconds, old.nanoseconds);
        self.remove(name)
            .and_then(|()| self.rename(&new, name, false))
            .inspect_err(|_| _ = self.remove(&new))?;
        Ok(true)
    }
}
