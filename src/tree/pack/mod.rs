//! Packing a tree: `walk` lists it, `order` sorts it and finds the copies and hard links, and
//! `load` and `store` read the files into the archive. A `snapshot` gives those only what has changed.

mod caches;
mod describe;
mod dumps;
mod gitignore;
mod inputs;
mod links;
mod list;
mod load;
mod options;
mod order;
mod small_files;
mod snapshot;
mod store;
mod walk;

use std::io::{self, Write};
use std::time::SystemTime;

use cz_os::stat::Stat;

use self::describe::Describer;
pub(super) use self::describe::kind_of;
use self::list::FileList;
pub use self::options::Pack;
use crate::archive::read::history::SnapshotTree;
use crate::error::ActionContext;
use crate::format::entry::Timestamp;
use crate::select::excludes::{Base, Excludes};
use crate::{Error, Output, Result, Summary, WriteOptions, Writer};

impl Pack {
    /// Writes the archive, and commits `output`. A file that cannot be read, or that changes
    /// meanwhile, is a warning, and the rest go on.
    ///
    /// If `output` appends to an archive with snapshots, this takes one that removes nothing.
    pub fn write(&self, mut output: Output<'_>, options: &WriteOptions) -> Result<Summary> {
        let (options, resources) = (&output.seal(options)?, options.resources.start());
        match output.history(&resources)? {
            history @ Some(_) => {
                return self.write_snapshot(output, history, snapshot::Missing::AreKept, options);
            }
            None if options.dedup && output.is_appending() => return Err(Error::PlainArchive),
            None => {}
        }
        let (excludes, own_files) = (self.check(&output)?, output.own_files());
        let is_appending = output.is_appending();
        let mut writer = Writer::with_resources(&mut output, options, resources.clone())?;
        let list = walk::walk(self, &excludes, &own_files, None, &resources)?;
        dumps::check_paths(&self.dumps, &list, &SnapshotTree::default())?;
        // Only a backup notes its excludes. Any other archive must not depend on what was left out of it.
        let excluded = list.left_out.iter().filter(|_| options.dedup);
        list.unread.iter().chain(excluded).for_each(|path| writer.omissions.insert(path));
        store_list(&Describer::new(&list, self.reproducible), &mut writer)?;
        self.store_dumps(&list, is_appending, &mut writer)?;
        writer.finish()?;
        Ok(resources.monitor.summary().with_written(output.commit()?))
    }

    /// Fails rather than make a new archive of nothing, which might replace a good one.
    fn store_dumps(
        &self,
        list: &FileList,
        is_appending: bool,
        writer: &mut Writer<impl Write>,
    ) -> Result<()> {
        let describer = Describer::new(list, self.reproducible);
        let count = dumps::store_all(&self.dumps, &describer, self.time(), writer)?;
        match count == 0 && !self.dumps.is_empty() && list.names.is_empty() && !is_appending {
            true => Err(io::Error::other("every dump has failed")).doing("make the archive"),
            false => Ok(()),
        }
    }

    /// That of a snapshot or a dump that is made now.
    fn time(&self) -> Timestamp {
        self.reproducible
            .map_or_else(|| SystemTime::now().into(), |latest| Timestamp::new(latest, 0))
    }

    /// Refuses to overwrite one of the inputs, as `cz create -f a.cz *.cz` would. Gives the excludes.
    fn check(&self, output: &Output<'_>) -> Result<Excludes> {
        for path in self.named.iter().map(|path| self.base.join(path)) {
            output.check_is_not(&path, Stat::at(&path).ok())?;
        }
        Excludes::new(&self.patterns, Base::Source(&self.base))
    }
}

fn store_list(describer: &Describer<'_>, writer: &mut Writer<impl Write>) -> Result<()> {
    let (finds_twins, resources) = (writer.options().chooser.finds_twins(), writer.resources());
    let (order, small_files) = order::order(describer.list, finds_twins, resources)?;
    resources.monitor.start_progress(Some(order.bytes_to_read));
    load::store_all(writer, describer, &order, &small_files)
}
