//! Reading extended attributes.

use std::fs::File;
use std::io;

use rustix::buffer::spare_capacity;
use rustix::fs;
use rustix::io::Errno;

pub type Xattrs = Vec<(Vec<u8>, Vec<u8>)>;

/// The kernel's limit on a list, and on a value.
const MAX_SIZE: usize = 65_536;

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
    let mut value = Vec::with_capacity(MAX_SIZE);
    fs::fgetxattr(file, name, spare_capacity(&mut value)).ok()?;
    Some(value)
}

/// Whether Linux can hold an attribute of this name on any file system.
pub fn is_native(name: &[u8]) -> bool {
    let namespaces = ["user.", "trusted.", "security.", "system.", "btrfs.", "bcachefs."];
    namespaces.iter().any(|namespace| name.starts_with(namespace.as_bytes()))
}

/// Sorted by name, since file systems list them in orders of their own.
fn read(
    list: impl Fn(&mut [u8]) -> rustix::io::Result<usize>,
    get: impl Fn(&[u8], &mut [u8]) -> rustix::io::Result<usize>,
) -> io::Result<Xattrs> {
    if are_none(&list) {
        return Ok(Vec::new());
    }
    let mut buffer = vec![0; MAX_SIZE];
    let size = list(&mut buffer)?;
    let (names, mut xattrs) = (buffer[..size].to_vec(), Vec::new());
    for name in names.split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
        match get(name, &mut buffer) {
            Err(Errno::NODATA) => {}
            size => xattrs.push((name.to_vec(), buffer[..size?].to_vec())),
        }
    }
    xattrs.sort();
    Ok(xattrs)
}
