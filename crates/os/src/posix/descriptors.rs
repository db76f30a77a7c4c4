//! The descriptors that the process was started with, and the paths that stand for them.

use std::fs::File;
use std::io;
use std::os::fd::RawFd;
use std::path::{Path, PathBuf};

use super::blocking::Blocking;
use super::raw;
use crate::name_bytes;
use crate::stat::Stat;

pub const STDIN_PATH: &str = "/dev/stdin";
pub const STDOUT_PATH: &str = "/dev/stdout";
/// The kernel's own limit on symlinks in a row.
const MAX_LINKS: usize = 40;

/// Standard input without the library's buffer.
pub fn stdin() -> io::Result<Blocking> {
    raw::duplicate_inherited(0).map(Blocking)
}

/// Standard output without the library's line buffer.
pub fn stdout() -> io::Result<Blocking> {
    raw::duplicate_inherited(1).map(Blocking)
}

/// What a path such as `/dev/stdout`, `/dev/fd/3` or a symlink to one of them stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Descriptor {
    Own(RawFd),
    /// As in `/proc/1/fd/1`.
    OfAnotherProcess,
}

impl Descriptor {
    pub const STDOUT: Self = Self::Own(1);

    /// It goes by the names, so it works without `/proc`.
    pub fn named_by(path: &Path) -> Option<Self> {
        let next = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
        let links = std::iter::successors(Some(path.to_owned()), next);
        links.take(MAX_LINKS).find_map(|path| Self::spelled(&path))
    }

    fn spelled(path: &Path) -> Option<Self> {
        let parts: Option<Vec<&str>> = path.iter().map(|part| part.to_str()).collect();
        match parts?[..] {
            ["/", "dev", "stdin"] => Some(Self::Own(0)),
            ["/", "dev", "stdout"] => Some(Self::STDOUT),
            ["/", "dev", "stderr"] => Some(Self::Own(2)),
            ["/", "dev", "fd", number] | ["/", "proc", "self" | "thread-self", "fd", number] => {
                number.parse().ok().map(Self::Own)
            }
            ["/", "proc", _, "fd", _] => Some(Self::OfAnotherProcess),
            _ => None,
        }
    }
}

/// Whether `path` leads to what standard input is.
pub fn is_stdin(path: &Path) -> bool {
    let own = stdin().and_then(|stdin| Stat::of(&stdin));
    Descriptor::named_by(path) == Some(Descriptor::Own(0))
        || matches!((Stat::at(path), own), (Ok(named), Ok(own)) if named.id == own.id)
}

/// Whether `path` is spelled as that of a device or a descriptor, which has no extension to go by.
pub fn is_device_path(path: &Path) -> bool {
    [&b"/dev/"[..], b"/proc/"].iter().any(|folder| name_bytes(path).starts_with(folder))
}

/// Opens a path that the user named. One of the process's own descriptors is used as it is: opening
/// it anew would lose its position, and fails for a socket, another user's pipe, or without `/proc`.
pub fn open_named(path: &Path, options: &std::fs::OpenOptions) -> io::Result<Blocking> {
    let file: File = match Descriptor::named_by(path) {
        Some(Descriptor::Own(number)) => raw::duplicate_inherited(number)?,
        _ => options.open(path)?,
    };
    Ok(Blocking(file))
}
