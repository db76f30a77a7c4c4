//! What a prune leaves in a folder if it is killed.
//!
//! A file that the archive does not use may still be someone's only copy of a snapshot. So a prune first writes a
//! note of the files that it adds and of those that it replaces, and only files in such a note are ever removed.

use std::collections::HashSet;
use std::io::{self, ErrorKind, Read, Write};
use std::sync::Arc;

use cz_os::dir::Dir;
use cz_os::file_system::sync;
use cz_os::pending::{PendingFile, is_temporary_name};

use crate::format::folder::FileName;

const NOTE_START: &str = ".cz-prune-";
/// A note is not read further than this.
const MAX_NOTE_SIZE: u64 = 64 << 20;

#[derive(Default)]
pub struct Leftovers {
    listed: HashSet<FileName>,
    /// The notes, and any temporary files.
    hidden: Vec<Vec<u8>>,
}

impl Leftovers {
    /// `names` are those in `dir`. A note that cannot be read lists nothing.
    pub(super) fn read(dir: &Dir, names: &[Vec<u8>]) -> Self {
        let mut leftovers = Self::default();
        for name in names {
            let is_note = name.starts_with(NOTE_START.as_bytes());
            let mut text = Vec::new();
            if is_note && let Ok(note) = dir.open_named_file(name) {
                let _ = note.take(MAX_NOTE_SIZE).read_to_end(&mut text);
            }
            leftovers.listed.extend(text.split(|&byte| byte == b'\n').filter_map(FileName::parse));
            if is_note || is_temporary_name(name) {
                leftovers.hidden.push(name.clone());
            }
        }
        leftovers
    }

    /// Writes a note of `names`, which must not be empty.
    pub(super) fn note(dir: &Arc<Dir>, names: Vec<FileName>) -> io::Result<Self> {
        let text: String = names.iter().map(|name| format!("{name}\n")).collect();
        let name = format!("{NOTE_START}{}.tmp", &blake3::hash(text.as_bytes()).to_hex()[..16]);
        let mut note = PendingFile::new(dir, 0o644)?;
        note.file.write_all(text.as_bytes())?;
        sync(&note.file).and_then(|()| note.commit(name.as_bytes(), true))?;
        dir.sync_name_of(&note.file);
        Ok(Self { listed: names.into_iter().collect(), hidden: vec![name.into()] })
    }

    pub(super) fn contains(&self, name: &FileName) -> bool {
        self.listed.contains(name)
    }

    /// Removes all that are not `used`. The lowest go first, which breaks their chain at once.
    pub(super) fn remove(
        mut self,
        dir: &Dir,
        used: impl Iterator<Item = FileName>,
    ) -> io::Result<()> {
        used.for_each(|name| _ = self.listed.remove(&name));
        let mut listed = Vec::from_iter(self.listed);
        listed.sort();
        let mut names = listed.iter().map(|name| name.to_string().into_bytes()).chain(self.hidden);
        names.try_for_each(|name| match dir.remove(&name) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            removed => removed,
        })
    }
}

impl super::Folder {
    /// The folder must be locked, and have no gap.
    pub fn remove_leftovers(&self) -> io::Result<()> {
        let dir = self.dir();
        let mut leftovers = Leftovers::read(dir, &super::listing::list(dir)?);
        leftovers.listed.retain(|name| Some(name.archive) == self.archive());
        leftovers.remove(dir, self.names_from(0))
    }
}
