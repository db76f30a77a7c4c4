//! Gives members back: one as it is, or many as a zip, which every system opens.

use std::collections::HashSet;
use std::io::{self, Read, Write};

use cz::{Archive, EntryKind, Error, Member, Observer, Timestamp};
use js_sys::Date;
use serde_json::{Value, json};
use web_sys::Blob;
use zip::write::FullFileOptions;
use zip::{CompressionMethod, DateTime, System, ZipWriter};

use crate::blob::BlobWriter;
use crate::failure::Result;
use crate::listing::Tree;
use crate::report::Reporter;

/// Small enough to stay in the cache between being read and being written.
const BUFFER_SIZE: usize = 256 << 10;
/// A zip has 16 bits for a name's length, and a folder's name ends in a slash.
const MAX_NAME_SIZE: usize = u16::MAX as usize - 1;
/// The id of the extra field with Unix times, and its first byte if it has only the time of the last change.
const EXTENDED_TIMESTAMP: u16 = 0x5455;
const HAS_MTIME: u8 = 1;

/// Copies contents, and reports how far it is.
struct Copier<'a> {
    buffer: Vec<u8>,
    done: u64,
    total: u64,
    reporter: &'a Reporter,
}

impl<'a> Copier<'a> {
    fn new(total: u64, reporter: &'a Reporter) -> Self {
        Self { buffer: vec![0; BUFFER_SIZE], done: 0, total, reporter }
    }

    fn copy(&mut self, mut content: impl Read, mut out: impl Write) -> io::Result<()> {
        while let count @ 1.. = content.read(&mut self.buffer)? {
            out.write_all(&self.buffer[..count])?;
            self.done += count as u64;
            self.reporter.progress(self.done, Some(self.total));
        }
        Ok(())
    }
}

pub fn file(archive: &Archive, path: &[u8], reporter: &Reporter) -> Result<Blob> {
    let (size, out) = (archive.get(path).map_or(0, |member| member.size()), BlobWriter::default());
    Copier::new(size, reporter).copy(archive.open_member(path)?, &out)?;
    Ok(out.finish()?)
}

/// The folders above `path`, from the top.
fn parents(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    (0..path.len()).filter(|&at| path[at] == b'/').map(|at| &path[..at])
}

/// A zip of the members at and below `paths`, or of all. It is not compressed, since it is only a wrapper.
/// What lies in damage, or cannot be in a zip, is left out with a note.
pub fn zip(
    tree: &Tree,
    paths: Option<&HashSet<Vec<u8>>>,
    reporter: &Reporter,
) -> Result<(Value, Blob)> {
    let is_selected = |member: &Member<'_>| {
        let mut own = parents(member.path()).chain([member.path()]);
        paths.is_none_or(|paths| own.any(|path| paths.contains(path)))
    };
    let members = Vec::from_iter(tree.archive.members().filter(is_selected));
    let total = members.iter().map(Member::size).fold(0, u64::saturating_add);
    let out = BlobWriter::default();
    let mut zip = Zip {
        tree,
        writer: ZipWriter::new(&out),
        out: &out,
        copier: Copier::new(total, reporter),
        damage: None,
    };
    let (mut files, mut bytes) = (0, 0u64);
    for member in &members {
        match zip.add(member)? {
            Ok(()) if member.is_dir() => {}
            Ok(()) => (files, bytes) = (files + 1, bytes + member.size()),
            Err(reason) => reporter.note(tree.path(member), &format!("left out: {reason}")),
        }
    }
    let trouble = reporter.take_trouble(zip.damage.as_ref());
    zip.writer.finish()?;
    Ok((json!({ "files": files, "bytes": bytes, "trouble": trouble }), out.finish()?))
}

struct Zip<'a> {
    tree: &'a Tree,
    writer: ZipWriter<&'a BlobWriter>,
    out: &'a BlobWriter,
    copier: Copier<'a>,
    /// The first that has cost a file.
    damage: Option<Error>,
}

/// The error says why a member is left out.
type Added = std::result::Result<(), &'static str>;

impl Zip<'_> {
    fn add(&mut self, member: &Member<'_>) -> Result<Added> {
        let (path, entry) = (self.tree.path(member), member.entry());
        if let Err(reason) = check_path(&self.tree.archive, member) {
            return Ok(Err(reason));
        }
        let name = if member.is_dir() { [path, b"/"].concat() } else { path.into() };
        let mut options = FullFileOptions::default()
            .system(System::Unix)
            .compression_method(CompressionMethod::Stored)
            .unix_permissions(entry.mode())
            .large_file(member.size() >= u32::MAX.into());
        if !member.path().is_empty() {
            options = dated(options, entry.mtime())?;
        }
        let text = String::from_utf8_lossy(&name);
        if str::from_utf8(&name).is_err() {
            options = options.name(&name);
        }
        match entry.kind() {
            _ if member.is_dir() => self.writer.add_directory(text, options)?,
            _ if member.is_file() => return self.add_file(member, &text, options),
            EntryKind::Symlink(target) => match str::from_utf8(target) {
                Ok(target) => self.writer.add_symlink(text, target, options)?,
                Err(_) => return Ok(Err("it is a link whose target is not UTF-8")),
            },
            EntryKind::HardLink(_) => return Ok(Err("it is a hard link whose target is missing")),
            _ => return Ok(Err("a zip cannot hold a pipe or a device")),
        }
        Ok(Ok(()))
    }

    fn add_file(
        &mut self,
        member: &Member<'_>,
        name: &str,
        options: FullFileOptions<'_, '_>,
    ) -> Result<Added> {
        // Most lost files show at their first byte, and taking one back from the zip is slow.
        if let Err(error) = member.open()?.read(&mut [0]) {
            return self.lose(error);
        }
        self.writer.start_file(name, options)?;
        let Err(error) = self.copier.copy(member.open()?, &mut self.writer) else {
            return Ok(Ok(()));
        };
        let lost = self.lose(error)?;
        self.writer.abort_file()?;
        self.out.truncate()?;
        Ok(lost)
    }

    /// An error of the archive costs one file. Any other ends the work.
    fn lose(&mut self, error: io::Error) -> Result<Added> {
        let error = error.downcast::<Error>()?;
        let reason = match error {
            Error::Unsupported { .. } => "it needs a newer cz",
            _ if error.is_bad_archive() => "it lies in damage",
            _ => return Err(error.into()),
        };
        self.damage.get_or_insert(error);
        Ok(Err(reason))
    }
}

/// Fails for a path that would lead a program that unzips astray.
fn check_path(archive: &Archive, member: &Member<'_>) -> Added {
    let (path, is_folder) = (member.path(), |path| archive.get(path).is_some_and(|m| m.is_dir()));
    let climbs = path.split(|byte| b"/\\".contains(byte)).any(|part| part == b"..");
    if path.len() > MAX_NAME_SIZE {
        Err("its path is too long for a zip")
    } else if climbs || path.starts_with(b"\\") {
        Err("on Windows, its backslashes would lead out of the folder")
    } else if !parents(path).all(is_folder) {
        Err("it lies below something that is not a folder")
    } else if !member.is_dir() && is_folder(path) {
        Err("a folder has its path")
    } else {
        Ok(())
    }
}

/// A zip's own field has the local time, from 1980 to 2107. An extra field has the exact one.
fn dated<'k, 'n>(
    options: FullFileOptions<'k, 'n>,
    time: Timestamp,
) -> Result<FullFileOptions<'k, 'n>> {
    let date = Date::new(&(time.seconds() as f64 * 1000.0).into());
    let local = DateTime::from_date_and_time(
        date.get_full_year().try_into().unwrap_or(0),
        date.get_month() as u8 + 1,
        date.get_date() as u8,
        date.get_hours() as u8,
        date.get_minutes() as u8,
        date.get_seconds() as u8,
    );
    let mut options = options.last_modified_time(local.unwrap_or_default());
    if let Ok(seconds) = u32::try_from(time.seconds()) {
        let field = [&[HAS_MTIME][..], &seconds.to_le_bytes()].concat();
        options.add_extra_field(EXTENDED_TIMESTAMP, field, false)?;
    }
    Ok(options)
}
