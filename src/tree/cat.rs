//! Writing the content of members to one output, in the same order from a file and from a pipe.

use std::collections::HashMap;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use tempfile::SpooledTempFile;

use super::input::{Input, Reading};
use super::members::Members;
use crate::archive::expect_stream;
use crate::archive::player::{Event, Events, Outcome};
use crate::error::Context;
use crate::format::entry::{Entry, EntryKind};
use crate::text::escape;
use crate::{Error, ReadOptions, Result};

const WRITE: &str = "write the output";
const SPOOL: &str = "use a temporary file";
const SPOOL_IN_MEMORY: usize = 16 << 20;

/// Writes the archive's nameless streams to `out`, and fails at an entry that has a name.
pub fn write_streams(input: &Input, options: &ReadOptions, out: &mut dyn Write) -> Result<()> {
    input.stream(&Arc::default(), Reading::Strict, options, |events| {
        pour(events, out, expect_stream)
    })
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
        let mut spool = Spool {
            file: SpooledTempFile::new(SPOOL_IN_MEMORY),
            contents: HashMap::new(),
            count: 0,
        };
        let read =
            input.stream(members, Reading::Strict, options, |events| spool.fill(events, out));
        return spool.drain(members, out).and(read);
    };
    let mut ranks = members.select(reader.entries());
    ranks.sort_by_key(|&(rank, i)| (!reader.entries()[i].is_stream(), rank));
    pour(reader.request(ranks.into_iter().map(|(_, i)| i).collect(), true), out, |_| Ok(()))
}

fn pour(
    events: &mut dyn Events,
    out: &mut dyn Write,
    check: fn(&[Entry]) -> Result<()>,
) -> Result<()> {
    while let Some(event) = events.next_event()? {
        match event {
            Event::Begin(group) => check(&group)?,
            event => write_content(&event, out).doing(WRITE)?,
        }
    }
    Ok(())
}

fn write_content(event: &Event<'_>, out: &mut dyn Write) -> io::Result<()> {
    static ZEROS: [u8; 1 << 16] = [0; 1 << 16];
    match *event {
        Event::Data(data) => out.write_all(data),
        Event::Hole(size) => (0..size).step_by(ZEROS.len()).try_for_each(|done| {
            out.write_all(&ZEROS[..(size - done).min(ZEROS.len() as u64) as usize])
        }),
        _ => Ok(()),
    }
}

/// From a pipe, named content waits until the end: a later entry may yet replace it.
struct Spool {
    file: SpooledTempFile,
    contents: HashMap<Arc<[u8]>, Spooled>,
    count: usize,
}

#[derive(Clone, Copy)]
struct Spooled {
    /// The order in the archive, in which a hard link follows its target.
    order: usize,
    start: u64,
    size: u64,
}

impl Spool {
    fn fill(&mut self, events: &mut dyn Events, out: &mut dyn Write) -> Result<()> {
        let (mut group, mut start, mut is_stream) = (Vec::new(), 0, false);
        while let Some(event) = events.next_event()? {
            match event {
                Event::Begin(names) => {
                    is_stream = names[0].kind == EntryKind::Stream;
                    (group, start) = (names, self.file.stream_position().doing(SPOOL)?);
                }
                event if is_stream => write_content(&event, out).doing(WRITE)?,
                Event::End(Outcome::Whole) => self.keep(&group, start)?,
                event => write_content(&event, &mut self.file).doing(SPOOL)?,
            }
        }
        Ok(())
    }

    fn keep(&mut self, group: &[Entry], start: u64) -> Result<()> {
        let size = self.file.stream_position().doing(SPOOL)? - start;
        for entry in group {
            self.count += 1;
            let spooled = match &entry.kind {
                EntryKind::HardLink(target) => *self.contents.get(target).ok_or_else(|| {
                    let (link, target) = (escape(&entry.path), escape(target));
                    Error::Invalid(format!(
                        "{link} is a hard link to {target}, which has passed; name that instead"
                    ))
                })?,
                _ => Spooled { order: self.count, start, size },
            };
            self.contents.insert(entry.path.clone(), spooled);
        }
        Ok(())
    }

    fn drain(mut self, members: &Members, out: &mut dyn Write) -> Result<()> {
        let mut contents = Vec::from_iter(self.contents);
        contents.retain(|(path, _)| members.rank(path).is_some());
        contents.sort_by_cached_key(|(path, spooled)| (members.rank(path), spooled.order));
        for (_, Spooled { start, size, .. }) in contents {
            self.file.seek(SeekFrom::Start(start)).doing(SPOOL)?;
            io::copy(&mut (&mut self.file).take(size), out).doing(WRITE)?;
        }
        Ok(())
    }
}
