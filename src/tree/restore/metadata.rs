//! Gives a restored file its owner, extended attributes, mode and time.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use cz_os::dir::Handle;
use cz_os::file_system::{KEPT_FOLDER_MODE_BITS, KEPT_MODE_BITS};
use cz_os::machine::umask;
use cz_os::stat::Stat;
use cz_os::{acl, users, xattrs};

use super::log::Log;
use super::{ExtractOptions, Owners};
use crate::format::entry::{Entry, EntryKind, NO_OWNER, Owner, SET_ID_BITS, Xattr};
use crate::report::{Warning, WarningKind};

const SETGID: u32 = 0o2000;
const CAPABILITIES: &[u8] = b"security.capability";
const SELINUX_LABEL: &[u8] = b"security.selinux";
/// Trees seldom have more, and each look-up may read a file or ask a server.
const REMEMBERED_OWNERS: usize = 256;
/// From 1981 to 2038. Every file system holds these times; the kernel clamps others without a word.
const SAFE_TIMES: Range<i64> = 347_155_200..1 << 31;
/// FAT counts in steps of so many seconds.
const COARSEST_TIME: u64 = 2;

#[derive(Clone)]
pub struct MetadataSetter {
    owners: Owners,
    own_uid: u32,
    umask: u32,
    obeys_umask: bool,
    /// The uid and gid on this machine of the owners looked up last, the latest first.
    known_ids: Vec<(Arc<Owner>, (u32, u32))>,
}

/// One file that is getting its metadata. What fails is a warning: the content is still worth having.
struct Update<'a> {
    target: Handle<'a>,
    entry: &'a Entry,
    /// Each is reported once, however many attributes it has struck.
    failures: BTreeSet<String>,
    has_foreign_xattrs: bool,
}

impl Update<'_> {
    fn succeeds(&mut self, what: &str, result: io::Result<()>) -> bool {
        if let Err(error) = &result {
            self.failures.insert(format!("cannot set its {what}: {error}"));
        }
        result.is_ok()
    }

    fn set_xattr(&mut self, name: &[u8], value: &[u8]) {
        // Linux keeps the user's attributes on files and folders alone.
        let is_special = !matches!(self.entry.kind, EntryKind::File | EntryKind::Directory);
        if !xattrs::is_native(name) || is_special && name.starts_with(b"user.") {
            self.has_foreign_xattrs = true;
        } else {
            self.succeeds("extended attributes", self.target.set_xattr(name, value));
        }
    }

    fn xattr(&self, name: &[u8]) -> Option<&[u8]> {
        self.entry.xattrs.iter().rev().find(|xattr| xattr.0 == name).map(|xattr| &xattr.1[..])
    }

    /// Sets the entry's ACLs, and returns the mode to set: the entry's, narrowed if an ACL has
    /// failed. With `drops_inherited`, an ACL that the entry does not have is removed.
    fn set_acls(&mut self, drops_inherited: bool) -> u32 {
        let mut mode = self.entry.mode;
        let names = match self.entry.kind {
            EntryKind::Symlink(_) => &[][..],
            EntryKind::Directory => &[acl::ACCESS, acl::DEFAULT],
            _ => &[acl::ACCESS],
        };
        for &name in names {
            if let Some(acl) = self.xattr(name).map(<[u8]>::to_vec) {
                if self.succeeds("ACL", self.target.set_xattr(name, &acl)) {
                    continue;
                }
                if name == acl::ACCESS {
                    mode = acl::mode_without(&acl, mode);
                }
            }
            if drops_inherited && !self.succeeds("ACL", self.target.remove_xattr(name)) {
                // These bits are the inherited ACL's mask.
                mode &= !0o070;
            }
        }
        mode
    }
}

impl MetadataSetter {
    pub fn new(options: &ExtractOptions) -> Self {
        Self {
            owners: if users::is_root() { options.owners } else { Owners::Ignored },
            own_uid: users::own_uid(),
            umask: umask(),
            obeys_umask: options.obeys_umask,
            known_ids: Vec::new(),
        }
    }

    /// The order of the steps matters. Attributes come before the mode and the ACL, which may forbid
    /// them. The group comes before those too, so that they never apply to the wrong one. The user
    /// comes late, since root in a trimmed container cannot change another's file. Setuid and
    /// capabilities come last, since a change of owner clears them.
    pub fn apply(&mut self, target: Handle<'_>, entry: &Entry, may_have_acl: bool, log: &mut Log) {
        let mut update =
            Update { target, entry, failures: BTreeSet::new(), has_foreign_xattrs: false };
        let ids = self.ids(&entry.owner);
        let is_privileged = self.owners != Owners::Ignored;
        for (name, value) in entry.xattrs() {
            let comes_later = [acl::ACCESS, acl::DEFAULT, CAPABILITIES].contains(&name);
            if !comes_later && (is_privileged || !needs_privilege(name)) {
                update.set_xattr(name, value);
            }
        }
        let other_user = ids.map(|(uid, _)| uid).filter(|&uid| uid != self.own_uid);
        let mut is_owned = false;
        if let Some((uid, gid)) = ids {
            let uid = other_user.is_none().then_some(uid);
            is_owned = update.succeeds("owner", target.set_owner(uid, Some(gid)));
        }
        let mut mode = update.set_acls(may_have_acl && !self.obeys_umask) & !SET_ID_BITS;
        if self.obeys_umask {
            mode &= !self.umask;
        }
        if entry.kind == EntryKind::Directory && (!is_owned || self.obeys_umask) {
            // Keep the setgid bit that it inherited from a shared folder, along with that one's
            // group.
            mode |= target.stat().map_or(0, |stat| stat.mode & SETGID);
        }
        update.succeeds("mode", target.set_mode(mode));
        set_time(&mut update, log);
        if other_user.is_some() {
            is_owned &= update.succeeds("owner", target.set_owner(other_user, None));
        }
        if is_privileged && let Some(value) = update.xattr(CAPABILITIES).map(<[u8]>::to_vec) {
            update.set_xattr(CAPABILITIES, &value);
        }
        if entry.mode & SET_ID_BITS != 0 && is_privileged && !self.obeys_umask {
            if is_owned {
                update.succeeds("mode", target.set_mode(mode | entry.mode & SET_ID_BITS));
            } else if ids.is_none() {
                log.warn(Warning::unowned(&entry.path));
            }
        }
        if update.has_foreign_xattrs {
            let reason = "it has attributes of another system, which this one cannot hold";
            log.warn(Warning::note(WarningKind::Metadata, &entry.path, reason));
        }
        for why in update.failures {
            log.warn(Warning::loss(WarningKind::Metadata, &entry.path, why));
        }
    }

    /// Whether what has this `stat` and these `xattrs` has the owner, mode and attributes that [`Self::apply`] would
    /// give it. In doubt it has not.
    pub fn has_access(&mut self, entry: &Entry, stat: &Stat, xattrs: &[Xattr]) -> bool {
        let (ids, is_privileged) = (self.ids(&entry.owner), self.owners != Owners::Ignored);
        let mut mode = if self.obeys_umask { entry.mode & !self.umask } else { entry.mode };
        if ids.is_none() || self.obeys_umask {
            mode &= !SET_ID_BITS;
        }
        let kept_bits = match entry.kind {
            EntryKind::Symlink(_) => 0,
            EntryKind::Directory if ids.is_none() => KEPT_FOLDER_MODE_BITS & !SETGID,
            EntryKind::Directory => KEPT_FOLDER_MODE_BITS,
            _ => KEPT_MODE_BITS,
        };
        let is_set =
            |name: &[u8]| xattrs::is_native(name) && (is_privileged || !needs_privilege(name));
        let wanted = BTreeMap::from_iter(entry.xattrs().filter(|(name, _)| is_set(name)));
        // The system labels every new file itself.
        let counts = |name: &[u8]| name != SELINUX_LABEL || wanted.contains_key(name);
        let found = xattrs
            .iter()
            .map(|(name, value)| (&name[..], &value[..]))
            .filter(|(name, _)| counts(name));
        ids.map_or(stat.uid == self.own_uid, |ids| ids == (stat.uid, stat.gid))
            && (mode ^ stat.mode) & kept_bits == 0
            && BTreeMap::from_iter(found) == wanted
    }

    /// Gives a folder that has no entry what `mkdir` would have given it.
    pub fn apply_usual(&self, folder: &File) -> io::Result<()> {
        let target = Handle::Open(folder);
        let old_mode = target.stat()?.mode;
        // A disk without modes shows every folder as open, and refuses to change that.
        if old_mode & 0o077 != 0 {
            return Ok(());
        }
        target.set_mode(0o777 & !self.umask | old_mode & SETGID)?;
        xattrs::get(folder, acl::DEFAULT).map_or(Ok(()), |acl| target.set_xattr(acl::ACCESS, &acl))
    }

    fn ids(&mut self, owner: &Arc<Owner>) -> Option<(u32, u32)> {
        if self.owners == Owners::Ignored || *owner == *NO_OWNER {
            return None;
        }
        if self.owners == Owners::ById {
            return Some((owner.uid, owner.gid));
        }
        if let Some((_, ids)) = self.known_ids.iter().find(|(known, _)| known == owner) {
            return Some(*ids);
        }
        let (uid, gid) = users::ids_of(&owner.user, &owner.group);
        let ids = (uid.unwrap_or(owner.uid), gid.unwrap_or(owner.gid));
        self.known_ids.truncate(REMEMBERED_OWNERS - 1);
        self.known_ids.insert(0, (Arc::clone(owner), ids));
        Some(ids)
    }
}

/// Like setuid, these attributes grant rights, or only root may set them.
fn needs_privilege(name: &[u8]) -> bool {
    name.starts_with(b"security.") || name.starts_with(b"trusted.")
}

fn set_time(update: &mut Update<'_>, log: &mut Log) {
    let (target, mtime) = (update.target, update.entry.mtime);
    if update.succeeds("time", target.set_mtime(mtime.seconds(), mtime.nanoseconds()))
        && !SAFE_TIMES.contains(&mtime.seconds())
        && target.stat().is_ok_and(|now| now.seconds.abs_diff(mtime.seconds()) > COARSEST_TIME)
    {
        let reason = "this disk cannot hold its time, so it has the nearest one";
        log.warn(Warning::caution(WarningKind::Metadata, &update.entry.path, reason));
    }
}
