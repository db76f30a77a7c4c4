//! Reading and setting a file's access control list.

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::LocalFree;
use windows_sys::Win32::Security::Authorization::{
    ConvertStringSecurityDescriptorToSecurityDescriptorW, SDDL_REVISION_1,
};
use windows_sys::Win32::Security::{
    DACL_SECURITY_INFORMATION, GetKernelObjectSecurity, PSECURITY_DESCRIPTOR, SE_DACL_PROTECTED,
    SetKernelObjectSecurity,
};
use windows_sys::Win32::Storage::FileSystem::{READ_CONTROL, WRITE_DAC};
use windows_sys::w;

use super::{checked, reopen};

/// A list has at most 64 KiB, and its descriptor's header less than this much more.
const MAX_SIZE: usize = 65 << 10;

/// A security descriptor that has only the list, in words for their alignment.
#[derive(Clone, Debug)]
pub struct Dacl(Vec<u32>);

impl Dacl {
    pub fn of(file: &File) -> io::Result<Self> {
        let (mut words, mut size) = (vec![0u32; MAX_SIZE / 4], 0);
        let (handle, buffer) = (file.as_raw_handle(), words.as_mut_ptr().cast());
        // SAFETY: the call writes no more than the size that it is given.
        checked(unsafe {
            GetKernelObjectSecurity(
                handle,
                DACL_SECURITY_INFORMATION,
                buffer,
                MAX_SIZE as u32,
                &mut size,
            )
        })?;
        Ok(Self(words))
    }

    /// Whether it inherits nothing from the file's folder.
    pub fn is_protected(&self) -> bool {
        // The flags are the descriptor's third and fourth byte.
        (self.0[0] >> 16) as u16 & SE_DACL_PROTECTED != 0
    }

    pub fn apply(&self, file: &File) -> io::Result<()> {
        // SAFETY: the descriptor is as Windows wrote it.
        unsafe { apply(self.0.as_ptr().cast_mut().cast(), file) }
    }

    /// Gives all rights to the owner and the system, and none to anyone else.
    pub fn make_private(file: &File) -> io::Result<()> {
        let (text, mut descriptor) = (w!("D:P(A;;FA;;;S-1-3-4)(A;;FA;;;SY)"), null_mut());
        // SAFETY: the first call takes a string that ends in NUL, and makes a descriptor that is freed once.
        unsafe {
            checked(ConvertStringSecurityDescriptorToSecurityDescriptorW(
                text,
                SDDL_REVISION_1,
                &mut descriptor,
                null_mut(),
            ))?;
            let applied = apply(descriptor, file);
            LocalFree(descriptor);
            applied
        }
    }
}

/// # Safety
///
/// `descriptor` must be valid.
unsafe fn apply(descriptor: PSECURITY_DESCRIPTOR, file: &File) -> io::Result<()> {
    let file = reopen(file, READ_CONTROL | WRITE_DAC)?;
    // SAFETY: the call only reads the descriptor.
    checked(unsafe {
        SetKernelObjectSecurity(file.as_raw_handle(), DACL_SECURITY_INFORMATION, descriptor)
    })
}
