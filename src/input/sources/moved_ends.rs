//! Finding the unfinished ends that writers have moved out of an archive, into files beside it.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::archive::read::history::MovedEnd;
use crate::output::moved_end_names;
use crate::text::escape_path;

pub fn beside(archive: &Path) -> Vec<MovedEnd> {
    let read = |path: PathBuf| {
        let mut head = Vec::new();
        File::open(&path).ok()?.take(MovedEnd::HEAD_SIZE).read_to_end(&mut head).ok()?;
        Some(MovedEnd { name: escape_path(&path), head })
    };
    moved_end_names(archive).take_while(|path| path.is_file()).filter_map(read).collect()
}
