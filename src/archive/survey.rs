//! Reading an archive's names ahead of its content.

use std::io::{Read, Seek};

use super::catalog::Catalog;
use super::indexed::Indexed;
use super::{ReadOptions, StreamReader};
use crate::Result;
use crate::format::frame::Kind;

/// Whether the archive is one segment, as far as its index and its end frame show.
pub fn is_one_segment(archive: impl Read + Seek, options: &ReadOptions) -> bool {
    let mut indexed = Indexed::new(archive, options.resources.memory());
    indexed.locate_frames().is_ok()
        && indexed.frames.iter().filter(|frame| frame.row.kind == Kind::END).count() == 1
}

/// All the names that can be read past any damage, which is not reported.
pub fn survey_past_damage(archive: impl Read, options: &ReadOptions) -> Result<Catalog> {
    let memory = options.resources.memory();
    let silent = ReadOptions::new().threads(1).max_memory(memory.0);
    let mut player = StreamReader::new(archive, &silent).past_damage(true).without_content().player;
    let (mut catalog, read) = Catalog::read(&mut player, memory);
    match read {
        Err(error) if error.is_bad_archive() => {}
        read => read?,
    }
    // Within one segment, a path comes twice only if a converted tar had it twice.
    if !player.plan.frames.is_joined {
        catalog.groups_in_doubt = 0;
    }
    Ok(catalog)
}
