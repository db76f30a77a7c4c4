//! Where members of a foreign archive go: it makes their names safe, and names what is left out.

use std::collections::HashMap;
use std::io::{self, Write};

use super::READ;
use super::member::{Content, Member, Note, Reader, is_damage, is_fatal};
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
}

impl<'a, W: Write> Sink<'a, W> {
    pub fn new(writer: &'a mut Writer<W>, budget: SizeBudget) -> Self {
        let memory = writer.resources().memory();
        Self { writer, budget, memory, paths: HashMap::new(), has_noticed_paths: false }
    }

    /// Adds the reader's members, or only those that are `selected`.
    pub fn add_all(&mut self, reader: &mut dyn Reader, mut selected: Option<Groups>) -> Result<()> {
        for number in 0.. {
            let Some(mut member) = reader.next()? else { break };
            let given = member.entry.path.clone();
            let was_shortened = make_relative(&mut member.entry);
            self.check_paths(&given, &mut member)?;
            let group = match &mut selected {
                Some(groups) => groups.remove(&number),
                None => Some(vec![member.entry]),
            };
            let Some(group) = group else { continue };
            if was_shortened && !std::mem::replace(&mut self.has_noticed_paths, true) {
                self.observer().notice(crate::tree::RELATIVE_PATHS);
            }
            if let Some(why) = member.obstacle {
                self.skip(&group, &why);
                continue;
            }
            member.notes.iter().for_each(|note| note.report(&group[0].path, self.observer()));
            self.add(retain_names(group, |entry| self.admits(entry)), reader)?;
        }
        Ok(())
    }

    fn observer(&self) -> &dyn Observer {
        &*self.writer.resources().observer
    }

    fn skip(&self, group: &[Entry], why: &io::Error) {
        for Entry { path, .. } in group {
            let warning = Warning::skipped(if path.is_empty() { b"." } else { path }, why);
            match is_damage(why) {
                true => self.observer().lose(warning),
                false => self.observer().warn(warning),
            }
        }
    }

    /// Notes a link that leads nowhere, and two names that became one when they were made safe.
    fn check_paths(&mut self, given: &[u8], member: &mut Member) -> Result<()> {
        let key = |path: &[u8]| {
            let hash = blake3::hash(path);
            u64::from_le_bytes(std::array::from_fn(|i| hash.as_bytes()[i]))
        };
        if let EntryKind::HardLink(target) = &member.entry.kind
            && !self.paths.contains_key(&key(target))
        {
            member.notes.push(Note::Caution("it is a hard link to a file that is not there"));
        }
        let parts: Vec<_> = given.split(|&byte| byte == b'/').collect();
        let dropped = parts.iter().rposition(|part| *part == b"..").map_or(0, |last| last + 1);
        let dropped = crc32fast::hash(&parts[..dropped].join(&b'/'));
        let before = self.paths.insert(key(&member.entry.path), dropped);
        if before.is_some_and(|before| before != dropped)
            && member.entry.kind != EntryKind::Directory
        {
            member.notes.push(Note::Warning("without `..` it replaces another member"));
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
            self.skip(std::slice::from_ref(entry), &io::Error::other(why));
        }
        checked.is_ok()
    }

    /// Adds the reader's last member under these names.
    fn add(&mut self, group: Vec<Entry>, reader: &mut dyn Reader) -> Result<()> {
        let Some(first) = group.first() else { return Ok(()) };
        if first.kind != EntryKind::File {
            self.writer.begin(group)?;
            return self.writer.end();
        }
        let added = match reader.content() {
            Ok(content) => self.add_file(group.clone(), content)?,
            Err(error) => Err(error),
        };
        match added {
            Err(error) if !is_fatal(&error) => self.skip(&group, &error),
            added => added.doing(READ)?,
        }
        Ok(())
    }

    /// The inner error is the content's, and leaves the file out.
    fn add_file(&mut self, group: Vec<Entry>, mut content: Content<'_>) -> Result<io::Result<()>> {
        self.budget.spend(content.size)?;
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
        let stated = content.size - offset;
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

/// Gives an entry the paths under which it is stored. True if a `/` or a `..` had to be dropped.
pub fn make_relative(entry: &mut Entry) -> bool {
    if let EntryKind::HardLink(target) = &mut entry.kind {
        *target = relative_path(target).0.into();
    }
    let (path, was_shortened) = relative_path(&entry.path);
    entry.path = path.into();
    was_shortened
}
