//! Gives a foreign archive's members as cz's own readers give theirs: as pieces, or as a catalog.
//! It makes their names safe, and names what is left out.

use std::collections::HashMap;
use std::io::{self, Read};

use super::READ;
use super::member::{ForeignContent, ForeignEntry, OpenContent};
use super::problem::{Finding, Obstacle};
use crate::Result;
use crate::archive::read::catalog::{CatalogBuilder, ExtentPlace};
use crate::archive::read::{Outcome, Piece, Sink};
use crate::archive::{MAX_GROUP_MEMORY, Resources, SizeBudget};
use crate::codec::buffer;
use crate::error::ActionContext;
use crate::format::entry::{Entry, EntryKind};
use crate::format::group::retain_names;
use crate::format::path::relative_path;
use crate::report::Warnings;
use crate::report::{Warning, WarningKind};

/// About what [`MemberConverter::paths`] takes for a path, at worst.
const PATH_MEMORY: u64 = 64;
const PIECE_SIZE: u64 = 256 << 10;

/// Takes the members of one archive in order.
pub struct MemberConverter<'a> {
    resources: &'a Resources,
    /// Members that turn out to be damaged count too.
    budget: SizeBudget,
    /// For the hash of each safe path so far, a hash of the prefix, up to its last `..`, that was
    /// dropped from it. Two members with different prefixes were different files.
    paths: HashMap<u64, u32>,
    has_noted_paths: bool,
    /// The path of the first member that was damaged.
    pub damaged: Option<Vec<u8>>,
}

impl<'a> MemberConverter<'a> {
    pub fn new(budget: SizeBudget, resources: &'a Resources) -> Self {
        Self { resources, budget, paths: HashMap::new(), has_noted_paths: false, damaged: None }
    }

    /// Adds a member to a catalog, as a group of its own. Without `warnings`, trouble with its name is
    /// left for when it is read.
    pub fn list(
        &mut self,
        mut member: ForeignEntry,
        warnings: Warnings,
        builder: &mut CatalogBuilder,
    ) -> Result<()> {
        let was_shortened = self.make_safe(&mut member)?;
        if member.obstacle.is_some() && member.entry.is_hard_link() {
            // As a link it would be read with its target, and so not be reported.
            member.entry.kind = EntryKind::File;
        }
        let mut is_kept = !is_redundant(&member.entry);
        if warnings == Warnings::On {
            let is_about_name = |kind| matches!(kind, WarningKind::Path | WarningKind::Encoding);
            member.findings.retain(|finding| is_about_name(finding.kind));
            self.report(&member.entry.path, was_shortened, &member.findings);
            is_kept = self.admits(&member.entry);
        }
        builder.begin(std::slice::from_ref(&member.entry))?;
        builder.extend(member.size, ExtentPlace::Elsewhere)?;
        builder.end(if is_kept { Outcome::Whole } else { Outcome::Withdrawn });
        Ok(())
    }

    /// Gives `sink` a member, under the names that `choose` gives for its entry. A member that turns
    /// out to be unreadable is reported, and withdrawn.
    pub fn read(
        &mut self,
        mut member: ForeignEntry,
        content: &mut dyn OpenContent,
        choose: impl FnOnce(Entry) -> Vec<Entry>,
        sink: Sink<'_>,
    ) -> Result<()> {
        let was_shortened = self.make_safe(&mut member)?;
        let group = choose(member.entry);
        let Some(first) = group.first() else { return Ok(()) };
        if let Some(obstacle) = member.obstacle {
            self.skip(&group, &obstacle);
            return Ok(());
        }
        self.report(&first.path, was_shortened, &member.findings);
        let group = retain_names(group, |entry| self.admits(entry));
        let given = match group.first().map(Entry::kind) {
            None => Ok(()),
            Some(EntryKind::File) => match content.open() {
                Ok(content) => self.give_file(group.clone(), member.size, content, sink)?,
                Err(error) => Err(error),
            },
            Some(_) => {
                return sink(Piece::Begin(group)).and_then(|()| sink(Piece::End(Outcome::Whole)));
            }
        };
        if let Err(error) = given {
            self.skip(&group, &Obstacle::from_error(error).doing(READ)?);
        }
        Ok(())
    }

    /// The inner error is the content's.
    fn give_file(
        &self,
        group: Vec<Entry>,
        size: u64,
        content: ForeignContent<'_>,
        sink: Sink<'_>,
    ) -> Result<io::Result<()>> {
        self.budget.spend(size)?;
        sink(Piece::Begin(group))?;
        let given = self.give_content(size, content, sink)?;
        sink(Piece::End(if given.is_ok() { Outcome::Whole } else { Outcome::Withdrawn }))?;
        Ok(given)
    }

    /// Reads to the very end, since only that shows a wrong checksum. A zip member may also be
    /// larger than it says, if its size has wrapped.
    fn give_content(
        &self,
        size: u64,
        ForeignContent { holes, mut data }: ForeignContent<'_>,
        sink: Sink<'_>,
    ) -> Result<io::Result<()>> {
        let (mut offset, mut holes) = (0, holes.into_iter().peekable());
        loop {
            self.resources.monitor.check_cancelled()?;
            if let Some(hole) = holes.next_if(|hole| hole.start <= offset) {
                sink(Piece::Hole(hole.end - hole.start))?;
                offset = hole.end;
                continue;
            }
            let wanted =
                holes.peek().map_or(PIECE_SIZE, |hole| PIECE_SIZE.min(hole.start - offset));
            let stated = size.saturating_sub(offset);
            let mut bytes = buffer::with_capacity(wanted.min(stated) as usize);
            let count = match (&mut data).take(wanted).read_to_end(&mut bytes) {
                Ok(count) => count as u64,
                Err(error) => return Ok(Err(error)),
            };
            self.budget.spend(count.saturating_sub(stated))?;
            offset += count;
            if count > 0 {
                sink(Piece::Data(bytes.into()))?;
            }
            if count < wanted {
                return Ok(Ok(()));
            }
        }
    }

    /// Gives the entry the paths under which it is stored. True if a `/` or a `..` had to be dropped.
    fn make_safe(&mut self, member: &mut ForeignEntry) -> Result<bool> {
        self.resources.monitor.check_cancelled()?;
        let key = |path: &[u8]| {
            let hash = blake3::hash(path);
            u64::from_le_bytes(std::array::from_fn(|i| hash.as_bytes()[i]))
        };
        if let EntryKind::HardLink(target) = &mut member.entry.kind {
            *target = relative_path(target).0.into();
            if !self.paths.contains_key(&key(target)) {
                let text = "it is a hard link to a file that is not there";
                member.findings.push(Finding::caution(WarningKind::Link, text));
            }
        }
        let parts = Vec::from_iter(member.entry.path.split(|&byte| byte == b'/'));
        let dropped = parts.iter().rposition(|part| *part == b"..").map_or(0, |last| last + 1);
        let dropped = crc32fast::hash(&parts[..dropped].join(&b'/'));
        let (path, was_shortened) = relative_path(&member.entry.path);
        let before = self.paths.insert(key(&path), dropped);
        if before.is_some_and(|before| before != dropped)
            && member.entry.kind != EntryKind::Directory
        {
            let text = "without `..` it replaces another member";
            member.findings.push(Finding::loss(WarningKind::Path, text));
        }
        member.entry.path = path.into();
        self.resources.memory.check(self.paths.len() as u64 * PATH_MEMORY)?;
        Ok(was_shortened)
    }

    fn report(&mut self, path: &[u8], was_shortened: bool, findings: &[Finding]) {
        let monitor = &self.resources.monitor;
        if was_shortened && !std::mem::replace(&mut self.has_noted_paths, true) {
            monitor.warn(Warning::relative_paths());
        }
        findings.iter().for_each(|finding| monitor.warn(finding.about(shown(path))));
    }

    /// Whether the entry is given out. If it should be and cannot, that is reported.
    fn admits(&mut self, entry: &Entry) -> bool {
        if is_redundant(entry) {
            return false;
        }
        let fits = entry.estimated_memory() <= MAX_GROUP_MEMORY;
        let checked = if fits { entry.check() } else { Err("its metadata is larger than 8 MiB") };
        if let Err(why) = checked {
            self.skip(std::slice::from_ref(entry), &Obstacle::unsupported(why));
        }
        checked.is_ok()
    }

    fn skip(&mut self, group: &[Entry], why: &Obstacle) {
        for entry in group {
            self.resources.monitor.warn(Warning::skipped(why.kind, shown(&entry.path), why));
            if why.kind == WarningKind::Damaged {
                self.damaged.get_or_insert_with(|| entry.path.to_vec());
            }
        }
    }
}

/// The top folder has no entry, and tar writes a file that is named twice as a link to itself.
fn is_redundant(entry: &Entry) -> bool {
    match &entry.kind {
        EntryKind::Directory => entry.path.is_empty(),
        EntryKind::HardLink(target) => *target == entry.path,
        _ => false,
    }
}

fn shown(path: &[u8]) -> &[u8] {
    if path.is_empty() { b"." } else { path }
}
