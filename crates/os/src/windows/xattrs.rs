//! The attributes "hidden" and "system", which an archive holds as extended attributes without a value.

use std::fs::File;
use std::io;

use windows_sys::Win32::Storage::FileSystem::{FILE_ATTRIBUTE_HIDDEN, FILE_ATTRIBUTE_SYSTEM};

use super::raw;

pub type Xattrs = Vec<(Vec<u8>, Vec<u8>)>;

const ATTRIBUTES: [(&[u8], u32); 2] =
    [(b"windows.hidden", FILE_ATTRIBUTE_HIDDEN), (b"windows.system", FILE_ATTRIBUTE_SYSTEM)];

pub fn of_file(file: &File) -> io::Result<Xattrs> {
    let all = raw::basic_info(file)?.FileAttributes;
    let set = ATTRIBUTES.iter().filter(|(_, attribute)| all & attribute != 0);
    Ok(set.map(|(name, _)| (name.to_vec(), Vec::new())).collect())
}

/// Asking by path is no quicker here.
pub fn are_none_at(_path: &[u8], _follows: bool) -> bool {
    false
}

pub fn get(file: &File, name: &[u8]) -> Option<Vec<u8>> {
    of_file(file).ok()?.into_iter().find(|xattr| xattr.0 == name).map(|xattr| xattr.1)
}

pub fn is_native(name: &[u8]) -> bool {
    attribute_called(name).is_some()
}

pub(super) fn attribute_called(name: &[u8]) -> Option<u32> {
    ATTRIBUTES.iter().find(|known| known.0 == name).map(|known| known.1)
}
