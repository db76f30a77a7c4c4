//! Reading extended attributes.

use std::fs::File;
use std::io;

use rustix::fs;
use rustix::io::Errno;

pub use super::flavor::can_hold_xattr as is_native;
use super::flavor::{NO_XATTR, SYSTEM_XATTRS};

pub type Xattrs = Vec<(Vec<u8>, Vec<u8>)>;

/// Most lists and values are smaller.
const FIRST_BUFFER_SIZE: usize = 1 << 10;
/// An entry can hold no more. Only a resource fork comes near it.
const MAX_BUFFER_SIZE: usize = 16 << 20;

pub fn of_file(file: &File) -> io::Result<Xattrs> {
    read(|out| fs::flistxattr(file, out), |name, out| fs::fgetxattr(file, name, out))
}

pub(super) fn of_path(path: &[u8], follows: bool) -> io::Result<Xattrs> {
    match follows {
        true => read(|out| fs::listxattr(path, out), |name, out| fs::getxattr(path, name, out)),
        false => read(|out| fs::llistxattr(path, out), |name, out| fs::lgetxattr(path, name, out)),
    }
}

/// Whether one call shows that there are no attributes at `path`, as on most files.
pub fn are_none_at(path: &[u8], follows: bool) -> bool {
    match follows {
        true => are_none(|out| fs::listxattr(path, out)),
        false => are_none(|out| fs::llistxattr(path, out)),
    }
}

/// One byte is too little for any name, and rustix answers 0 for no bytes.
fn are_none(list: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> bool {
    matches!(list(&mut [0]), Ok(0) | Err(Errno::NOTSUP | Errno::NOSYS))
}

/// One attribute's value, if the file has it and it can be read.
pub fn get(file: &File, name: &[u8]) -> Option<Vec<u8>> {
    read_whole(|out| fs::fgetxattr(file, name, out)).ok()
}

/// Tries ever larger buffers. A full one may not have it all: a resource fork is cut off without an error.
fn read_whole(
    call: impl Fn(&mut [u8]) -> rustix::io::Result<usize>,
) -> rustix::io::Result<Vec<u8>> {
    let mut buffer = vec![0; FIRST_BUFFER_SIZE];
    while buffer.len() <= MAX_BUFFER_SIZE {
        match call(&mut buffer) {
            Ok(size) if size < buffer.len() => return Ok(buffer[..size].into()),
            Ok(_) | Err(Errno::RANGE) => buffer.resize(4 * buffer.len(), 0),
            Err(error) => return Err(error),
        }
    }
    Err(Errno::FBIG)
}

/// Sorted by name, since file systems list them in orders of their own.
fn read(
    list: impl Fn(&mut [u8]) -> rustix::io::Result<usize>,
    get: impl Fn(&[u8], &mut [u8]) -> rustix::io::Result<usize>,
) -> io::Result<Xattrs> {
    if are_none(&list) {
        return Ok(Vec::new());
    }
    let (names, mut xattrs) = (read_whole(list)?, Vec::new());
    let is_wanted = |name: &&[u8]| !name.is_empty() && !SYSTEM_XATTRS.contains(name);
    for name in names.split(|&byte| byte == 0).filter(is_wanted) {
        match read_whole(|out| get(name, out)) {
            Err(NO_XATTR) => {}
            value => xattrs.push((name.to_vec(), value?)),
        }
    }
    xattrs.sort();
    Ok(xattrs)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_that_is_cut_off_in_silence_is_read_whole_or_not_at_all() {
        let fork_of = |size: usize| {
            read_whole(|out| {
                out.fill(7);
                Ok(size.min(out.len()))
            })
        };
        for size in [0, FIRST_BUFFER_SIZE, 300_000] {
            assert_eq!(fork_of(size), Ok(vec![7; size]));
        }
        assert_eq!(fork_of(MAX_BUFFER_SIZE + 1), Err(Errno::FBIG));
    }
}
