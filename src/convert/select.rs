//! Which entries to convert, when the user names some.

use std::collections::HashMap;

use super::member::Reader;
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

/// The names under which a tar's or a zip's members are kept, by the members' numbers. Hard links
/// go with the member that has their content, and take its place if it is not wanted itself.
pub type Groups = HashMap<u64, Vec<Entry>>;

/// Reads all the names, and selects as from the cz archive that they would give.
pub fn select_groups(
    reader: &mut dyn Reader,
    members: &Members,
    options: &ReadOptions,
) -> Result<Groups> {
    let mut outline = Outline { reader, is_in_group: false };
    let (catalog, read) = Catalog::read(&mut outline, options.resources.memory());
    read?;
    let listed = &catalog.listed;
    let wanted = select(listed, members)?;
    let files = catalog.by_content(&wanted);
    Ok(files.map(|names| (listed[names[0]].extent.group, catalog.group(names))).collect())
}

/// Members as events: each is a group, without its content.
struct Outline<'a> {
    reader: &'a mut dyn Reader,
    is_in_group: bool,
}

impl Events for Outline<'_> {
    fn next_event(&mut self) -> Result<Option<Event<'_>>> {
        if std::mem::take(&mut self.is_in_group) {
            return Ok(Some(Event::End(Outcome::Whole)));
        }
        let Some(mut member) = self.reader.next()? else { return Ok(None) };
        make_relative(&mut member.entry);
        if member.obstacle.is_some() {
            // As a link it would not be visited, and so not be reported.
            member.entry.kind = EntryKind::File;
        }
        self.is_in_group = true;
        Ok(Some(Event::Begin(vec![member.entry])))
    }

    fn last_data(&self, _count: usize) -> &[u8] {
        &[]
    }
}
