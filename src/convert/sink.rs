//! Where members of a foreign archive go: it makes their names safe, and names what is left out.

use std::collections::HashMap;
use std::io::{self, Write};

use super::READ;
use super::member::{ForeignContent, ForeignEntry, OpenContent};
use super::problem::{Cause, Note, Obstacle, Severity};
use super::select::Groups;
use crate::archive::observer::{Observer, Warning};
use crate::archive::{MAX_GROUP_WEIGHT, MemoryLimit, SizeBudget};
use crate::error::Context;
use crate::format::entry::{Entry, EntryKind, relative_path, retain_names};
use crate::{Result, Writer};

/// About what [`Sink::paths`] takes for a path, at worst.
const PATH_WEIGHT: u64 = 64;

pub struct Sink<'a, W: Write> {
    writer: &'a mut Writer<W>,
    /// Members that turn out to be damaged count too.
    budget: SizeBudget,
    memory: MemoryLimit,
    /// A hash of each path so far, and one of what preceded it, up to a `..`, in the archive.
    paths: HashMap<u64, u32>,
    has_noticed_paths: bool,
    /// How many members have been visited.
    count: u64,
}

impl<'a, W: Write> Sink<'a, W> {
    pub fn new(writer: &'a mut Writer<W>, budget: SizeBudget) -> Self {
        let memory = writer.resources().memory();
        Self { writer, budget, memory, paths: HashMap::new(), has_noticed_paths: false, count: 0 }
    }

    /// Adds the next member, unless it is not among the `selected`.
    pub fn visit(
        &mut self,
        mut member: ForeignEntry,
        content: &mut dyn OpenContent,
        selected: Option<&mut Groups>,
    ) -> Result<()> {
        let number = self.count;
        self.count += 1;
        let given = member.entry.path.clone();
        let was_shortened = make_relative(&mut member.entry);
        self.check_paths(&given, &mut member)?;
        let group = match selected {
            Some(groups) => groups.remove(&number),
            None => Some(vec![member.entry]),
        };
        let Some(group) = group else { return Ok(()) };
        if was_shortened && !std::mem::replace(&mut self.has_noticed_paths, true) {
            self.observer().notice(crate::tree::RELATIVE_PATHS);
        }
        if let Some(why) = member.obstacle {
            self.skip(&group, &why);
            return Ok(());
        }
        member.notes.iter().for_each(|note| self.report(&group[0].path, note));
        self.add(retain_names(group, |entry| self.admits(entry)), member.size, content)
    }

    pub fn report(&self, subject: &[u8], note: &Note) {
        let warning = Warning::new(subject, format_args!("{}{}", note.text, advice(note.cause)));
        match note.severity {
            Severity::Warning => self.observer().warn(warning),
            Severity::Caution => self.observer().caution(warning),
            Severity::Remark => self.observer().remark(warning),
        }
    }

    fn observer(&self) -> &dyn Observer {
        &*self.writer.resources().observer
    }

    fn skip(&self, group: &[Entry], why: &Obstacle) {
        for Entry { path, .. } in group {
            let reason = format_args!("{why}{}", advice(why.cause));
            let warning = Warning::skipped(if path.is_empty() { b"." } else { path }, reason);
            match why.cause == Cause::Damaged {
                true => self.observer().lose(warning),
                false => self.observer().warn(warning),
            }
        }
    }

    /// Notes a link that leads nowhere, and two names that became one when they were made safe.
    fn check_paths(&mut self, given: &[u8], member: &mut ForeignEntry) -> Result<()> {
        let key = |path: &[u8]| {
            let hash = blake3::hash(path);
            u64::from_le_bytes(std::array::from_fn(|i| hash.as_bytes()[i]))
        };
        if let EntryKind::HardLink(target) = &member.entry.kind
            && !self.paths.contains_key(&key(target))
        {
            member.notes.push(Note::caution(
                Cause::LeftOut,
                "it is a hard link to a file that is not there",
            ));
        }
        let parts: Vec<_> = given.split(|&byte| byte == b'/').collect();
        let dropped = parts.iter().rposition(|part| *part == b"..").map_or(0, |last| last + 1);
        let dropped = crc32fast::hash(&parts[..dropped].join(&b'/'));
        let before = self.paths.insert(key(&member.entry.path), dropped);
        if before.is_some_and(|before| before != dropped)
            && member.entry.kind != EntryKind::Directory
        {
            member
                .notes
                .push(Note::warning(Cause::NameClash, "without `..` it replaces another member"));
        }
        self.memory.check(self.paths.len() as u64 * PATH_WEIGHT)
    }

    /// Whether the entry is stored. If it should be and cannot, that is reported.
    fn admits(&self, entry: &Entry) -> bool {
        // The top folder has no entry, and tar writes a file that is named twice as its own link.
        let is_top = entry.path.is_empty() && entry.kind == EntryKind::Directory;
        if is_top || entry.kind == EntryKind::HardLink(entry.path.clone()) {
            return false;
        }
        let fits = entry.weight() <= MAX_GROUP_WEIGHT;
        let checked = if fits { entry.check() } else { Err("its metadata is larger than 8 MiB") };
        if let Err(why) = checked {
            self.skip(std::slice::from_ref(entry), &Obstacle::unsupported(why));
        }
        checked.is_ok()
    }

    /// Adds the member that is being visited, under these names.
    fn add(&mut self, group: Vec<Entry>, size: u64, content: &mut dyn OpenContent) -> Result<()> {
        let Some(first) = group.first() else { return Ok(()) };
        if first.kind != EntryKind::File {
            self.writer.begin(group)?;
            return self.writer.end();
        }
        let added = match content.open() {
            Ok(content) => self.add_file(group.clone(), size, content)?,
            Err(error) => Err(error),
        };
        if let Err(error) = added {
            self.skip(&group, &Obstacle::from_error(error).doing(READ)?);
        }
        Ok(())
    }

    /// The inner error is the content's, and leaves the file out.
    fn add_file(
        &mut self,
        group: Vec<Entry>,
        size: u64,
        mut content: ForeignContent<'_>,
    ) -> Result<io::Result<()>> {
        self.budget.spend(size)?;
        self.writer.begin(group)?;
        let mut offset = 0;
        for hole in &content.holes {
            if let Err(error) = self.writer.fill(&mut content.data, hole.start - offset)? {
                return self.withdraw(error);
            }
            self.writer.hole(hole.end - hole.start)?;
            offset = hole.end;
        }
        // A zip member is checked at its end, and is larger than it says if its size has wrapped.
        let stated = size - offset;
        let limit = stated.saturating_add(self.budget.left()).saturating_add(1);
        match self.writer.fill(&mut content.data, limit)? {
            Ok(count) => self.budget.spend(count.saturating_sub(stated))?,
            Err(error) => return self.withdraw(error),
        }
        self.writer.end().map(Ok)
    }

    fn withdraw(&mut self, error: io::Error) -> Result<io::Result<()>> {
        self.writer.withdraw().map(|()| Err(error))
    }
}

/// What the command's user can do about it.
fn advice(cause: Cause) -> &'static str {
    match cause {
        Cause::MemoryLimit => "; --max-memory raises it",
        Cause::Encoding => "; --encoding says how to read it",
        _ => "",
    }
}

/// Gives an entry the paths under which it is stored. True if a `/` or a `..` had to be dropped.
pub fn make_relative(entry: &mut Entry) -> bool {
    if let EntryKind::HardLink(target) = &mut entry.kind {
        *target = relative_path(target).0.into();
    }
    let (path, was_shortened) = relative_path(&entry.path);
    entry.path = path.into();
    was_shortened
}
