//! An entry: one name in an archive, and its metadata.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::limits::{MAX_OWNER_NAME_SIZE, MAX_PATH_SIZE, RECORD_MEMORY};
use crate::Error;

pub const MODE_BITS: u32 = 0o7777;
pub const SET_ID_BITS: u32 = 0o6000;

/// One name in an archive, and its metadata.
///
/// ```
/// use cz::{Entry, EntryKind, Timestamp};
///
/// let entry = Entry::new("bin/run", EntryKind::File)
///     .with_mode(0o755)
///     .with_mtime(Timestamp::new(1_700_000_000, 0));
/// assert_eq!(entry.path(), b"bin/run");
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub(crate) path: Arc<[u8]>,
    pub(crate) kind: EntryKind,
    pub(crate) mode: u32,
    pub(crate) mtime: Timestamp,
    pub(crate) owner: Arc<Owner>,
    pub(crate) xattrs: Arc<[Xattr]>,
    /// By which a snapshot knows the file on the disk again, or 0.
    pub(crate) stamp: u64,
}

/// An extended attribute's name and value.
pub type Xattr = (Vec<u8>, Vec<u8>);

/// Their share in an entry's estimated memory.
pub fn xattrs_memory(xattrs: &[Xattr]) -> usize {
    xattrs.iter().map(|(name, value)| RECORD_MEMORY + name.len() + value.len()).sum()
}

/// What an entry is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EntryKind {
    /// A regular file.
    File,
    /// A folder.
    Directory,
    /// A symbolic link, with its target.
    Symlink(Arc<[u8]>),
    /// A further name for the earlier entry with this path.
    HardLink(Arc<[u8]>),
    /// A named pipe.
    Fifo,
    /// A character device, with its major and minor numbers.
    CharDevice(u32, u32),
    /// A block device, with its major and minor numbers.
    BlockDevice(u32, u32),
    /// Content without a name, such as `cz <in >out` writes.
    Stream,
}

impl EntryKind {
    pub(crate) fn is_device(&self) -> bool {
        matches!(self, Self::CharDevice(..) | Self::BlockDevice(..))
    }

    pub(crate) fn has_content(&self) -> bool {
        matches!(self, Self::File | Self::Stream)
    }
}

/// A time, counted from the start of 1970 in UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp {
    seconds: i64,
    nanoseconds: u32,
}

impl Timestamp {
    /// `nanoseconds` count forward, also before 1970. Whole seconds among them are carried.
    pub fn new(seconds: i64, nanoseconds: u32) -> Self {
        let seconds = seconds.saturating_add((nanoseconds / 1_000_000_000).into());
        Self { seconds, nanoseconds: nanoseconds % 1_000_000_000 }
    }

    /// Negative before 1970.
    pub fn seconds(self) -> i64 {
        self.seconds
    }

    /// Under a thousand million.
    pub fn nanoseconds(self) -> u32 {
        self.nanoseconds
    }
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        let nanoseconds = match time.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        let seconds = nanoseconds.div_euclid(1_000_000_000).clamp(i64::MIN.into(), i64::MAX.into());
        Self::new(seconds as i64, nanoseconds.rem_euclid(1_000_000_000) as u32)
    }
}

/// It fails only if this system's times do not reach so far.
impl TryFrom<Timestamp> for SystemTime {
    type Error = Error;

    fn try_from(time: Timestamp) -> Result<Self, Error> {
        let whole = Duration::from_secs(time.seconds.unsigned_abs());
        let second = if time.seconds < 0 {
            UNIX_EPOCH.checked_sub(whole)
        } else {
            UNIX_EPOCH.checked_add(whole)
        };
        let converted = second
            .and_then(|second| second.checked_add(Duration::from_nanos(time.nanoseconds.into())));
        converted.ok_or_else(|| Error::Invalid("a time is out of this system's range".into()))
    }
}

/// Who owns an entry. The default, ids of 0 and no names, stands for no one in particular.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Owner {
    /// The user's id.
    pub uid: u32,
    /// The group's id.
    pub gid: u32,
    /// The user's name, or empty.
    pub user: Vec<u8>,
    /// The group's name, or empty.
    pub group: Vec<u8>,
}

impl Owner {
    /// An owner with ids and names; a name may be empty.
    pub fn new(uid: u32, gid: u32, user: impl AsRef<[u8]>, group: impl AsRef<[u8]>) -> Self {
        Self { uid, gid, user: user.as_ref().into(), group: group.as_ref().into() }
    }

    /// A real owner. Root without a name would pass for no one, and so gets its usual one.
    pub(crate) fn real(
        uid: u32,
        gid: u32,
        user: impl AsRef<[u8]>,
        group: impl AsRef<[u8]>,
    ) -> Self {
        let owner = Self::new(uid, gid, user, group);
        if owner == Self::default() { Self::new(0, 0, "root", "") } else { owner }
    }
}

pub static NO_OWNER: LazyLock<Arc<Owner>> = LazyLock::new(Arc::default);

impl Entry {
    /// An entry with the usual mode for its kind, time 0 and no owner. The path is relative, with
    /// `/` between its parts, none of which is empty, `.` or `..`.
    pub fn new(path: impl AsRef<[u8]>, kind: EntryKind) -> Self {
        let mode = match kind {
            EntryKind::Directory => 0o755,
            EntryKind::Symlink(_) => 0o777,
            _ => 0o644,
        };
        let (mtime, owner) = (Timestamp::default(), NO_OWNER.clone());
        let (path, xattrs) = (path.as_ref().into(), Arc::default());
        Self { path, kind, mode, mtime, owner, xattrs, stamp: 0 }
    }

    pub(crate) fn stream() -> Self {
        Self::new("", EntryKind::Stream)
    }

    /// Sets the permission, sticky, setgid and setuid bits. Higher bits are dropped.
    #[must_use]
    pub fn with_mode(self, mode: u32) -> Self {
        Self { mode: mode & MODE_BITS, ..self }
    }

    /// Sets the modification time.
    #[must_use]
    pub fn with_mtime(self, mtime: Timestamp) -> Self {
        Self { mtime, ..self }
    }

    /// Sets the owner.
    #[must_use]
    pub fn with_owner(self, owner: Owner) -> Self {
        Self { owner: Arc::new(owner), ..self }
    }

    /// Adds an extended attribute.
    #[must_use]
    pub fn with_xattr(self, name: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Self {
        let mut xattrs = self.xattrs.to_vec();
        xattrs.push((name.as_ref().into(), value.as_ref().into()));
        Self { xattrs: xattrs.into(), ..self }
    }

    /// Any bytes but NUL, so not always UTF-8. A stream's is empty.
    pub fn path(&self) -> &[u8] {
        &self.path
    }

    /// Its path as this system's, to be joined to a folder. What the system would refuse or misread, such as `\` or
    /// `CON` on Windows, is escaped with `%`. That of an entry from an archive is relative and has no `..`, but may
    /// lead through one of the archive's symlinks unless it is from [`Archive::tree`](crate::Archive::tree).
    #[cfg(has_files)]
    pub fn to_path_buf(&self) -> std::path::PathBuf {
        cz_os::name_path(&cz_os::names::Rules::OWN.escape_path(&self.path)).into()
    }

    /// What the entry is.
    pub fn kind(&self) -> &EntryKind {
        &self.kind
    }

    /// The permission, sticky, setgid and setuid bits.
    pub fn mode(&self) -> u32 {
        self.mode
    }

    /// The modification time.
    pub fn mtime(&self) -> Timestamp {
        self.mtime
    }

    /// The owner.
    pub fn owner(&self) -> &Owner {
        &self.owner
    }

    /// The name and value of each extended attribute.
    pub fn xattrs(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.xattrs.iter().map(|(name, value)| (&name[..], &value[..]))
    }

    pub(crate) fn is_hard_link(&self) -> bool {
        matches!(self.kind, EntryKind::HardLink(_))
    }

    /// The attributes to store with it. A hard link has none of its own.
    pub(crate) fn own_xattrs(&self) -> &[Xattr] {
        if self.is_hard_link() { &[] } else { &self.xattrs }
    }

    /// This name and kind, with the metadata of `file`.
    pub(crate) fn sharing(&self, file: &Self) -> Self {
        Self { path: self.path.clone(), kind: self.kind.clone(), ..file.clone() }
    }

    /// An upper bound on its bytes in an entries frame, and about the memory that it takes.
    pub(crate) fn estimated_memory(&self) -> usize {
        let target = match &self.kind {
            EntryKind::Symlink(target) | EntryKind::HardLink(target) => target.len(),
            _ => 0,
        };
        let xattrs = xattrs_memory(self.own_xattrs());
        let owner = self.owner.user.len() + self.owner.group.len();
        RECORD_MEMORY + self.path.len() + target + owner + xattrs
    }

    /// Checks the entry against the format's rules.
    pub(crate) fn check(&self) -> Result<(), &'static str> {
        match self.kind {
            EntryKind::Stream if self.path.is_empty() => Ok(()),
            EntryKind::Stream => Err("a stream has a path"),
            _ => self.check_target_and_xattrs().and(self.owner.check()).and(check_path(&self.path)),
        }
    }

    pub(super) fn check_target_and_xattrs(&self) -> Result<(), &'static str> {
        match &self.kind {
            EntryKind::HardLink(target) => check_path(target)?,
            EntryKind::Symlink(target) if !is_name(target, MAX_PATH_SIZE) || target.is_empty() => {
                return Err("a link's target is empty, over 64 KiB or holds a NUL");
            }
            _ => {}
        }
        match self.xattrs.iter().all(|(name, _)| is_name(name, 255) && !name.is_empty()) {
            true => Ok(()),
            false => Err("an extended attribute's name is empty, over 255 bytes or holds a NUL"),
        }
    }
}

impl Owner {
    pub(super) fn check(&self) -> Result<(), &'static str> {
        match [&self.user, &self.group].iter().all(|name| is_name(name, MAX_OWNER_NAME_SIZE)) {
            true => Ok(()),
            false => Err("an owner's name is over 255 bytes or holds a NUL"),
        }
    }
}

fn is_name(name: &[u8], limit: usize) -> bool {
    name.len() <= limit && !name.contains(&0)
}

fn check_path(path: &[u8]) -> Result<(), &'static str> {
    check_path_after(path, 0)
}

/// Checks a path whose first `sound` bytes are those of one that has passed.
pub(super) fn check_path_after(path: &[u8], sound: usize) -> Result<(), &'static str> {
    let rest = &path[memchr::memrchr(b'/', &path[..sound]).map_or(0, |slash| slash + 1)..];
    if path.len() > MAX_PATH_SIZE || rest.contains(&0) {
        Err("a path is over 64 KiB or holds a NUL")
    } else if rest.split(|&byte| byte == b'/').any(|part| matches!(part, b"" | b"." | b"..")) {
        Err("an unsafe path: it is absolute, or has an empty, `.` or `..` part")
    } else {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn link(path: &str, target: &str) -> Entry {
        Entry::new(path, EntryKind::HardLink(target.as_bytes().into()))
    }

    #[test]
    fn a_path_is_checked_from_the_part_in_which_it_starts_to_differ() {
        assert!(check_path_after(b"a/../b", 3).is_err() && check_path_after(b"a/", 2).is_err());
        assert_eq!(check_path_after(b"a/b../c", 3), Ok(()));
    }

    #[test]
    fn unsafe_paths_fail_the_check() {
        for path in ["", "/a", "a/", "a//b", "..", "a/../b", "./a", "a\0b"] {
            assert!(Entry::new(path, EntryKind::File).check().is_err(), "{path}");
            assert!(link("a", path).check().is_err(), "link to {path}");
        }
        assert_eq!(Entry::new("...\\..", EntryKind::File).check(), Ok(()));
    }
}
