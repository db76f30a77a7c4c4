//! Making things inside an open folder. No call here follows a symlink or a junction in a name, and none takes a
//! name for a device.

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use windows_sys::Wdk::Storage::FileSystem::{
    FILE_CREATE, FILE_DIRECTORY_FILE, FILE_NON_DIRECTORY_FILE, FILE_OPEN, FILE_OPEN_REPARSE_POINT,
};
use windows_sys::Win32::Foundation::{
    ERROR_DIR_NOT_EMPTY, ERROR_DIRECTORY, ERROR_INVALID_NAME, ERROR_SHARING_VIOLATION,
};
use windows_sys::Win32::Storage::FileSystem::{
    DELETE, FILE_ATTRIBUTE_DIRECTORY, FILE_ATTRIBUTE_READONLY, FILE_ATTRIBUTE_REPARSE_POINT,
    FILE_FLAG_DELETE_ON_CLOSE, FILE_GENERIC_READ, FILE_GENERIC_WRITE, FILE_LIST_DIRECTORY,
    FILE_WRITE_ATTRIBUTES,
};

use super::errors::{error_of, is_among, is_unsupported, not_found};
use super::handle::set_attribute;
use super::path::{is_same_but_for_case, to_utf16, verbatim};
use super::raw::{self, Naming};
use super::stat::look_at;
use crate::names::Rules;
use crate::pending::temporary_name;
use crate::stat::{FileType, Stat};
use crate::{name_bytes, name_path};

const LOCK_RETRY_INTERVAL: Duration = Duration::from_millis(20);

/// Every `name` is one part of a path.
#[derive(Debug)]
pub struct Dir {
    handle: File,
    /// For the calls that take no handle. It is [`verbatim`].
    pub(super) path: PathBuf,
}

/// Extraction has escaped its names by now. This makes sure that no other gets out of the folder either.
fn to_native(name: &[u8]) -> io::Result<Vec<u16>> {
    match name {
        b"." => Ok(Vec::new()),
        // Wildcards that have matched nothing.
        _ if name.iter().any(|byte| b"*?".contains(byte)) => Err(not_found()),
        _ if name == b".." || name.iter().any(|byte| b"/\\:\0".contains(byte)) => {
            Err(error_of(ERROR_INVALID_NAME))
        }
        _ => Ok(to_utf16(name).collect()),
    }
}

impl Dir {
    pub fn current() -> io::Result<Self> {
        Self::open(Path::new("."))
    }

    pub fn open(path: &Path) -> io::Result<Self> {
        let dir = Self { handle: look_at(path)?, path: verbatim(path)? };
        match dir.own_stat()?.kind {
            FileType::Directory => Ok(dir),
            _ => Err(error_of(ERROR_DIRECTORY)),
        }
    }

    pub fn enter(&self, name: &[u8]) -> io::Result<Self> {
        Ok(Self { handle: self.open_real_folder(name, 0)?, path: self.path_to(name)? })
    }

    pub(crate) fn enter_following(&self, name: &[u8]) -> io::Result<Self> {
        Ok(Self {
            handle: self.open_following(name, 0, FILE_DIRECTORY_FILE)?,
            path: self.path_to(name)?,
        })
    }

    pub(super) fn path_to(&self, name: &[u8]) -> io::Result<PathBuf> {
        to_native(name).map(|_| self.path.join(name_path(name)))
    }

    pub(super) fn open_following(
        &self,
        name: &[u8],
        access: u32,
        options: u32,
    ) -> io::Result<File> {
        raw::open_at(&self.handle, &to_native(name)?, access, FILE_OPEN, options)
    }

    /// Opens a link itself.
    pub(super) fn open_itself(&self, name: &[u8], access: u32) -> io::Result<File> {
        self.open_following(name, access, if name == b"." { 0 } else { FILE_OPEN_REPARSE_POINT })
    }

    /// Of `file`, which [`Self::open_itself`] gave for `name`.
    pub(super) fn stat_of(&self, name: &[u8], file: &File) -> io::Result<Stat> {
        let stat = Stat::of(file)?;
        // Wine shows a link to a folder only to a call by path.
        let is_link = stat.kind == FileType::Directory
            && name != b"."
            && raw::is_wine()
            && raw::has_attribute_at(&self.path_to(name)?, FILE_ATTRIBUTE_REPARSE_POINT)
            && raw::basic_info(file)?.FileAttributes & FILE_ATTRIBUTE_REPARSE_POINT == 0;
        Ok(if is_link { Stat { kind: FileType::Symlink, ..stat } } else { stat })
    }

    /// Opens anything but a link.
    pub(super) fn open_unlinked(&self, name: &[u8], access: u32) -> io::Result<(File, Stat)> {
        let itself = self.open_itself(name, access)?;
        let stat = self.stat_of(name, &itself)?;
        if stat.kind == FileType::Symlink {
            return Err(io::Error::new(ErrorKind::NotADirectory, "it is a symlink or a junction"));
        }
        if raw::basic_info(&itself)?.FileAttributes & FILE_ATTRIBUTE_REPARSE_POINT == 0 {
            return Ok((itself, stat));
        }
        // Its content is in the cloud, compressed or deduplicated. Opened as itself, it would read as zeros.
        let file = self.open_following(name, access, 0)?;
        match Stat::of(&file)? {
            whole if whole.id == stat.id => Ok((file, whole)),
            _ => Err(io::Error::other("it was replaced while it was opened")),
        }
    }

    fn open_real_folder(&self, name: &[u8], access: u32) -> io::Result<File> {
        match self.open_unlinked(name, access)? {
            (folder, Stat { kind: FileType::Directory, .. }) => Ok(folder),
            _ => Err(error_of(ERROR_DIRECTORY)),
        }
    }

    pub fn own_stat(&self) -> io::Result<Stat> {
        Stat::of(&self.handle)
    }

    pub fn open_folder(&self, name: &[u8]) -> io::Result<File> {
        self.open_real_folder(name, FILE_WRITE_ATTRIBUTES)
    }

    pub fn lock(&self) -> Option<File> {
        loop {
            match self.try_lock() {
                Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_RETRY_INTERVAL),
                locked => return locked.ok(),
            }
        }
    }

    /// A folder takes no lock, so this holds a file open that no one else can open meanwhile.
    pub fn try_lock(&self) -> Result<File, TryLockError> {
        let mut options = File::options();
        options.write(true).create(true).share_mode(0).custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
        let open = || match options.open(self.path.join(".cz-lock.tmp")) {
            Err(error) if is_among(&error, &[ERROR_SHARING_VIOLATION]) => {
                Err(TryLockError::WouldBlock)
            }
            opened => opened.map_err(TryLockError::Error),
        };
        match open() {
            // The last holder's file may be on its way out, which is another error.
            Err(TryLockError::Error(_)) => {
                std::thread::sleep(LOCK_RETRY_INTERVAL);
                open()
            }
            locked => locked,
        }
    }

    pub fn sync_name_of(&self, file: &File) {
        let _ = file.sync_all();
    }

    pub fn open_named_file(&self, name: &[u8]) -> io::Result<File> {
        self.open_following(name, FILE_GENERIC_READ, FILE_NON_DIRECTORY_FILE)
    }

    pub(super) fn names(&self) -> io::Result<impl Iterator<Item = io::Result<Vec<u8>>>> {
        // A share's own path can be listed only with a closing backslash.
        Ok(self.path.join("").read_dir()?.map(|child| Ok(name_bytes(&child?.file_name()).into())))
    }

    pub fn is_empty_folder(&self, name: &[u8]) -> io::Result<bool> {
        Ok(self.enter(name)?.names()?.next().transpose()?.is_none())
    }

    /// A link to a folder has the attribute of a folder, so it need not be followed.
    pub fn leads_to_folder(&self, name: &[u8]) -> bool {
        self.has_attribute(name, FILE_ATTRIBUTE_DIRECTORY)
    }

    fn has_attribute(&self, name: &[u8], attribute: u32) -> bool {
        let info = self.open_itself(name, 0).and_then(|file| raw::basic_info(&file));
        info.is_ok_and(|info| info.FileAttributes & attribute != 0)
    }

    pub fn lists(&self, names: &[&[u8]]) -> io::Result<bool> {
        let listed = self.names()?.collect::<io::Result<Vec<_>>>()?;
        Ok(names.iter().all(|name| listed.iter().any(|other| other == name)))
    }

    pub fn is_short_name(&self, name: &[u8]) -> bool {
        let real_name = || raw::real_name(&self.path_to(name).ok()?);
        Rules::Windows.may_be_short_name(name)
            && real_name().is_some_and(|real| !is_same_but_for_case(&real, name))
    }

    pub fn stat(&self, name: &[u8]) -> io::Result<Option<Stat>> {
        match self.open_itself(name, 0) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            file => self.stat_of(name, &file?).map(Some),
        }
    }

    fn create(&self, name: &[u8], access: u32, options: u32) -> io::Result<File> {
        raw::open_at(
            &self.handle,
            &to_native(name)?,
            access,
            FILE_CREATE,
            options | FILE_OPEN_REPARSE_POINT,
        )
    }

    /// It gets the rights of its folder, whatever the mode.
    pub(crate) fn create_file(&self, name: &[u8], _mode: u32) -> io::Result<File> {
        self.create(name, FILE_GENERIC_READ | FILE_GENERIC_WRITE, FILE_NON_DIRECTORY_FILE)
    }

    pub fn make_folder(&self, name: &[u8], _mode: u32) -> io::Result<()> {
        self.create(name, FILE_LIST_DIRECTORY, FILE_DIRECTORY_FILE).map(drop)
    }

    pub fn make_node(&self, _name: &[u8], _: FileType) -> io::Result<()> {
        Err(io::Error::other("Windows has no FIFOs and no device files"))
    }

    pub fn make_hard_link(&self, name: &[u8], target_dir: &Self, target: &[u8]) -> io::Result<()> {
        let open = |access| target_dir.open_itself(target, access);
        raw::give_name(
            &open(FILE_WRITE_ATTRIBUTES).or_else(|_| open(0))?,
            &self.handle,
            &to_native(name)?,
            Naming::Link,
        )
    }

    pub(crate) fn rename(&self, from: &[u8], to: &[u8], replace: bool) -> io::Result<()> {
        let (file, name) = (self.open_itself(from, DELETE)?, to_native(to)?);
        let rename = |naming| raw::give_name(&file, &self.handle, &name, naming);
        if !replace {
            return rename(Naming::Rename);
        }
        // To Windows, a link to a folder is a folder, and no renaming replaces one.
        if self.leads_to_folder(to)
            && self.stat(to)?.is_some_and(|stat| stat.kind == FileType::Symlink)
        {
            self.delete(to)?;
        }
        match rename(Naming::ReplaceAnything) {
            Err(error) if is_unsupported(&error) => {
                self.while_writable(to, || rename(Naming::Replace))
            }
            renamed => renamed,
        }
    }

    pub fn remove(&self, name: &[u8]) -> io::Result<()> {
        match self.stat(name)? {
            Some(Stat { kind: FileType::Directory, .. }) => Err(ErrorKind::IsADirectory.into()),
            Some(_) => self.delete(name),
            None => Err(ErrorKind::NotFound.into()),
        }
    }

    /// On FAT and on servers, a folder keeps its name for as long as any thread has it open. So it first gets
    /// another.
    pub fn remove_empty_folder(&self, name: &[u8]) -> io::Result<()> {
        if !self.is_empty_folder(name)? {
            return Err(error_of(ERROR_DIR_NOT_EMPTY));
        }
        let aside = temporary_name();
        self.rename(name, &aside, false)?;
        self.delete(&aside).inspect_err(|_| _ = self.rename(&aside, name, false))
    }

    fn delete(&self, name: &[u8]) -> io::Result<()> {
        let file = self.open_itself(name, DELETE)?;
        match raw::delete(&file, true) {
            Err(error) if is_unsupported(&error) => {
                self.while_writable(name, || raw::delete(&file, false))
            }
            deleted => deleted,
        }
    }

    /// Does `work`, which takes `name` away, on a disk where a read-only file would prevent that.
    fn while_writable(&self, name: &[u8], work: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
        if !self.has_attribute(name, FILE_ATTRIBUTE_READONLY) {
            return work();
        }
        let set = |is_on| {
            set_attribute(
                &self.open_itself(name, FILE_WRITE_ATTRIBUTES)?,
                FILE_ATTRIBUTE_READONLY,
                is_on,
            )
        };
        set(false).and_then(|()| work()).inspect_err(|_| _ = set(true))
    }
}
