//! The calls to Windows that the standard library lacks, each behind a safe function.

#![allow(unsafe_code)]

mod names;
mod security;

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::ptr::{null, null_mut};
use std::sync::LazyLock;

use windows_sys::Win32::Foundation::{ERROR_MORE_DATA, INVALID_HANDLE_VALUE};
use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::IO::{DeviceIoControl, OVERLAPPED};
use windows_sys::Win32::System::Ioctl::{FSCTL_QUERY_ALLOCATED_RANGES, FSCTL_SET_SPARSE};
use windows_sys::Win32::System::LibraryLoader::{GetModuleHandleW, GetProcAddress};
use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};
use windows_sys::core::{BOOL, s, w};

pub use self::names::{Naming, delete, give_name, has_attribute_at, open_at, real_name};
pub use self::security::Dacl;
use super::errors::is_among;

/// cz never stands in another program's way.
const SHARE_ALL: u32 = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;

fn checked(result: BOOL) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// A handle on the same file, with other rights and a position of its own.
pub fn reopen(file: &File, access: u32) -> io::Result<File> {
    // SAFETY: the call takes an open handle and numbers. What it gives is open, and nothing else owns it.
    unsafe {
        match ReOpenFile(file.as_raw_handle(), access, SHARE_ALL, 0) {
            INVALID_HANDLE_VALUE => Err(io::Error::last_os_error()),
            handle => Ok(File::from_raw_handle(handle)),
        }
    }
}

/// One of the `FILE_TYPE` constants.
pub fn file_type(file: &File) -> u32 {
    // SAFETY: it takes only an open handle.
    unsafe { GetFileType(file.as_raw_handle()) }
}

pub fn information(file: &File) -> io::Result<BY_HANDLE_FILE_INFORMATION> {
    let mut info = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: it takes an open handle, and fills the struct.
    checked(unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut info) }).map(|()| info)
}

pub fn basic_info(file: &File) -> io::Result<FILE_BASIC_INFO> {
    query(file, FileBasicInfo)
}

pub fn tag_info(file: &File) -> io::Result<FILE_ATTRIBUTE_TAG_INFO> {
    query(file, FileAttributeTagInfo)
}

pub fn id_info(file: &File) -> io::Result<FILE_ID_INFO> {
    query(file, FileIdInfo)
}

/// `T` is the struct of `class`, and has only numbers.
fn query<T: Default>(file: &File, class: FILE_INFO_BY_HANDLE_CLASS) -> io::Result<T> {
    let (mut info, handle) = (T::default(), file.as_raw_handle());
    // SAFETY: the call writes no more than the size that it is given, and any bytes are a valid `T`.
    let result = unsafe {
        GetFileInformationByHandleEx(handle, class, (&raw mut info).cast(), size_of::<T>() as u32)
    };
    checked(result).map(|()| info)
}

/// A field that is 0 stays as it is.
pub fn set_basic_info(file: &File, info: &FILE_BASIC_INFO) -> io::Result<()> {
    let (bytes, size) = ((&raw const *info).cast(), size_of_val(info) as u32);
    // SAFETY: the call reads no more than the size that it is given.
    checked(unsafe { SetFileInformationByHandle(file.as_raw_handle(), FileBasicInfo, bytes, size) })
}

pub fn make_sparse(file: &File) -> io::Result<()> {
    let (handle, mut size) = (file.as_raw_handle(), 0);
    // SAFETY: this request needs no buffers, and the handle is not for overlapped calls.
    checked(unsafe {
        DeviceIoControl(handle, FSCTL_SET_SPARSE, null(), 0, null_mut(), 0, &mut size, null_mut())
    })
}

/// The first stretch of `within` that is no hole.
pub fn first_allocated(file: &File, within: &Range<u64>) -> io::Result<Option<Range<u64>>> {
    const SIZE: u32 = size_of::<[u64; 2]>() as u32;
    // Each is an offset and a length.
    let (asked, mut found, mut size) = ([within.start, within.end - within.start], [0u64; 2], 0);
    let (input, output) = (asked.as_ptr().cast(), found.as_mut_ptr().cast());
    let (handle, request) = (file.as_raw_handle(), FSCTL_QUERY_ALLOCATED_RANGES);
    // SAFETY: both buffers have the size that is given, and the handle is not for overlapped calls.
    match checked(unsafe {
        DeviceIoControl(handle, request, input, SIZE, output, SIZE, &mut size, null_mut())
    }) {
        Ok(()) if size == 0 => Ok(None),
        Err(error) if !is_among(&error, &[ERROR_MORE_DATA]) => Err(error),
        _ => Ok(Some(found[0]..found[0].saturating_add(found[1]))),
    }
}

/// `flags` are those of `LockFileEx`.
pub fn lock(file: &File, range: &Range<u64>, flags: u32) -> io::Result<()> {
    let ((low, high), mut start) = (halves(range.end - range.start), overlapped_at(range.start));
    // SAFETY: the handle is not for overlapped calls, so the call is done with `start` when it returns.
    checked(unsafe { LockFileEx(file.as_raw_handle(), flags, 0, low, high, &mut start) })
}

/// `range` must be just as it was locked.
pub fn unlock(file: &File, range: &Range<u64>) -> io::Result<()> {
    let ((low, high), mut start) = (halves(range.end - range.start), overlapped_at(range.start));
    // SAFETY: as in `lock`.
    checked(unsafe { UnlockFileEx(file.as_raw_handle(), 0, low, high, &mut start) })
}

fn halves(number: u64) -> (u32, u32) {
    (number as u32, (number >> 32) as u32)
}

fn overlapped_at(offset: u64) -> OVERLAPPED {
    let mut overlapped = OVERLAPPED::default();
    (overlapped.Anonymous.Anonymous.Offset, overlapped.Anonymous.Anonymous.OffsetHigh) =
        halves(offset);
    overlapped
}

pub fn is_wine() -> bool {
    // SAFETY: both calls take a string that ends in NUL, and that library is always loaded.
    static IS_WINE: LazyLock<bool> = LazyLock::new(|| unsafe {
        GetProcAddress(GetModuleHandleW(w!("ntdll.dll")), s!("wine_get_version")).is_some()
    });
    *IS_WINE
}

pub fn physical_memory() -> u64 {
    let mut status =
        MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: it fills the struct, whose size is set.
    checked(unsafe { GlobalMemoryStatusEx(&mut status) }).map_or(u64::MAX, |()| status.ullTotalPhys)
}

#[cfg(feature = "command")]
pub fn terminate(status: i32) -> ! {
    use windows_sys::Win32::System::Threading::{GetCurrentProcess, TerminateProcess};
    // SAFETY: it takes the handle that always stands for this process.
    unsafe { TerminateProcess(GetCurrentProcess(), status.cast_unsigned()) };
    std::process::exit(status)
}

/// Has Windows call `handler` on a new thread, at Ctrl-C or when the console closes.
#[cfg(feature = "command")]
pub fn on_console_event(handler: extern "system" fn(u32) -> BOOL) {
    // SAFETY: the handler is a safe function, and lives as long as the process.
    unsafe { windows_sys::Win32::System::Console::SetConsoleCtrlHandler(Some(handler), 1) };
}
