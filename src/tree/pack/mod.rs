//! Packing a tree: walk it, order its files, and store them.

mod gitignore;
mod inputs;
mod links;
mod nodes;
mod order;
mod parallel;
mod store;
mod walk;

pub use inputs::Inputs;
pub(super) use store::kind_of;

use std::io::Write;
use std::path::PathBuf;

use super::excludes::Excludes;
use crate::Result;
use crate::archive::Writer;
use crate::format::entry::{Entry, NO_OWNER, Timestamp};
use crate::os::stat::Stat;

/// What to pack, and how to describe it.
#[derive(Clone, Debug, Default)]
pub struct PackOptions {
    /// The folder that the inputs are relative to; empty for the current one.
    pub base: PathBuf,
    /// What to leave out.
    pub excludes: Excludes,
    /// Whether to leave out what git would ignore.
    pub gitignore: bool,
    /// Whether to store what symlinks lead to.
    pub follow_symlinks: bool,
    /// Whether a folder stands for itself alone, without what it holds.
    pub no_recursion: bool,
    /// Whether to store mount points below the inputs as empty folders.
    pub one_file_system: bool,
    /// Drops owners, and moves later times back to this second.
    pub reproducible: Option<i64>,
    /// The archive being written, which must not go into itself.
    pub own_files: Vec<Stat>,
}

impl PackOptions {
    /// Applies [`Self::reproducible`].
    pub fn normalize(&self, mut entry: Entry) -> Entry {
        if let Some(latest) = self.reproducible {
            entry.owner = NO_OWNER.clone();
            entry.mtime = entry.mtime.min(Timestamp::new(latest, 0));
        }
        entry
    }
}

/// Adds `inputs` and all below them. Trouble with one file goes to the writer's observer.
pub fn pack<W: Write>(
    writer: &mut Writer<W>,
    inputs: Inputs<'_>,
    options: &PackOptions,
) -> Result<()> {
    let resources = writer.resources().clone();
    let tree = walk::walk(inputs, options, &*resources.observer)?;
    let order = order::order(&tree, writer.workers());
    resources.observer.expect(order.bytes_to_read);
    let mut store = store::Store::new(writer, &tree, options, &*resources.observer);
    order.groups().try_for_each(|(names, hash)| store.group(names, hash))
}
