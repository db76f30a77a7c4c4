//! Files that get their real name only when they are complete.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::Arc;

use crate::dir::Dir;
use crate::undo::Undo;
use crate::{fast, file_system};

pub(crate) fn temporary_name() -> Vec<u8> {
    format!(".cz-{:016x}.tmp", RandomState::new().hash_one(0)).into_bytes()
}

/// Whether `name` is one that a [`Temporary`] gets.
pub fn is_temporary_name(name: &[u8]) -> bool {
    let random = name.strip_prefix(b".cz-").and_then(|rest| rest.strip_suffix(b".tmp"));
    random.is_some_and(|digits| digits.len() == 16 && digits.iter().all(u8::is_ascii_hexdigit))
}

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
        let name = temporary_name();
        let (own_dir, own_name) = (Arc::clone(dir), name.clone());
        // This also runs after a commit: renaming over another name of the same file does nothing.
        let (removal, made) = Undo::after(|| make(&name), move || _ = own_dir.remove(&own_name))?;
        Ok((Self { dir: Arc::clone(dir), name, _removal: removal }, made))
    }

    /// A new, empty file.
    pub fn file(dir: &Arc<Dir>, mode: u32) -> io::Result<(Self, File)> {
        Self::new(dir, |name| dir.create_file(name, mode))
    }

    /// Unless it may `replace`, this fails if `name` exists.
    pub fn commit(&self, name: &[u8], replace: bool) -> io::Result<()> {
        self.dir.rename(&self.name, name, replace)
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
        match fast::create_nameless(dir, mode) {
            Some(file) => Ok(Self { file, dir: Arc::clone(dir), temporary: None }),
            None => Self::named(dir, mode),
        }
    }

    fn named(dir: &Arc<Dir>, mode: u32) -> io::Result<Self> {
        let (temporary, file) = Temporary::file(dir, mode)?;
        Ok(Self { file, dir: Arc::clone(dir), temporary: Some(temporary) })
    }

    /// Gives the file its name in one step. Unless it may `replace`, this fails if `name` exists.
    pub fn commit(&self, name: &[u8], replace: bool) -> io::Result<()> {
        let link = |name: &[u8]| fast::link_nameless(&self.file, &self.dir, name);
        match &self.temporary {
            Some(temporary) => {
                // Network file systems report write errors only when a handle is closed or synced.
                file_system::close(self.file.try_clone()?)?;
                temporary.commit(name, replace)
            }
            None if replace => Temporary::new(&self.dir, link)?.0.commit(name, true),
            None => link(name),
        }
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
