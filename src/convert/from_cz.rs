//! Packing a cz archive anew: at another level, or without the entries that later ones replaced.

use std::io::{Read, Seek, Write};

use super::READ;
use crate::archive::player::Event;
use crate::error::Context;
use crate::{Result, SeekReader, Writer};

pub fn convert<W: Write>(
    mut reader: SeekReader<impl Read + Seek>,
    writer: &mut Writer<W>,
) -> Result<()> {
    let events = reader.request((0..reader.entries().len()).collect(), false);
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
