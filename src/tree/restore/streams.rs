//! All of an archive's nameless streams go into one file, which gets its name at the very end.

use std::io;

use cz_os::access::{Access, Origins};
use cz_os::source::DiskName;

use super::content::NewFile;
use super::maker::Maker;
use crate::Result;
use crate::archive::read::{Outcome, Piece};
use crate::format::entry::{Entry, EntryKind};
use crate::report::{WarningKind, refusal};

pub struct StreamFile {
    entry: Entry,
    /// `None` once it has been given up.
    file: Option<NewFile>,
}

impl StreamFile {
    /// A stream has no mode. Its file is made no more readable than the archive, whose `access`
    /// this is, or than the file that it replaces.
    pub fn create(name: &[u8], access: Option<Access>, maker: &mut Maker) -> Self {
        if maker.destination.state.options.is_dry_run {
            let entry = Entry::new(name, EntryKind::Stream);
            let claimed = maker.destination.claim(name, &EntryKind::File);
            let made = claimed.and_then(|()| maker.pretend_to_name(name));
            maker.log().add_outcome(&entry, 0, made);
            return Self { entry, file: None };
        }
        let create = || -> io::Result<NewFile> {
            let destination = &mut maker.destination;
            destination.claim(name, &EntryKind::File)?;
            let existing = DiskName::inside(&destination.parent(name)?, name);
            let origins =
                Origins { content: access, replaced: Access::of(&existing).ok().flatten() };
            let file = destination.new_file(name, origins.first_mode())?;
            origins.apply(file.file());
            Ok(file)
        };
        let (entry, created) = (Entry::new(name, EntryKind::Stream), create());
        Self { file: maker.log().attempt(&entry.path, created), entry }
    }

    pub fn take(&mut self, piece: &Piece, maker: &mut Maker) -> Result<()> {
        let Some(file) = &mut self.file else { return Ok(()) };
        let written = match *piece {
            Piece::Data(ref data) => maker.spend(data.len() as u64).map(|()| file.write(data))?,
            Piece::Hole(size) => {
                maker.spend(size)?;
                file.skip(size);
                Ok(())
            }
            Piece::End(outcome) if outcome != Outcome::Whole => {
                maker.report_loss(&self.entry.path, outcome);
                self.file = None;
                Ok(())
            }
            _ => Ok(()),
        };
        if maker.log().attempt(&self.entry.path, written).is_none() {
            self.file = None;
        }
        Ok(())
    }

    pub fn commit(self, maker: &mut Maker) {
        let Some(file) = self.file else { return };
        let size = file.size();
        let path = &self.entry.path;
        let destination = &mut maker.destination;
        // A member that has the same name is another file, which the stream must not replace.
        let committed = match destination.has_made(path) {
            true => Err(refusal(
                WarningKind::Path,
                "a file has this name too; `cz cat` gives the stream",
            )),
            false => file.finish().and_then(|pending| destination.commit(&pending, path)),
        };
        maker.log().add_outcome(&self.entry, size, committed);
    }
}
