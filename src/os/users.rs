//! The names of users and groups, and the rights of this process.

use rustix::thread::{CapabilitySet, capabilities};

use super::{name_bytes, name_path};

pub fn own_uid() -> u32 {
    rustix::process::geteuid().as_raw()
}

pub fn own_gid() -> u32 {
    rustix::process::getegid().as_raw()
}

pub fn is_root() -> bool {
    own_uid() == 0
}

/// Whether the process may give a file away, but may then not link it, as in a trimmed container.
pub(super) fn cannot_link_others_files() -> bool {
    capabilities(None).is_ok_and(|sets| {
        sets.effective.contains(CapabilitySet::CHOWN)
            && !sets.effective.contains(CapabilitySet::FOWNER)
    })
}

/// The names of a user and a group; empty if there is none.
pub fn names_of(uid: u32, gid: u32) -> (Vec<u8>, Vec<u8>) {
    let user = uzers::get_user_by_uid(uid).map(|user| name_bytes(user.name()).to_vec());
    let group = uzers::get_group_by_gid(gid).map(|group| name_bytes(group.name()).to_vec());
    (user.unwrap_or_default(), group.unwrap_or_default())
}

pub fn ids_of(user: &[u8], group: &[u8]) -> (Option<u32>, Option<u32>) {
    let uid = uzers::get_user_by_name(name_path(user)).map(|user| user.uid());
    (uid, uzers::get_group_by_name(name_path(group)).map(|group| group.gid()))
}
