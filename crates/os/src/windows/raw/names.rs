//! Opening, naming and deleting relative to an open folder, which only the native API can do.

use std::fs::File;
use std::io;
use std::mem::offset_of;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::path::Path;
use std::ptr::{null, null_mut};

use windows_sys::Wdk::Foundation::OBJECT_ATTRIBUTES;
use windows_sys::Wdk::Storage::FileSystem::*;
use windows_sys::Win32::Foundation::{
    ERROR_FILENAME_EXCED_RANGE, INVALID_HANDLE_VALUE, NTSTATUS, OBJ_CASE_INSENSITIVE,
    RtlNtStatusToDosError, UNICODE_STRING,
};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_NORMAL, FILE_READ_ATTRIBUTES, FindClose, FindFirstFileW, GetFileAttributesW,
    INVALID_FILE_ATTRIBUTES, SYNCHRONIZE, WIN32_FIND_DATAW,
};
use windows_sys::Win32::System::IO::IO_STATUS_BLOCK;

use super::SHARE_ALL;
use crate::system::errors::error_of;

/// In units of UTF-16.
const MAX_NAME_LEN: usize = 255;

fn checked(status: NTSTATUS) -> io::Result<()> {
    // SAFETY: it takes only a number.
    if status < 0 { Err(error_of(unsafe { RtlNtStatusToDosError(status) })) } else { Ok(()) }
}

fn size_of_name(name: &[u16]) -> io::Result<u16> {
    match name.len() <= MAX_NAME_LEN {
        true => Ok(size_of_val(name) as u16),
        false => Err(error_of(ERROR_FILENAME_EXCED_RANGE)),
    }
}

/// The empty name is `folder` itself. The last three arguments are those of `NtCreateFile`.
pub fn open_at(
    folder: &File,
    name: &[u16],
    access: u32,
    disposition: u32,
    options: u32,
) -> io::Result<File> {
    let size = size_of_name(name)?;
    let name =
        UNICODE_STRING { Length: size, MaximumLength: size, Buffer: name.as_ptr().cast_mut() };
    let object = OBJECT_ATTRIBUTES {
        Length: size_of::<OBJECT_ATTRIBUTES>() as u32,
        RootDirectory: folder.as_raw_handle(),
        ObjectName: &name,
        Attributes: OBJ_CASE_INSENSITIVE,
        ..Default::default()
    };
    let (mut handle, mut outcome) = (null_mut(), IO_STATUS_BLOCK::default());
    // SAFETY: all pointers are to values that outlive the call, which only reads the name. If it succeeds, the
    // handle is open, and nothing else owns it.
    unsafe {
        checked(NtCreateFile(
            &mut handle,
            access | SYNCHRONIZE | FILE_READ_ATTRIBUTES,
            &object,
            &mut outcome,
            null(),
            FILE_ATTRIBUTE_NORMAL,
            SHARE_ALL,
            disposition,
            options | FILE_SYNCHRONOUS_IO_NONALERT | FILE_OPEN_FOR_BACKUP_INTENT,
            null(),
            0,
        ))?;
        Ok(File::from_raw_handle(handle))
    }
}

/// How a file gets a name.
#[derive(Clone, Copy)]
pub enum Naming {
    Link,
    Rename,
    /// Fails if what it would replace is open or read-only.
    Replace,
    /// Does not mind those. It needs NTFS, and Windows 10 version 1809.
    ReplaceAnything,
}

pub fn give_name(file: &File, folder: &File, name: &[u16], naming: Naming) -> io::Result<()> {
    /// `FILE_RENAME_INFORMATION` and `FILE_LINK_INFORMATION`, with room for any name.
    #[repr(C)]
    struct NewName {
        flags: u32,
        folder: std::os::windows::io::RawHandle,
        size: u32,
        name: [u16; MAX_NAME_LEN + 1],
    }
    const _: () =
        assert!(offset_of!(NewName, name) == offset_of!(FILE_RENAME_INFORMATION, FileName));

    let anything = FILE_RENAME_POSIX_SEMANTICS | FILE_RENAME_IGNORE_READONLY_ATTRIBUTE;
    let (class, flags) = match naming {
        Naming::Link => (FileLinkInformation, 0),
        Naming::Rename => (FileRenameInformation, 0),
        Naming::Replace => (FileRenameInformation, FILE_RENAME_REPLACE_IF_EXISTS),
        Naming::ReplaceAnything => {
            (FileRenameInformationEx, FILE_RENAME_REPLACE_IF_EXISTS | anything)
        }
    };
    let (folder, size) = (folder.as_raw_handle(), size_of_name(name)?.into());
    let name = std::array::from_fn(|i| name.get(i).copied().unwrap_or(0));
    set_information(file, class, &NewName { flags, folder, size, name })
}

/// With `at_once`, the name goes when `file` is closed, even if others have it open or it is read-only. That needs
/// what [`Naming::ReplaceAnything`] does.
pub fn delete(file: &File, at_once: bool) -> io::Result<()> {
    let flags = FILE_DISPOSITION_DELETE
        | FILE_DISPOSITION_POSIX_SEMANTICS
        | FILE_DISPOSITION_IGNORE_READONLY_ATTRIBUTE;
    match at_once {
        true => set_information(file, FileDispositionInformationEx, &flags),
        false => set_information(file, FileDispositionInformation, &true),
    }
}

fn set_information<T>(file: &File, class: FILE_INFORMATION_CLASS, info: &T) -> io::Result<()> {
    let (bytes, size, mut outcome) =
        ((&raw const *info).cast(), size_of::<T>() as u32, IO_STATUS_BLOCK::default());
    // SAFETY: the call reads no more than the size that it is given, and the handle is not for overlapped calls.
    checked(unsafe { NtSetInformationFile(file.as_raw_handle(), &mut outcome, bytes, size, class) })
}

fn with_nul(path: &Path) -> Vec<u16> {
    path.as_os_str().encode_wide().chain([0]).collect()
}

/// A link is not followed.
pub fn has_attribute_at(path: &Path, attribute: u32) -> bool {
    // SAFETY: it takes a string that ends in NUL.
    let all = unsafe { GetFileAttributesW(with_nul(path).as_ptr()) };
    all != INVALID_FILE_ATTRIBUTES && all & attribute != 0
}

/// The last part of `path` as its folder lists it.
pub fn real_name(path: &Path) -> Option<String> {
    let mut found = WIN32_FIND_DATAW::default();
    // SAFETY: the first call takes a string that ends in NUL and fills the struct. The second closes what it gave.
    unsafe {
        match FindFirstFileW(with_nul(path).as_ptr(), &mut found) {
            INVALID_HANDLE_VALUE => return None,
            search => FindClose(search),
        };
    }
    found.cFileName.split(|&unit| unit == 0).next().map(String::from_utf16_lossy)
}
