//! Kinds of error that the standard library does not tell apart.

use std::io;

use windows_sys::Win32::Foundation::*;

pub(super) fn is_among(error: &io::Error, codes: &[WIN32_ERROR]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&code.cast_unsigned()))
}

pub(super) fn error_of(code: WIN32_ERROR) -> io::Error {
    io::Error::from_raw_os_error(code.cast_signed())
}

pub fn is_medium_error(error: &io::Error) -> bool {
    let causes = [
        ERROR_CRC,
        ERROR_SECTOR_NOT_FOUND,
        ERROR_READ_FAULT,
        ERROR_IO_DEVICE,
        ERROR_DEVICE_HARDWARE_ERROR,
    ];
    is_among(error, &causes)
}

pub fn is_machine_trouble(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
        || is_medium_error(error)
        || is_among(
            error,
            &[ERROR_WRITE_FAULT, ERROR_TOO_MANY_OPEN_FILES, ERROR_NO_SYSTEM_RESOURCES],
        )
}

pub fn is_unsupported(error: &io::Error) -> bool {
    let causes = [
        ERROR_INVALID_FUNCTION,
        ERROR_NOT_SUPPORTED,
        ERROR_CALL_NOT_IMPLEMENTED,
        ERROR_INVALID_PARAMETER,
    ];
    is_among(error, &causes)
}

pub fn not_found() -> io::Error {
    error_of(ERROR_FILE_NOT_FOUND)
}
