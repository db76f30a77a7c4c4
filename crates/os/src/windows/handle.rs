//! Setting a file's metadata.

use std::fs::File;
use std::io;
use std::ops::Range;

use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_DIRECTORY, FILE_ATTRIBUTE_NORMAL, FILE_ATTRIBUTE_READONLY,
    FILE_ATTRIBUTE_REPARSE_POINT, FILE_BASIC_INFO, FILE_WRITE_ATTRIBUTES,
};

use super::errors::is_unsupported;
use super::file_system::KEPT_MODE_BITS;
use super::stat::to_file_time;
use super::{raw, xattrs};
use crate::dir::Handle;

/// FAT refuses a time outside the years 1980 to 2107. These lie a day inside them, for any time zone.
const FAT_TIMES: Range<i64> = 315_619_200..4_354_732_800;

pub(super) fn set_attribute(file: &File, attribute: u32, is_on: bool) -> io::Result<()> {
    let old = raw::basic_info(file)?.FileAttributes;
    let new = match if is_on { old & !FILE_ATTRIBUTE_NORMAL | attribute } else { old & !attribute }
    {
        same if same == old => return Ok(()),
        0 => FILE_ATTRIBUTE_NORMAL,
        new => new,
    };
    raw::set_basic_info(file, &FILE_BASIC_INFO { FileAttributes: new, ..Default::default() })
}

impl Handle<'_> {
    fn change(self, work: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
        match self {
            Self::Open(file) => work(file),
            Self::Named(dir, name) => work(&dir.open_itself(name, FILE_WRITE_ATTRIBUTES)?),
        }
    }

    pub fn set_owner(self, _uid: Option<u32>, _gid: Option<u32>) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// A file that its owner may not write becomes read-only. On a folder that attribute means something else.
    pub fn set_mode(self, mode: u32) -> io::Result<()> {
        self.change(|file| {
            match raw::basic_info(file)?.FileAttributes
                & (FILE_ATTRIBUTE_DIRECTORY | FILE_ATTRIBUTE_REPARSE_POINT)
            {
                0 => set_attribute(file, FILE_ATTRIBUTE_READONLY, mode & KEPT_MODE_BITS == 0),
                _ => Ok(()),
            }
        })
    }

    pub fn set_mtime(self, seconds: i64, nanoseconds: u32) -> io::Result<()> {
        let set = |seconds| {
            let info = FILE_BASIC_INFO {
                LastWriteTime: to_file_time(seconds, nanoseconds),
                ..Default::default()
            };
            self.change(|file| raw::set_basic_info(file, &info))
        };
        match set(seconds) {
            Err(error) if is_unsupported(&error) => {
                set(seconds.clamp(FAT_TIMES.start, FAT_TIMES.end))
            }
            done => done,
        }
    }

    pub fn set_xattr(self, key: &[u8], _value: &[u8]) -> io::Result<()> {
        let attribute = xattrs::attribute_called(key).ok_or(io::ErrorKind::Unsupported)?;
        self.change(|file| set_attribute(file, attribute, true))
    }

    pub fn may_have_xattr(self, key: &[u8]) -> bool {
        xattrs::is_native(key)
    }

    pub fn remove_xattr(self, key: &[u8]) -> io::Result<()> {
        let Some(attribute) = xattrs::attribute_called(key) else { return Ok(()) };
        self.change(|file| set_attribute(file, attribute, false))
    }
}
