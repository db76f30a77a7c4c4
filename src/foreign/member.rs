//! What the readers of tar, zip and 7z give. They know nothing of where their members go.

use std::collections::HashMap;
use std::io::{self, Read};
use std::ops::Range;

use super::problem::{Finding, Obstacle};
use crate::Result;
use crate::format::entry::{Entry, EntryKind};
use crate::format::path::relative_path;
use crate::report::WarningKind;

/// Is called for each member of an archive, in order. It may leave the content unopened, or read
/// only part of it. An error that it returns stops the reader, which returns the same error.
pub type Visitor<'a> = dyn FnMut(ForeignEntry, &mut dyn OpenContent) -> Result<()> + 'a;

/// Access to the content of the member that is being visited.
pub trait OpenContent {
    /// May be called once, for a file that has no obstacle. An error here or in reading costs that
    /// member alone, unless [`Obstacle::from_error`] hands it back.
    fn open(&mut self) -> io::Result<ForeignContent<'_>>;

    /// `None` unless the member would mean the same in another order. Ask before opening it.
    fn place(&self) -> Option<Place> {
        None
    }
}

/// Where a member is found again: a tar's bytes that hold it, or a range of one of a zip's records.
#[derive(Clone, Debug)]
pub struct Place(pub(super) Range<u64>);

/// One name in a tar, a zip or a 7z archive.
pub struct ForeignEntry {
    /// Its path is as the archive spells it, and so may be unsafe.
    pub entry: Entry,
    /// A file's size as the archive states it, holes included, and 0 for anything else. A zip
    /// member of 4 GiB or more may state only the low 32 bits.
    pub size: u64,
    /// Why it cannot be read, if that shows before its content is opened.
    pub obstacle: Option<Obstacle>,
    pub findings: Vec<Finding>,
}

impl ForeignEntry {
    pub fn new(entry: Entry) -> Self {
        Self { entry, size: 0, obstacle: None, findings: Vec::new() }
    }
}

/// A file's bytes.
pub struct ForeignContent<'a> {
    /// In ascending order, and without overlap.
    pub holes: Vec<Range<u64>>,
    /// All but the holes. It fails rather than end early. A wrong checksum shows only at the end.
    pub data: Box<dyn Read + 'a>,
}

impl<'a> ForeignContent<'a> {
    pub fn without_holes(data: impl Read + 'a) -> Self {
        Self { holes: Vec::new(), data: Box::new(data) }
    }
}

/// Finds names that come twice. In a tar that is how a file is updated, but in a zip or a 7z
/// archive it loses a file.
#[derive(Default)]
pub struct SeenPaths {
    is_folder: HashMap<Vec<u8>, bool>,
}

impl SeenPaths {
    /// Gives a warning if `entry` replaces an earlier one.
    pub fn insert(&mut self, entry: &Entry) -> Option<Finding> {
        let is_folder = entry.kind == EntryKind::Directory;
        let was_folder = self.is_folder.insert(relative_path(&entry.path).0, is_folder)?;
        let text = "its name comes twice, and only the last is kept";
        (!(was_folder && is_folder)).then_some(Finding::loss(WarningKind::Path, text))
    }
}

/// A name up to its first NUL, where programs in C take it to end.
pub fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}
