//! Gives members back: one as it is, or many as a zip, which every system opens.

use std::collections::HashSet;
use std::io::{self, BufRead, Write};

use cz::{Archive, EntryKind, Error, Member, Timestamp};
use js_sys::Date;
use serde_json::{Value, json};
use web_sys::Blob;

use crate::blob::BlobWriter;
use crate::failure::Result;
use crate::listing::Tree;
use crate::report::Reporter;
use crate::zip::{FileType, Header, MAX_PATH_SIZE, ZipWriter};

pub fn file(archive: &Archive, path: &[u8]) -> Result<Blob> {
    let member = archive.get(path).filter(Member::is_file);
    let member = member.ok_or_else(|| io::Error::from(io::ErrorKind::NotFound))?;
    let mut out = BlobWriter::default();
    archive.read_each(&[member], |_, content| {
        while let bytes @ [_, ..] = content.fill_buf()? {
            let count = out.write(bytes)?;
            content.consume(count);
        }
        io::Result::Ok(())
    })?;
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
    let is_selected = |path: &[u8]| {
        paths.is_none_or(|paths| parents(path).chain([path]).any(|path| paths.contains(path)))
    };
    let (mut members, mut left_out) = tree.archive.tree();
    // A zip keeps apart the paths that differ only in case.
    left_out.retain(|warning| warning.severity() == cz::Severity::Loss);
    members.retain(|member| is_selected(member.path()));
    for warning in left_out.iter().filter(|warning| is_selected(warning.path())) {
        reporter.note(warning.path(), warning.reason());
    }
    let mut zip = Zip { tree, writer: ZipWriter::default(), damage: None };
    let (mut files, mut bytes) = (0, 0u64);
    tree.archive.read_each(&members, |member, content| {
        match zip.add(&member, content)? {
            Ok(()) if member.is_dir() => {}
            Ok(()) => (files, bytes) = (files + 1, bytes + member.size()),
            Err(reason) => reporter.note(tree.path(&member), &format!("left out: {reason}")),
        }
        Result::Ok(())
    })?;
    let trouble = reporter.take_trouble(zip.damage.as_ref());
    Ok((json!({ "files": files, "bytes": bytes, "trouble": trouble }), zip.writer.finish()?))
}

struct Zip<'a> {
    tree: &'a Tree,
    writer: ZipWriter,
    /// The first that has cost a file.
    damage: Option<Error>,
}

/// The error says why a member is left out.
type Added = std::result::Result<(), &'static str>;

impl Zip<'_> {
    fn add(&mut self, member: &Member<'_>, content: &mut dyn BufRead) -> Result<Added> {
        let (path, entry) = (self.tree.path(member), member.entry());
        if let Err(reason) = check_path(path) {
            return Ok(Err(reason));
        }
        let mut target;
        let (file_type, content): (_, &mut dyn BufRead) = match entry.kind() {
            _ if member.is_dir() => (FileType::Folder, content),
            _ if member.is_file() => (FileType::File, content),
            EntryKind::Symlink(own) => {
                target = &own[..];
                (FileType::Symlink, &mut target)
            }
            _ => return Ok(Err("a zip cannot hold a pipe")),
        };
        let mtime = match entry.kind() {
            EntryKind::Stream => Timestamp::new((Date::now() / 1000.0) as i64, 0),
            _ => entry.mtime(),
        };
        match self.writer.add(&Header { path, file_type, mode: entry.mode(), mtime }, content) {
            Ok(()) => Ok(Ok(())),
            Err(error) => self.lose(error),
        }
    }

    /// An error of the archive costs one file. Any other ends the work.
    fn lose(&mut self, error: io::Error) -> Result<Added> {
        let error = error.downcast::<Error>()?;
        let reason = match error {
            Error::Unsupported { .. } => "it needs a newer cz",
            _ if error.is_bad_archive() => "its bytes are damaged",
            _ => return Err(error.into()),
        };
        self.damage.get_or_insert(error);
        Ok(Err(reason))
    }
}

/// Fails for a path that would lead a program that unzips astray.
fn check_path(path: &[u8]) -> Added {
    let climbs = path.split(|byte| b"/\\".contains(byte)).any(|part| part == b"..");
    if path.len() > MAX_PATH_SIZE {
        Err("its path is too long for a zip")
    } else if climbs || path.starts_with(b"\\") {
        Err("on Windows, its backslashes would lead out of the folder")
    } else {
        Ok(())
    }
}
