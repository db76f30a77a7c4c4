//! Gives each path a name that this disk can hold, and that it takes for no other. `spec/entries.md` has the rule.

use std::collections::HashMap;
use std::sync::Arc;

use cz_os::descent::Descent;
use cz_os::dir::{Dir, USUALLY_IGNORES_CASE, ignores_case};
use cz_os::names::{IGNORES_UNICODE_FORM, Rules};

use super::log::Log;
use crate::format::entry::{Entry, EntryKind};
use crate::format::path::split_path;
use crate::report::{Warning, WarningKind};
use crate::text::{escape, unicode_forms, without_case, without_case_and_form};
use crate::tree::path_set::{PathKey, PathSet, key_of};

/// Gives the same for all names that a disk takes for one.
type Folding = fn(&[u8]) -> Vec<u8>;

pub struct Renamer {
    /// `None` if every name can stay as it is.
    disk: Option<Disk>,
    /// Each path that has been met, and each folder above one, by its [`key_below`].
    known: HashMap<PathKey, Option<Box<Change>>>,
    /// The folded names that have been given out, each with the last number that was added to it.
    taken: HashMap<PathKey, u64>,
    /// About the memory that the two tables take.
    pub memory_used: u64,
}

struct Disk {
    top: Arc<Dir>,
    rules: Rules,
    fold: Folding,
}

struct Change {
    name: Vec<u8>,
    /// `None` once it has been reported.
    cause: Option<&'static str>,
}

/// Stands for `name` in the folder that has this key. A deep path is so hashed only once.
fn key_below(folder: &PathKey, name: &[u8]) -> PathKey {
    key_of(&[folder, name].concat())
}

impl Renamer {
    /// One that changes nothing.
    pub fn none() -> Self {
        Self { disk: None, known: HashMap::new(), taken: HashMap::new(), memory_used: 0 }
    }

    /// Asking the disk takes a temporary file, so a dry run goes by what is usual.
    pub fn for_folder(top: &Arc<Dir>, is_dry_run: bool) -> Self {
        let ignores_case = if is_dry_run { USUALLY_IGNORES_CASE } else { ignores_case(top) };
        let fold: Folding = match (ignores_case, IGNORES_UNICODE_FORM) {
            (true, true) => without_case_and_form,
            (true, false) => without_case,
            (false, true) => |name| unicode_forms(name).into_iter().min().unwrap_or_default(),
            (false, false) if Rules::OWN == Rules::Bytes => return Self::none(),
            (false, false) => <[u8]>::to_vec,
        };
        Self { disk: Some(Disk { top: Arc::clone(top), rules: Rules::OWN, fold }), ..Self::none() }
    }

    /// Whether only the disk can tell what to call `path`. All earlier entries must then have been made.
    pub fn must_ask_disk(&self, path: &[u8]) -> bool {
        let Some(disk) = &self.disk else { return false };
        let mut key = PathKey::default();
        path.contains(&b'~')
            && path.split(|&byte| byte == b'/').any(|part| {
                key = key_below(&key, part);
                disk.rules.may_be_short_name(part) && !self.known.contains_key(&key)
            })
    }

    /// Gives `entry`, and what it is a hard link to, their paths on the disk.
    pub fn rename(&mut self, entry: &mut Entry, log: Option<&mut Log>) {
        if self.disk.is_none() {
            return;
        }
        entry.path = self.on_disk(&entry.path, log).into();
        if let EntryKind::HardLink(target) = &mut entry.kind {
            *target = self.on_disk(target, None).into();
        }
    }

    /// A name that is changed is reported once, to the first `log` that comes with it.
    pub fn on_disk(&mut self, path: &[u8], mut log: Option<&mut Log>) -> Vec<u8> {
        let Some(disk) = self.disk.as_ref().filter(|_| !path.is_empty()) else {
            return path.into();
        };
        let (mut folder, mut on_disk, mut end) = (PathKey::default(), Vec::new(), 0);
        for part in path.split(|&byte| byte == b'/') {
            let key = key_below(&folder, part);
            let change = self.known.entry(key).or_insert_with(|| {
                let change = disk.change(part, (&folder, &on_disk), &mut self.taken);
                self.memory_used +=
                    3 * PathSet::MEMORY + change.as_ref().map_or(0, |new| new.name.len() as u64);
                change
            });
            on_disk.extend(&b"/"[..usize::from(end > 0)]);
            on_disk.extend(change.as_ref().map_or(part, |change| &change.name));
            if let (Some(change), Some(log)) = (change, &mut log)
                && let Some(cause) = change.cause.take()
            {
                let reason = format_args!("renamed to {}: {cause}", escape(&change.name));
                log.warn(Warning::loss(WarningKind::Path, &path[..end + part.len()], reason));
            }
            (folder, end) = (key, end + part.len() + 1);
        }
        on_disk
    }
}

impl Disk {
    /// For a `name` that is new in a folder, which is given by its key and its path on the disk.
    fn change(
        &self,
        name: &[u8],
        (folder, on_disk): (&PathKey, &[u8]),
        taken: &mut HashMap<PathKey, u64>,
    ) -> Option<Box<Change>> {
        let key_for = |name: &[u8]| key_below(folder, &(self.fold)(name));
        let escaped = self.rules.escape_name(name);
        let (mut new, mut cause) = (escaped.to_vec(), "this system cannot hold its name");
        while taken.contains_key(&key_for(&new)) || self.is_short_name(on_disk, &new) {
            let number = taken.entry(key_for(&escaped)).or_insert(1);
            *number += 1;
            (new, cause) = (numbered(&escaped, *number), "this disk takes its name for another");
        }
        taken.insert(key_for(&new), 1);
        (new != name).then(|| Box::new(Change { name: new, cause: Some(cause) }))
    }

    fn is_short_name(&self, folder: &[u8], name: &[u8]) -> bool {
        let enter = |dir: &Dir, path: &[u8]| dir.enter(split_path(path).1);
        self.rules.may_be_short_name(name)
            && Descent::new(Arc::clone(&self.top), usize::MAX)
                .reach(folder, enter)
                .is_ok_and(|dir| dir.is_short_name(name))
    }
}

/// `a%-2.txt` for `a.txt`. No one calls a file so, and `--overwrite` therefore replaces none of the user's.
fn numbered(name: &[u8], number: u64) -> Vec<u8> {
    let (stem, extension) =
        name.split_at(memchr::memrchr(b'.', name).filter(|&dot| dot > 0).unwrap_or(name.len()));
    [stem, format!("%-{number}").as_bytes(), extension].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn renamed(rules: Rules, fold: Folding, paths: &str) -> String {
        let mut renamer = Renamer {
            disk: Some(Disk { top: Dir::current().unwrap().into(), rules, fold }),
            ..Renamer::none()
        };
        let paths = paths
            .split(' ')
            .map(|path| String::from_utf8(renamer.on_disk(path.as_bytes(), None)).unwrap());
        Vec::from_iter(paths).join(" ")
    }

    #[test]
    fn on_windows_each_path_keeps_one_name_that_no_other_has() {
        assert_eq!(
            renamed(
                Rules::Windows,
                without_case,
                "a.c A.C a.c a%-2.c A.c D/.x d/.x d/.X a:b a%3Ab maße masse"
            ),
            "a.c A%-2.C a.c a%-2%-2.c A%-3.c D/.x d%-2/.x d%-2/.X%-2 a%3Ab a%3Ab%-2 maße masse"
        );
    }

    #[test]
    fn on_a_mac_both_forms_of_an_accent_are_one_name() {
        assert_eq!(
            renamed(Rules::Unicode, without_case_and_form, "\u{e9} e\u{301} \u{c9}/a: e e."),
            "\u{e9} e\u{301}%-2 \u{c9}%-3/a: e e."
        );
    }
}
