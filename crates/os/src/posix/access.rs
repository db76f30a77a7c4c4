//! Who may read a file, by its owner, mode and ACL.

use std::fs::File;
use std::io;

use super::machine::umask;
use super::xattrs;
use crate::access::PRIVATE;
use crate::acl;
use crate::dir::Handle;
use crate::source::DiskName;
use crate::stat::{FileType, Stat};

const READABLE_BY_ALL: u32 = 0o044;

#[derive(Clone, Debug)]
pub struct Access {
    stat: Stat,
    acl: Option<Vec<u8>>,
}

impl Access {
    /// `None` if anyone may read `file`, or if it is no file at all.
    pub fn if_restricted(file: &File) -> Option<Self> {
        Self::of_open(file)
            .filter(|access| access.plain_mode() & READABLE_BY_ALL != READABLE_BY_ALL)
    }

    /// `None` if it is no file.
    pub fn of_open(file: &File) -> Option<Self> {
        Some(Self { stat: Stat::of_regular(file)?, acl: xattrs::get(file, acl::ACCESS) })
    }

    /// `None` if it is no file.
    pub fn of(source: &DiskName<'_>) -> io::Result<Option<Self>> {
        let stat = source.stat()?;
        let acl =
            source.xattrs(stat.kind).unwrap_or_default().into_iter().find(|x| x.0 == acl::ACCESS);
        Ok((stat.kind == FileType::File).then(|| Self { stat, acl: acl.map(|(_, value)| value) }))
    }

    /// The mode that grants no more without the ACL.
    fn plain_mode(&self) -> u32 {
        acl::mode_without(self.acl.as_deref().unwrap_or_default(), self.stat.mode & 0o777)
    }

    /// Gives `file` the same group, and says whether that worked.
    fn share_group(&self, file: Handle<'_>) -> bool {
        let gid = self.stat.gid;
        file.stat().is_ok_and(|stat| stat.gid == gid) || file.set_owner(None, Some(gid)).is_ok()
    }

    /// The widest mode that grants no more on a file without an ACL.
    fn mode_for(&self, has_same_group: bool) -> u32 {
        let mode = self.plain_mode();
        // Anyone may be in the one group and not in the other.
        let common = mode >> 3 & mode & 7;
        if has_same_group { mode } else { mode & 0o700 | common << 3 | common }
    }

    /// Makes `new`, which is [`PRIVATE`], as like this file as it can be without granting more. Not
    /// everyone, nor every file system, can do each step.
    pub fn pass_on(&self, new: &File) {
        let new = Handle::Open(new);
        let _ = new.remove_xattr(acl::ACCESS);
        let has_same_group = self.share_group(new);
        let _ = new.set_mode(self.mode_for(has_same_group));
        if has_same_group && let Some(acl) = &self.acl {
            let _ = new.set_xattr(acl::ACCESS, acl);
        }
        let _ = new.set_owner(Some(self.stat.uid), None);
    }

    /// Opens `copy`, which is [`PRIVATE`], as far as this file is open, and no further than the
    /// file that it `replaces`, or else the umask, allows.
    pub(crate) fn limit(&self, copy: &File, replaces: Option<&Self>) {
        let copy = Handle::Open(copy);
        let _ = copy.remove_xattr(acl::ACCESS);
        let usual = replaces.map_or_else(|| 0o666 & !umask(), Self::plain_mode);
        let allowed = self.mode_for(self.share_group(copy));
        let _ = copy.set_mode(usual & allowed | PRIVATE);
    }
}
