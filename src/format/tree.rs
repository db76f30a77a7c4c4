//! The steps by which entries make a tree, as `spec/entries.md` gives them under "The tree".

use std::collections::BTreeMap;
use std::ops::Bound;

use super::entry::EntryKind;
use super::path::split_path;

/// Why an entry is not made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeftOut {
    BelowFile,
    Dangling,
    Device,
    OverFolder,
}

/// Whether devices are made. That is the policy of whoever extracts, and all else takes them as made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Devices {
    Made,
    LeftOut,
}

/// A path with zeros for its slashes, so that it sorts directly before all that lies below it. No path has a zero.
type Key = Box<[u8]>;

fn key_of(path: &[u8]) -> Key {
    path.iter().map(|&byte| if byte == b'/' { 0 } else { byte }).collect()
}

fn is_below(key: &[u8], folder: &[u8]) -> bool {
    key.strip_prefix(folder).is_some_and(|rest| rest.starts_with(&[0]))
}

#[derive(Clone, Copy)]
enum Made<T> {
    /// With the value of its entry, if it has one.
    Folder(Option<T>),
    Other(T),
}

/// What the entries so far have made, each known by a value of `T`.
pub struct TreeSteps<T> {
    made: BTreeMap<Key, Made<T>>,
    devices: Devices,
}

impl<T: Copy> TreeSteps<T> {
    pub fn new(devices: Devices) -> Self {
        Self { made: BTreeMap::new(), devices }
    }

    /// Why the entry would be left out, if it would. `kind` is that of the file, so it is a hard link only if that is
    /// dangling.
    pub fn check(&self, path: &[u8], kind: &EntryKind) -> Result<(), LeftOut> {
        let key = key_of(path);
        // Nothing is made below a file, so one that lies above this path is its neighbour.
        let before = self.made.range::<Key, _>(..&key).next_back();
        let after = self.made.range::<Key, _>((Bound::Excluded(&key), Bound::Unbounded)).next();
        match kind {
            _ if matches!(before, Some((above, Made::Other(_))) if is_below(&key, above)) => {
                Err(LeftOut::BelowFile)
            }
            EntryKind::Directory => Ok(()),
            EntryKind::HardLink(_) => Err(LeftOut::Dangling),
            _ if kind.is_device() && self.devices == Devices::LeftOut => Err(LeftOut::Device),
            _ if after.is_some_and(|(next, _)| is_below(next, &key)) => Err(LeftOut::OverFolder),
            _ => Ok(()),
        }
    }

    /// Makes the entry, unless [`Self::check`] fails.
    pub fn add(&mut self, path: &[u8], kind: &EntryKind, value: T) -> Result<(), LeftOut> {
        let checked = self.check(path, kind);
        match (checked, split_path(path).0) {
            (Ok(()), _) if *kind == EntryKind::Directory => {
                _ = self.made.insert(key_of(path), Made::Folder(Some(value)))
            }
            (Ok(()), _) => _ = self.made.insert(key_of(path), Made::Other(value)),
            // The folders above it are made all the same.
            (Err(LeftOut::Dangling | LeftOut::Device), folder @ [_, ..]) => {
                self.made.entry(key_of(folder)).or_insert(Made::Folder(None));
            }
            (Err(_), _) => {}
        }
        checked
    }

    /// What a late link to `path` gets.
    pub fn link_target(&self, path: &[u8]) -> Option<T> {
        match self.made.get(&key_of(path))? {
            Made::Folder(_) => None,
            Made::Other(value) => Some(*value),
        }
    }

    pub fn into_values(self) -> impl Iterator<Item = T> {
        self.made.into_values().filter_map(|made| match made {
            Made::Folder(value) => value,
            Made::Other(value) => Some(value),
        })
    }
}
