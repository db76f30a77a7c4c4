//! The names of users and groups, and the rights of this process.

use crate::{name_bytes, name_path};

/// Whether files have owners as an archive knows them.
pub const HAVE_IDS: bool = true;

pub fn own_uid() -> u32 {
    rustix::process::geteuid().as_raw()
}

pub fn own_gid() -> u32 {
    rustix::process::getegid().as_raw()
}

pub fn is_root() -> bool {
    own_uid() == 0
}

/// The names of a user and a group, each empty if there is none. `None` on a system without owners.
pub fn names_of(uid: u32, gid: u32) -> Option<(Vec<u8>, Vec<u8>)> {
    let user = uzers::get_user_by_uid(uid).map(|user| name_bytes(user.name()).to_vec());
    let group = uzers::get_group_by_gid(gid).map(|group| name_bytes(group.name()).to_vec());
    Some((user.unwrap_or_default(), group.unwrap_or_default()))
}

pub fn ids_of(user: &[u8], group: &[u8]) -> (Option<u32>, Option<u32>) {
    let uid = uzers::get_user_by_name(&*name_path(user)).map(|user| user.uid());
    (uid, uzers::get_group_by_name(&*name_path(group)).map(|group| group.gid()))
}
