//! Gives a restored file its owner, extended attributes, mode and time.

use std::io;
use std::sync::Arc;

use super::Owners;
use crate::archive::observer::{Observer, Warning};
use crate::format::entry::{Entry, NO_OWNER, Owner};
use crate::os::dir::Target;
use crate::os::users;
use crate::text::escape;

const SET_ID_BITS: u32 = 0o6000;
/// Trees seldom have more, and each look-up may read a file or ask a server.
const REMEMBERED_OWNERS: usize = 256;

pub struct Metadata<'a> {
    owners: Owners,
    observer: &'a dyn Observer,
    known_ids: Vec<(Arc<Owner>, (u32, u32))>,
}

impl<'a> Metadata<'a> {
    pub fn new(owners: Owners, observer: &'a dyn Observer) -> Self {
        let owners = if users::is_root() { owners } else { Owners::Ignored };
        Self { owners, observer, known_ids: Vec::new() }
    }

    /// In this order, since a change of owner clears setuid and capabilities, and a mode may
    /// forbid attributes. What fails is a warning: the content is still worth having.
    pub fn apply(&mut self, target: Target<'_>, entry: &Entry) {
        let observer = self.observer;
        let succeeds = |what: &str, result: io::Result<()>| {
            let warn = |error| {
                observer.warn(Warning::new(&entry.path, format!("cannot set its {what}: {error}")))
            };
            result.map_err(warn).is_ok()
        };
        let ids = self.ids(&entry.owner);
        let is_owned = ids.is_some_and(|(uid, gid)| succeeds("owner", target.set_owner(uid, gid)));
        if self.owners != Owners::Ignored && ids.is_none() && entry.mode & SET_ID_BITS != 0 {
            let path = escape(&entry.path);
            observer.notice(&format!("{path}: it has no owner, so it gets no setuid or setgid"));
        }
        for (name, value) in entry.xattrs() {
            // Like setuid, these grant rights, or only root may set them.
            let is_privileged = name.starts_with(b"security.") || name.starts_with(b"trusted.");
            if self.owners != Owners::Ignored || !is_privileged {
                succeeds(&format!("attribute {}", escape(name)), target.set_xattr(name, value));
            }
        }
        succeeds(
            "mode",
            target.set_mode(if is_owned { entry.mode } else { entry.mode & !SET_ID_BITS }),
        );
        succeeds("time", target.set_mtime(entry.mtime.seconds(), entry.mtime.nanoseconds()));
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
