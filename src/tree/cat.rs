//! Writing the content of members to one output, in the same order from a file and from a pipe.

use std::io::{self, Write};
use std::sync::Arc;

use super::input::{Input, Reading};
use super::members::Members;
use super::spool::Spool;
use crate::archive::catalog::Catalog;
use crate::archive::expect_stream;
use crate::archive::observer::Warning;
use crate::archive::player::{Event, Events};
use crate::error::Context;
use crate::format::entry::{Entry, EntryKind};
use crate::text::escape;
use crate::{Error, ReadOptions, Result};

const WRITE: &str = "write the output";

/// Writes the archive's nameless streams to `out`, and fails at an entry that has a name.
pub fn write_streams(input: &Input, options: &ReadOptions, out: &mut dyn Write) -> Result<()> {
    input.stream(None, Reading::Strict, options, |events| pour(events, out, expect_stream))
}

/// Writes the content of the members to `out`: member by member, and in the archive's order within
/// one. Nameless streams come first.
pub fn concatenate(
    input: &Input,
    members: &Arc<Members>,
    options: &ReadOptions,
    out: &mut dyn Write,
) -> Result<()> {
    let Some(mut reader) = input.seek_reader(options)? else {
        return concatenate_unseen(input, members, options, out);
    };
    let order = order(reader.catalog(), members);
    let linked = check_links(reader.catalog(), &order);
    pour(reader.request(order, true), out, |_| Ok(())).and(linked)
}

/// From a pipe, named content waits until the end: a later entry may yet replace it.
fn concatenate_unseen(
    input: &Input,
    members: &Arc<Members>,
    options: &ReadOptions,
    out: &mut dyn Write,
) -> Result<()> {
    let (mut is_stream, mut given) = (false, 0);
    let mut write_stream = |event: &Event<'_>| {
        match *event {
            Event::Begin(ref group) => is_stream = group[0].kind == EntryKind::Stream,
            Event::Data(_) | Event::Hole(_) if is_stream => {
                given += write_content(event, out).doing(WRITE)?;
                return Ok(true);
            }
            _ => {}
        }
        Ok(false)
    };
    let (mut spool, read) = input.stream(members.filter(), Reading::Strict, options, |events| {
        Spool::fill(events, options, &mut write_stream)
    });
    let mut order = order(&spool.catalog, members);
    order.retain(|&i| !spool.catalog.listed[i].is_stream() && !spool.catalog.has_lost_version(i));
    // The reader has counted each content once, but here each hard link gives it again.
    let sizes = order.iter().map(|&i| spool.catalog.listed[i].size());
    let total = sizes.fold(given, u64::saturating_add);
    if let Err(too_large) = options.size_budget().spend(total) {
        return read.and(Err(too_large));
    }
    let linked = check_links(&spool.catalog, &order);
    if read.as_ref().is_err_and(Error::is_bad_archive) && !order.is_empty() {
        options.resources.observer.caution(Warning::in_doubt());
    }
    let mut write = |event: Event<'_>| write_content(&event, out).map(drop).doing(WRITE);
    order.into_iter().try_for_each(|i| spool.play(i, &mut write)).and(read).and(linked)
}

fn order(catalog: &Catalog, members: &Members) -> Vec<usize> {
    let mut ranks = members.select(&catalog.listed);
    ranks.sort_by_key(|&(rank, i)| (!catalog.listed[i].is_stream(), rank));
    ranks.into_iter().map(|(_, i)| i).collect()
}

/// Fails if one of these entries is a hard link that has found no target, and so has no content.
fn check_links(catalog: &Catalog, indices: &[usize]) -> Result<()> {
    for name in indices.iter().map(|&i| &catalog.listed[i]) {
        if let EntryKind::HardLink(target) = &catalog.listed[name.inode].entry.kind {
            let (link, target) = (escape(&name.entry.path), escape(target));
            return Err(Error::Invalid(format!(
                "{link} is a hard link to {target}, which is missing or has passed; name that too"
            )));
        }
    }
    Ok(())
}

fn pour(
    events: &mut dyn Events,
    out: &mut dyn Write,
    check: fn(&[Entry]) -> Result<()>,
) -> Result<()> {
    while let Some(event) = events.next_event()? {
        match event {
            Event::Begin(group) => check(&group)?,
            event => drop(write_content(&event, out).doing(WRITE)?),
        }
    }
    Ok(())
}

/// Gives the number of bytes.
fn write_content(event: &Event<'_>, out: &mut dyn Write) -> io::Result<u64> {
    static ZEROS: [u8; 1 << 16] = [0; 1 << 16];
    match *event {
        Event::Data(data) => out.write_all(data).map(|()| data.len() as u64),
        Event::Hole(size) => {
            for done in (0..size).step_by(ZEROS.len()) {
                out.write_all(&ZEROS[..(size - done).min(ZEROS.len() as u64) as usize])?;
            }
            Ok(size)
        }
        _ => Ok(0),
    }
}
