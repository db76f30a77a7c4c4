//! Which entries to convert, when the user names some.

use std::collections::HashMap;

use super::member::Visitor;
use super::sink::make_relative;
use crate::archive::catalog::Catalog;
use crate::archive::player::{Event, Events, Outcome};
use crate::format::entry::{Entry, EntryKind};
use crate::tree::members::Members;
use crate::{Listed, ReadOptions, Result};

/// The indices of the members and of the folders above them. Fails if a member matches nothing.
pub fn select(listed: &[Listed], members: &Members) -> Result<Vec<usize>> {
    let (mut wanted, parents) = members.select_with_parents(listed);
    wanted.extend(parents);
    wanted.sort_unstable();
    members.check_found().map(|()| wanted)
}

/// The names under which a foreign archive's members are kept, by the members' numbers. Hard links
/// go with the member that has their content, and take its place if it is not wanted itself.
pub type Groups = HashMap<u64, Vec<Entry>>;

/// Reads all the names, and selects as from the cz archive that they would give.
pub fn select_groups(
    read: impl FnOnce(&mut Visitor<'_>) -> Result<()>,
    members: &Members,
    options: &ReadOptions,
) -> Result<Groups> {
    let (mut entries, mut weight, memory) = (Vec::new(), 0, options.resources.memory());
    read(&mut |mut member, _| {
        make_relative(&mut member.entry);
        if member.obstacle.is_some() {
            // As a link it would not be visited, and so not be reported.
            member.entry.kind = EntryKind::File;
        }
        weight += (member.entry.weight() + 2 * size_of::<Entry>()) as u64;
        entries.push(member.entry);
        memory.check(weight)
    })?;
    let mut outline = Outline { entries: entries.into_iter(), is_in_group: false };
    let (catalog, read) = Catalog::read(&mut outline, memory);
    read?;
    let listed = &catalog.listed;
    let wanted = select(listed, members)?;
    let files = catalog.by_content(&wanted);
    Ok(files.map(|names| (listed[names[0]].extent.group, catalog.group(names))).collect())
}

/// Members as events: each is a group, without its content.
struct Outline {
    entries: std::vec::IntoIter<Entry>,
    is_in_group: bool,
}

impl Events for Outline {
    fn next_event(&mut self) -> Result<Option<Event<'_>>> {
        if std::mem::take(&mut self.is_in_group) {
            return Ok(Some(Event::End(Outcome::Whole)));
        }
        let Some(entry) = self.entries.next() else { return Ok(None) };
        self.is_in_group = true;
        Ok(Some(Event::Begin(vec![entry])))
    }

    fn last_data(&self, _count: usize) -> &[u8] {
        &[]
    }
}
