//! Packing a cz archive anew: at another level, or without the entries that later ones replaced.

use std::io::{Read, Seek, Write};

use super::READ;
use crate::archive::player::Event;
use crate::error::Context;
use crate::{ReadOptions, Result, SeekReader, Writer};

/// The reader gets a thread for each so much of the limit on memory.
const MEMORY_PER_THREAD: u64 = 512 << 20;

/// Options for a reader that shares its limit on memory with a writer. Either would fill the limit
/// with blocks that it works on ahead, so the reader, which has less to do, holds back.
pub fn beside_writer(options: &ReadOptions) -> ReadOptions {
    let affordable = (options.resources.memory().0 / MEMORY_PER_THREAD).max(1);
    options.clone().threads(affordable.min(options.resources.threads() as u64) as usize)
}

pub fn convert<W: Write>(
    mut reader: SeekReader<impl Read + Seek>,
    wanted: Vec<usize>,
    writer: &mut Writer<W>,
) -> Result<()> {
    let events = reader.request(wanted, false);
    while let Some(event) = events.next_event()? {
        match event {
            Event::Begin(group) => writer.begin(group)?,
            Event::Data(mut data) => drop(writer.fill(&mut data, u64::MAX)?.doing(READ)?),
            Event::Hole(size) => writer.hole(size)?,
            Event::End(_) => writer.end()?,
            _ => {}
        }
    }
    Ok(())
}
