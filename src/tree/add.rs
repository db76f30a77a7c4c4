//! Adding a segment to an archive file, so that no failure harms what it already holds.

use std::fs::{File, TryLockError};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::output::{Output, Replace};
use crate::archive::append::whole_length;
use crate::archive::observer::Observer;
use crate::error::Context;
use crate::os::name_bytes;
use crate::os::source::Source;
use crate::os::stat::{FileId, Stat, Type};
use crate::os::undo::{self, Undo};
use crate::text::escape;
use crate::{Error, ReadOptions, Result};

/// A locked archive. What is written to it is cut off again unless it is committed.
pub struct Addition {
    // Declared first, so that it runs while the lock is held.
    undo: Undo,
    file: File,
    /// The archive, which must not go into itself.
    pub id: FileId,
}

impl Addition {
    /// Waits for any other writer. An unfinished segment at the end is moved to a file of its own.
    pub fn open(path: &Path, options: &ReadOptions, observer: &dyn Observer) -> Result<Self> {
        let name = name_bytes(path);
        let (mut file, stat) = open_locked(path, observer).at("open", name)?;
        if stat.kind != Type::File {
            return Err(Error::Invalid(format!(
                "{} is not a file; join archives with `cat`",
                escape(name)
            )));
        }
        let length = whole_length(&file, options)?;
        if length < stat.size {
            let kept = escape(name_bytes(&keep_tail(&file, length, path)?));
            observer.notice(&format!(
                "the archive ended in an unfinished addition, which is now in {kept}: \
                 delete it, or use `cz extract --salvage` on it"
            ));
            file.set_len(length).at("write", name)?;
        }
        file.seek(SeekFrom::Start(length)).at("write", name)?;
        let twin = file.try_clone().at("open", name)?;
        let (undo, ()) =
            Undo::after(|| Ok(()), move || drop(twin.set_len(length))).at("open", name)?;
        Ok(Self { undo, file, id: stat.id })
    }

    /// Syncs the archive, and keeps what was written.
    pub fn commit(self) -> Result<()> {
        self.file.sync_all().doing("write the archive")?;
        self.undo.cancel();
        Ok(())
    }
}

impl Write for &Addition {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // Nothing may be written after a signal has cut the archive back.
        let _no_signal = undo::hold();
        (&self.file).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn open_locked(path: &Path, observer: &dyn Observer) -> io::Result<(File, Stat)> {
    loop {
        let file = File::options().read(true).write(true).open(path)?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => {
                observer.notice("the archive is locked by another writer; waiting for it");
                file.lock()?;
            }
            locked => locked?,
        }
        // While we waited, the name may have been given to a new archive.
        let stat = Stat::of(&file)?;
        if Source::new(name_bytes(path), true)?.stat()?.id == stat.id {
            return Ok((file, stat));
        }
    }
}

/// A killed writer and a cut copy leave the same bytes, and the copy's may be all that is left.
fn keep_tail(mut archive: &File, from: u64, path: &Path) -> Result<PathBuf> {
    let mut names = (1..).map(|n| path.with_added_extension(format!("unfinished-{n}")));
    let name = names.find(|name| name.symlink_metadata().is_err()).unwrap_or_default();
    let output = Output::create(&name, Replace::Nothing)?;
    let mut copy = || {
        output.file().set_permissions(archive.metadata()?.permissions())?;
        archive.seek(SeekFrom::Start(from))?;
        io::copy(&mut archive, &mut output.file())
    };
    copy().at("write", name_bytes(&name))?;
    output.commit().map(|()| name)
}
