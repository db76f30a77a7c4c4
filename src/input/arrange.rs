//! Converts a tar or a zip that can seek in the order in which `create` would pack its files: by
//! kind, with nearly equal files side by side, and each content once. That takes a first pass over all members.

use std::collections::HashMap;
use std::io::{self, Read, Write};

use super::foreign::{Foreign, changed};
use super::{Input, Wanted};
use crate::archive::read::catalog::{Catalog, CatalogBuilder, EntryId};
use crate::archive::read::{Outcome, Piece};
use crate::archive::{Hashing, MAX_GROUP_MEMORY};
use crate::choose::{FileKind, Likeness, Placed, SNIFF_LEN, Sketch, arrange, sniff};
use crate::foreign::{ForeignEntry, MemberConverter, OpenContent, Place};
use crate::format::entry::{Entry, EntryKind};
use crate::report::Warnings;
use crate::{Error, Result, Writer};

/// About what the plan takes for a member, beyond its entry.
const MEMBER_MEMORY: usize = 400;

/// What the first pass shows of a member.
struct Surveyed {
    place: Place,
    /// `None` for what has no content, which comes first.
    kind: Option<FileKind>,
    likeness: Likeness,
    /// Set if its content may be shared with a copy.
    hash: Option<blake3::Hash>,
}

/// The result of the first pass. Members are numbered as the catalog's groups are.
pub struct Survey {
    pub catalog: Catalog,
    members: Vec<Surveyed>,
    /// Whether every name is stored, and none replaces another. Their order then means nothing.
    pub has_distinct_names: bool,
}

/// A member's turn in the second pass.
#[derive(Default)]
struct Turn {
    member: usize,
    /// With those of its copies.
    names: Vec<Entry>,
    /// Set if it has copies.
    hash: Option<blake3::Hash>,
    cluster_size: u32,
}

impl Survey {
    /// `None` if the members cannot be read in another order, or if anything is wrong. Reading them
    /// in their own order will then report that.
    pub fn take(
        foreign: Foreign,
        input: &mut Input<'_>,
        wanted: &Wanted<'_>,
    ) -> Result<Option<Self>> {
        let (resources, budget) = (input.resources.clone(), input.options.size_budget());
        let mut converter = MemberConverter::new(input.options.size_budget(), &resources);
        let (mut builder, mut members) = (CatalogBuilder::new(resources.memory), Vec::new());
        let read = foreign.visit(input, &mut |member, content| {
            let place = content.place().ok_or_else(|| Error::Invalid("it cannot move".into()))?;
            builder.add_memory(MEMBER_MEMORY + member.entry.estimated_memory())?;
            let mut surveyed = Surveyed::new(&member, place);
            let is_wanted = match wanted {
                Wanted::Planned(groups) => groups.contains_key(&builder.group_count()),
                Wanted::Matching(_) => true,
            };
            if is_wanted && member.obstacle.is_none() && member.size > 0 {
                budget.spend(member.size)?;
                // A member that cannot be read is left to the second pass, which reports that.
                let _ = surveyed.look(&member, content);
            }
            members.push(surveyed);
            converter.list(member, Warnings::Off, &mut builder)
        });
        resources.monitor.check_cancelled()?;
        if !read.is_ok_and(|findings| findings.is_empty()) {
            return Ok(None);
        }
        let catalog = builder.finish(&Ok(()));
        let is_stored = |&member: &usize| catalog.outcome(member as u32) == Outcome::Whole;
        let has_distinct_names =
            catalog.by_path().len() == (0..members.len()).filter(is_stored).count();
        Ok(Some(Self { catalog, members, has_distinct_names }))
    }

    /// Gives `writer` these names, which are sorted by content.
    pub fn write(
        self,
        names: &[EntryId],
        foreign: Foreign,
        input: &mut Input<'_>,
        writer: &mut Writer<impl Write>,
    ) -> Result<()> {
        let resources = input.resources.clone();
        let turns = self.turns(names);
        let places =
            Vec::from_iter(turns.iter().map(|turn| self.members[turn.member].place.clone()));
        drop(self);
        let mut converter = MemberConverter::new(input.options.size_budget(), &resources);
        let mut turns = turns.into_iter();
        foreign.visit_in_order(input, &places, &mut |member, content| {
            let Turn { names, hash, cluster_size, .. } = turns.next().ok_or_else(changed)?;
            if cluster_size > 0 {
                writer.keep_together(cluster_size as usize)?;
            }
            let mut hasher = blake3::Hasher::new();
            converter.read(member, content, |_| names, &mut |piece| {
                match (&piece, hash) {
                    (Piece::Data(data), Some(_)) => _ = hasher.update(data),
                    (Piece::End(Outcome::Whole), Some(hash)) if hasher.finalize() != hash => {
                        return Err(changed());
                    }
                    _ => {}
                }
                writer.take(piece)
            })
        })?;
        turns.next().map_or(Ok(()), |_| Err(changed()))
    }

    fn turns(&self, names: &[EntryId]) -> Vec<Turn> {
        let mut groups = Vec::from_iter(self.catalog.groups_of(names));
        let member_of = |names: &[EntryId]| self.catalog.group(names[0]) as usize;
        groups.sort_by_key(|names| {
            (self.members[member_of(names)].kind, self.catalog.path(names[0]))
        });
        let mut contents = Vec::<Turn>::new();
        // For each hash, the content that takes its next copy, and the memory of that one's names.
        let mut firsts: HashMap<blake3::Hash, (usize, usize)> = HashMap::new();
        for names in groups {
            let (member, names) = (member_of(names), self.catalog.entries(names));
            let (hash, memory_used) =
                (self.members[member].hash, names.iter().map(Entry::estimated_memory).sum());
            match hash.and_then(|hash| firsts.get_mut(&hash)) {
                Some((first, total)) if *total + memory_used <= MAX_GROUP_MEMORY => {
                    *total += memory_used;
                    contents[*first].names.extend(names);
                    contents[*first].hash = hash;
                }
                _ => {
                    firsts.extend(hash.map(|hash| (hash, (contents.len(), memory_used))));
                    contents.push(Turn { member, names, ..Turn::default() });
                }
            }
        }
        let likenesses =
            Vec::from_iter(contents.iter().map(|turn| self.members[turn.member].likeness));
        let take = |placed: Placed| Turn {
            cluster_size: placed.cluster_size,
            ..std::mem::take(&mut contents[placed.index as usize])
        };
        arrange(&likenesses).into_iter().map(take).collect()
    }
}

impl Surveyed {
    fn new(member: &ForeignEntry, place: Place) -> Self {
        let kind = (member.entry.kind == EntryKind::File).then(FileKind::default);
        Self { place, kind, likeness: Likeness::default(), hash: None }
    }

    fn look(&mut self, member: &ForeignEntry, content: &mut dyn OpenContent) -> io::Result<()> {
        let (path, size, content) = (&member.entry.path, member.size, content.open()?);
        // One byte more shows whether it ends where it says, and has its checksum checked.
        let mut data = Hashing::always(content.data.take(size.saturating_add(1)));
        let mut head = Vec::new();
        (&mut data).take(SNIFF_LEN as u64).read_to_end(&mut head)?;
        let kind = sniff(&head, size, path);
        self.kind = Some(kind);
        if content.holes.is_empty() {
            let (range, mut all) = (Likeness::sketched_range(kind, size), head.chain(&mut data));
            io::copy(&mut (&mut all).take(range.start), &mut io::sink())?;
            let sketch = Sketch::read(all, range.end - range.start)?;
            self.likeness = Likeness::new(sketch, path, size);
            io::copy(&mut data, &mut io::sink())?;
            // A copy is not visited again, so it must have nothing to report.
            let is_plain = data.input.limit() == 1
                && member.findings.is_empty()
                && member.entry.check().is_ok();
            self.hash = data.hash().filter(|_| is_plain);
        }
        Ok(())
    }
}
