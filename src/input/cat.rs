//! Writing the content of members to one output, in the same order from a file and from a pipe.

use std::collections::HashSet;
use std::io::{self, Write};

use super::foreign::Foreign;
use super::held::HeldContent;
use super::{Input, Wanted};
use crate::archive::read::catalog::{Catalog, CatalogBuilder, EntryId};
use crate::archive::read::open::{Opened, Operation};
use crate::archive::read::{Piece, Sink};
use crate::error::ActionContext;
use crate::format::entry::{Entry, EntryKind};
use crate::output::WRITE;
use crate::report::{Monitor, Warning};
use crate::select::Selector;
use crate::select::excludes::Base;
use crate::{Error, Result, Selection, Summary};

impl Input<'_> {
    /// Writes the content of the members to `out`: in the order of `selection`, and within each of
    /// its paths or globs in the archive's order. Nameless streams come first. From a pipe, named
    /// content is held back until the end, since a later entry may replace it.
    pub fn cat(mut self, selection: &Selection, mut out: impl Write) -> Result<Summary> {
        let monitor = self.resources.monitor.clone();
        let selector = selection.compile(Base::None, &monitor)?;
        let mut writer = ContentWriter { out: &mut out, monitor: &monitor, open: Vec::new() };
        let write: Sink<'_> = &mut |piece| writer.take(piece);
        match Foreign::detect(&mut self)? {
            Some(foreign) => self.cat_foreign(foreign, &selector, write)?,
            None => self.cat_cz(&selector, write)?,
        }
        self.check_found(&selector).map(|()| monitor.summary())
    }

    /// Writes a cz archive's nameless streams to `out`, as they come. It fails at an entry that has
    /// a name.
    pub fn cat_streams(mut self, mut out: impl Write) -> Result<Summary> {
        let monitor = self.resources.monitor.clone();
        let mut writer = ContentWriter { out: &mut out, monitor: &monitor, open: Vec::new() };
        let opened = self.open_for(Operation::Stream, &[])?;
        self.read_all(opened, |scanner| scanner, &mut |piece| match &piece {
            Piece::Begin(group) if group[0].kind != EntryKind::Stream => Err(Error::NotAStream),
            _ => writer.take(piece),
        })?;
        Ok(monitor.summary())
    }

    fn cat_cz(&mut self, selector: &Selector, write: Sink<'_>) -> Result<()> {
        let Opened::Reader(reader) = self.open_for(Operation::Cat, &selector.few_paths())? else {
            return self.cat_pipe(None, selector, write);
        };
        let order = output_order(&reader.catalog, selector);
        let budget = self.options.size_budget();
        reader.read(order.chunks(1), self.on_damage, &budget, write)?;
        check_links(&reader.catalog, &order)
    }

    fn cat_foreign(
        &mut self,
        foreign: Foreign,
        selector: &Selector,
        write: Sink<'_>,
    ) -> Result<()> {
        let Some(catalog) = foreign.catalog_if_intact(self)? else {
            return self.cat_pipe(Some(foreign), selector, write);
        };
        let order = output_order(&catalog, selector);
        let mut by_content = order.clone();
        catalog.sort_by_content(&mut by_content);
        let wanted = Wanted::planned(&catalog, &by_content);
        let read = |input: &mut Self, sink: Sink<'_>| {
            let damaged = foreign.read(input, wanted, sink)?;
            input.check_damaged_member(damaged)
        };
        let is_in_archive_order = order.is_sorted_by(|&a, &b| catalog.group(a) < catalog.group(b));
        if is_in_archive_order {
            read(self, write).and(check_links(&catalog, &order))
        } else {
            self.hold_and_write(selector, read, write)
        }
    }

    fn cat_pipe(
        &mut self,
        foreign: Option<Foreign>,
        selector: &Selector,
        write: Sink<'_>,
    ) -> Result<()> {
        let keep = |entry: &Entry| selector.wants(&entry.path);
        let keep = (!selector.is_everything()).then_some(&keep as &dyn Fn(&Entry) -> bool);
        let read =
            |input: &mut Self, sink: Sink<'_>| input.read_in_order(foreign, keep, sink).map(drop);
        self.hold_and_write(selector, read, write)
    }

    /// Holds all named content that `read` gives, and then writes it in order.
    fn hold_and_write(
        &mut self,
        selector: &Selector,
        read: impl FnOnce(&mut Self, Sink<'_>) -> Result<()>,
        write: Sink<'_>,
    ) -> Result<()> {
        let budget = self.options.size_budget();
        let mut held = HeldContent::new(self.resources.memory);
        let mut builder = CatalogBuilder::new(self.resources.memory);
        let mut is_in_stream = false;
        let read = read(self, &mut |piece| {
            if let Piece::Begin(group) = &piece {
                is_in_stream = group[0].kind == EntryKind::Stream;
            }
            match piece {
                _ if !is_in_stream => held.take(&piece, &mut builder),
                Piece::Data(ref data) => {
                    budget.spend(data.len() as u64).and_then(|()| write(piece))
                }
                Piece::Hole(size) => budget.spend(size).and_then(|()| write(piece)),
                _ => write(piece),
            }
        });
        let catalog = builder.finish(&read);
        let (order, lost): (Vec<_>, Vec<_>) =
            output_order(&catalog, selector).into_iter().partition(|&id| catalog.is_whole(id));
        // The reader has counted each content once, but here each hard link gives it again.
        let sizes = order.iter().map(|&id| catalog.size(catalog.group(id)));
        if let Err(too_large) = budget.spend(sizes.fold(0, u64::saturating_add)) {
            return read.and(Err(too_large));
        }
        let monitor = &self.resources.monitor;
        if monitor.summary().damage().or(read.as_ref().err()).is_some_and(may_hide_entries)
            && !order.is_empty()
        {
            monitor.warn(Warning::maybe_outdated());
        }
        if self.salvages() {
            for id in lost {
                if let Some(warning) = catalog.outcome(catalog.group(id)).warning(catalog.path(id))
                {
                    monitor.warn(warning);
                }
            }
        }
        for &id in &order {
            held.give(&catalog, catalog.group(id), &mut *write)?;
        }
        read.and(check_links(&catalog, &order))
    }
}

fn may_hide_entries(error: &Error) -> bool {
    error.is_bad_archive() && !matches!(error, Error::DamagedMember { .. })
}

/// The selected files and streams, in the order in which they are written. Hard links without a
/// target are included, for [`check_links`] to find.
fn output_order(catalog: &Catalog, selector: &Selector) -> Vec<EntryId> {
    let mut ranked = selector.select_ranked(catalog);
    // What extraction leaves out can still be read here. A dangling link's target may only have passed unread, so
    // the version before that link must not stand in for it.
    let left_out = catalog.left_out().iter().map(|entry| entry.id);
    let paths = HashSet::<_>::from_iter(left_out.clone().map(|id| catalog.path(id)));
    ranked.retain(|&(_, id)| !paths.contains(catalog.path(id)));
    ranked.extend(left_out.filter_map(|id| Some((selector.rank(catalog.path(id))?, id))));
    ranked.retain(|&(_, id)| !matches!(catalog.content(id), Err(Error::WrongKind { .. })));
    ranked.sort_by_key(|&(rank, id)| (!catalog.path(id).is_empty(), rank, catalog.inode(id), id));
    ranked.into_iter().map(|(_, id)| id).collect()
}

/// Fails if one of these names is a hard link that has found no target, and so has no content.
fn check_links(catalog: &Catalog, names: &[EntryId]) -> Result<()> {
    names.iter().try_for_each(|&id| catalog.content(id).map(drop))
}

struct ContentWriter<'a> {
    out: &'a mut dyn Write,
    monitor: &'a Monitor,
    /// The names of the group that is being written.
    open: Vec<Entry>,
}

impl ContentWriter<'_> {
    fn take(&mut self, piece: Piece) -> Result<()> {
        match piece {
            Piece::Begin(group) => self.open = group,
            Piece::Data(data) => self.out.write_all(&data).doing(WRITE)?,
            Piece::Hole(size) => self.write_zeros(size).doing(WRITE)?,
            Piece::End(outcome) => outcome.report(&self.open, self.monitor),
            Piece::BlockDone => {}
        }
        Ok(())
    }

    fn write_zeros(&mut self, size: u64) -> io::Result<()> {
        static ZEROS: [u8; 1 << 16] = [0; 1 << 16];
        for done in (0..size).step_by(ZEROS.len()) {
            self.monitor.check_cancelled()?;
            self.out.write_all(&ZEROS[..(size - done).min(ZEROS.len() as u64) as usize])?;
        }
        Ok(())
    }
}
