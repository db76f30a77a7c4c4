//! Writes further files of a folder. They get their names only once all are whole.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::Arc;

use cz_os::access::{Access, Origins};
use cz_os::file_system::sync;
use cz_os::pending::{PendingFile, Temporary};
use cz_os::positional::PositionalFile;
use cz_os::stat::Stat;

use super::Folder;
use super::joined::Joined;
use super::leftovers::Leftovers;
use super::listing::links_of;
use crate::Error;
use crate::archive::read::frames::{FrameRef, Frames};
use crate::archive::{OnDamage, Resources};
use crate::error::ActionContext;
use crate::format::folder::FileName;
use crate::format::frame::FrameKind;
use crate::output::WRITE;
use crate::source::{SharedBytes, SourceCursor};

pub struct NewFiles {
    pub folder: Arc<Folder>,
    /// They follow the archive's bytes up to here, and replace any after it.
    start: u64,
    /// Who may read them.
    pub origins: Origins,
    archive: Option<u32>,
    /// For the name of the file that is being written.
    number: u64,
    open: Option<PendingFile>,
    /// Under temporary names, since there may be more of them than descriptors.
    closed: Vec<(Temporary, FileName, u64)>,
}

impl NewFiles {
    /// A file of `folder` must start at `start`, unless that is its end.
    pub fn new(folder: Arc<Folder>, start: u64) -> Self {
        let replaced = folder.last_file().as_ref().and_then(Access::of_open);
        Self {
            start,
            origins: Origins { content: None, replaced },
            archive: folder.archive(),
            number: folder.highest_number() + 1,
            open: None,
            closed: Vec::new(),
            folder,
        }
    }

    /// What is written next goes to a file of its own, whose name starts with `number`.
    pub fn start_file(&mut self, number: u64) -> io::Result<()> {
        self.close()?;
        self.number = number;
        Ok(())
    }

    /// Writes each segment of `archive` to a file. Those that the folder `original` has too get the names that they
    /// have there, since the numbers of a sealed archive cannot be read without its key.
    pub fn split(
        &mut self,
        archive: SharedBytes,
        original: Option<&Folder>,
        resources: &Resources,
    ) -> crate::Result<()> {
        let frames = Frames::locate(Arc::clone(&archive), OnDamage::Stop, resources)?;
        let why = "the damage that is left hides where its snapshots end; name a file to write, not a folder";
        let listed = frames.listed().map_err(|error| match error.is_damage() {
            true => Error::Invalid(why.into()),
            false => error,
        })?;
        let ends = listed.iter().filter(|frame| frame.kind() == FrameKind::END);
        let names = original.into_iter().flat_map(|folder| folder.names_from(0));
        let numbers = HashMap::<u64, u64>::from_iter(names.map(|name| (name.id, name.number)));
        self.archive = original.and_then(Folder::archive);
        let mut start = 0;
        for end in ends.map(FrameRef::end) {
            let mut segment = SourceCursor::new(&archive, start).take(end - start);
            io::copy(&mut segment, self).and_then(|_| self.close()).doing(WRITE)?;
            if let Some((_, name, _)) = self.closed.last_mut() {
                name.number = name.number.max(numbers.get(&name.id).copied().unwrap_or(0));
                self.number = name.number + 1;
            }
            start = end;
        }
        Ok(())
    }

    fn close(&mut self) -> io::Result<()> {
        let Some(pending) = self.open.take() else { return Ok(()) };
        sync(&pending.file)?;
        let links = links_of(&PositionalFile::beside(pending.file.try_clone()?)?)?;
        let Some(id) = links.id.filter(|_| links.has_end) else {
            let why = "what was written is not a whole archive, and is taken back";
            return Err(Error::Invalid(why.into()).into());
        };
        let name = FileName::new(self.number, self.archive, id);
        let size = Stat::of(&pending.file)?.size;
        let (temporary, ()) =
            Temporary::new(self.folder.dir(), |name| pending.commit(name, false))?;
        self.closed.push((temporary, name, size));
        (self.archive, self.number) = (Some(name.archive), name.number + 1);
        Ok(())
    }

    /// The whole archive, as it will be. The file that is being written must be whole.
    pub fn bytes(&mut self) -> io::Result<SharedBytes> {
        self.close()?;
        let mut joined = Joined::clone(&self.folder.joined);
        joined.parts.truncate(joined.count_before(self.start));
        self.closed
            .iter()
            .for_each(|(temporary, _, size)| joined.push(&temporary.name, *size, None));
        Ok(Arc::new(joined))
    }

    /// The first that has been closed.
    pub fn first_file(&self) -> Option<File> {
        self.folder.dir().open_named_file(&self.closed.first()?.0.name).ok()
    }

    /// Gives the files their names, and then removes those that they replace. At any moment the folder has the old
    /// archive or the new one.
    pub fn commit(mut self) -> io::Result<()> {
        self.close()?;
        self.folder.check_is_unchanged()?;
        let (dir, names) = (self.folder.dir(), self.closed.iter().map(|&(_, name, _)| name));
        let replaced = Vec::from_iter(self.folder.names_from(self.start));
        let note = || Leftovers::note(dir, replaced.iter().copied().chain(names.clone()).collect());
        let leftovers = (!replaced.is_empty()).then(note).transpose()?;
        // The first comes last, so that some of them cannot pass for all.
        for (temporary, name, _) in self.closed.iter().rev() {
            let name = name.to_string();
            temporary.commit(name.as_bytes(), true)?;
        }
        if let Some(first) = names.clone().next() {
            dir.sync_name_of(&dir.open_named_file(first.to_string().as_bytes())?);
        }
        leftovers.map_or(Ok(()), |leftovers| leftovers.remove(dir, names))
    }
}

impl Write for NewFiles {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let pending = match self.open.take() {
            Some(pending) => pending,
            None => PendingFile::new(self.folder.dir(), self.origins.first_mode())
                .inspect(|pending| self.origins.apply(&pending.file))?,
        };
        self.open.insert(pending).file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
