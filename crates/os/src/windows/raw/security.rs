//! Reading and setting a file's access control list.

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::LocalFree;
use windows_sys::Win32::Security::Authorization::{
    ConvertSecurityDescriptorToStringSecurityDescriptorW as to_text,
    ConvertStringSecurityDescriptorToSecurityDescriptorW as from_text, SDDL_REVISION_1,
};
use windows_sys::Win32::Security::{
    DACL_SECURITY_INFORMATION as DACL, GetKernelObjectSecurity, SetKernelObjectSecurity,
};
use windows_sys::Win32::Storage::FileSystem::{READ_CONTROL, WRITE_DAC};

use super::{checked, reopen};

/// A list has at most 64 KiB, and its descriptor's header less than this much more.
const MAX_SIZE: usize = 65 << 10;

/// The list in its text form, such as `D:P(A;;FA;;;SY)`.
#[derive(Clone, Debug)]
pub struct Dacl(pub String);

impl Dacl {
    pub fn of(file: &File) -> io::Result<Self> {
        let (mut words, mut size, mut text) = (vec![0u32; MAX_SIZE / 4], 0, null_mut());
        let (handle, descriptor) = (file.as_raw_handle(), words.as_mut_ptr().cast());
        // SAFETY: the first call writes no more than the size that it is given. The second makes a string of `size`
        // units from that, which is freed once.
        unsafe {
            checked(GetKernelObjectSecurity(handle, DACL, descriptor, MAX_SIZE as u32, &mut size))?;
            checked(to_text(descriptor, SDDL_REVISION_1, DACL, &mut text, &mut size))?;
            let list = String::from_utf16_lossy(std::slice::from_raw_parts(text, size as usize));
            LocalFree(text.cast());
            Ok(Self(list.split('\0').next().unwrap_or_default().into()))
        }
    }

    pub fn apply(&self, file: &File) -> io::Result<()> {
        let file = reopen(file, READ_CONTROL | WRITE_DAC)?;
        let (text, mut descriptor) = (Vec::from_iter(self.0.encode_utf16().chain([0])), null_mut());
        // SAFETY: the first call takes a string that ends in NUL, and makes a descriptor that is freed once.
        unsafe {
            checked(from_text(text.as_ptr(), SDDL_REVISION_1, &mut descriptor, null_mut()))?;
            let applied = checked(SetKernelObjectSecurity(file.as_raw_handle(), DACL, descriptor));
            LocalFree(descriptor);
            applied
        }
    }
}
