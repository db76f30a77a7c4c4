//! Files that get their real name only when they are complete.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::{Arc, OnceLock};

use rustix::fs::{self, AtFlags, CWD, Mode, OFlags, RenameFlags};
use rustix::io::Errno;

use super::dir::{Dir, path_through};
use super::undo::Undo;
use super::{raw, users};

/// Something under a random name, which is removed unless it is committed.
pub struct Temporary {
    dir: Arc<Dir>,
    pub name: Vec<u8>,
    _removal: Undo,
}

impl Temporary {
    /// `make` creates the name that it is given, and fails if that exists.
    pub fn new<T>(
        dir: &Arc<Dir>,
        make: impl FnOnce(&[u8]) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        let name = format!(".cz-{:016x}.tmp", RandomState::new().hash_one(0)).into_bytes();
        let (own_dir, own_name) = (Arc::clone(dir), name.clone());
        // This also runs after a commit: renaming over another name of the same file does nothing.
        let (removal, made) = Undo::after(|| make(&name), move || _ = own_dir.remove(&own_name))?;
        Ok((Self { dir: Arc::clone(dir), name, _removal: removal }, made))
    }

    /// A new, empty file.
    pub fn file(dir: &Arc<Dir>, mode: u32) -> io::Result<(Self, File)> {
        let flags = OFlags::CREATE | OFlags::EXCL | OFlags::RDWR | OFlags::CLOEXEC;
        Self::new(
            dir,
            |name| Ok(fs::openat(&**dir, name, flags, Mode::from_raw_mode(mode))?.into()),
        )
    }

    /// Unless it may `replace`, this fails if `name` exists.
    pub fn commit(&self, name: &[u8], replace: bool) -> io::Result<()> {
        let (dir, from) = (&*self.dir, &self.name[..]);
        if replace {
            return Ok(fs::renameat(dir, from, dir, name)?);
        }
        match fs::renameat_with(dir, from, dir, name, RenameFlags::NOREPLACE) {
            // Network and FUSE file systems, old kernels and sandboxes lack this call.
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP | Errno::PERM) => {}
            renamed => return Ok(renamed?),
        }
        // A link never replaces either. Only where there are none can a racing writer be missed.
        match dir.make_hard_link(name, dir, from) {
            Ok(()) => Ok(()),
            Err(_) if dir.stat(name)?.is_some() => Err(Errno::EXIST.into()),
            Err(_) => self.commit(name, true),
        }
    }
}

/// A new file. Where the file system allows, it has no name at all until it is committed, so that
/// not even a power cut leaves anything behind.
pub struct PendingFile {
    pub file: File,
    dir: Arc<Dir>,
    temporary: Option<Temporary>,
}

impl PendingFile {
    pub fn new(dir: &Arc<Dir>, mode: u32) -> io::Result<Self> {
        static CAN_NAME_LATER: OnceLock<bool> = OnceLock::new();
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        if CAN_NAME_LATER.get() != Some(&false)
            && let Ok(file) = fs::openat(&**dir, c".", flags, Mode::from_raw_mode(mode))
        {
            let nameless = Self { file: file.into(), dir: Arc::clone(dir), temporary: None };
            if *CAN_NAME_LATER.get_or_init(|| nameless.can_be_linked()) {
                return Ok(nameless);
            }
        }
        Self::named(dir, mode)
    }

    /// Links the file to `.`, which changes nothing. If the only complaint is that the name exists,
    /// the call itself is allowed.
    fn can_be_linked(&self) -> bool {
        let is_allowed = self.link(b".").is_err_and(|e| e.kind() == io::ErrorKind::AlreadyExists);
        is_allowed && !users::cannot_link_others_files()
    }

    fn named(dir: &Arc<Dir>, mode: u32) -> io::Result<Self> {
        let (temporary, file) = Temporary::file(dir, mode)?;
        Ok(Self { file, dir: Arc::clone(dir), temporary: Some(temporary) })
    }

    /// Gives the file its name in one step. Unless it may `replace`, this fails if `name` exists.
    pub fn commit(&self, name: &[u8], replace: bool) -> io::Result<()> {
        match &self.temporary {
            Some(temporary) => {
                // Network file systems report write errors only when a handle is closed or synced.
                raw::close(self.file.try_clone()?)?;
                temporary.commit(name, replace)
            }
            None if replace => {
                Temporary::new(&self.dir, |temp| self.link(temp))?.0.commit(name, true)
            }
            None => self.link(name),
        }
    }

    fn link(&self, name: &[u8]) -> io::Result<()> {
        // Older kernels keep the direct way for root.
        let direct = fs::linkat(&self.file, c"", &*self.dir, name, AtFlags::EMPTY_PATH);
        Ok(match direct {
            Err(Errno::NOENT) => {
                let path = path_through(&self.file);
                fs::linkat(CWD, path, &*self.dir, name, AtFlags::SYMLINK_FOLLOW)
            }
            linked => linked,
        }?)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn both_kinds_of_pending_file_leave_only_what_is_committed() {
        for make in [PendingFile::new, PendingFile::named] {
            let folder = tempfile::tempdir().unwrap();
            let dir = Arc::new(Dir::open(folder.path()).unwrap());
            let write = |text: &str| {
                let mut pending = make(&dir, 0o600).unwrap();
                pending.file.write_all(text.as_bytes()).unwrap();
                pending
            };
            let read = || std::fs::read_to_string(folder.path().join("a")).unwrap();
            drop(write("dropped"));
            write("first").commit(b"a", false).unwrap();
            let refused = write("second").commit(b"a", false).unwrap_err();
            assert_eq!((refused.kind(), &*read()), (io::ErrorKind::AlreadyExists, "first"));
            write("third").commit(b"a", true).unwrap();
            assert_eq!(read(), "third");
            assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
        }
    }
}
