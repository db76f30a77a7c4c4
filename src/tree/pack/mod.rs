//! Packing a tree: `walk` lists it, `order` sorts it and finds the copies and hard links, and
//! `load` and `store` read the files into the archive. A `snapshot` gives those only what has changed.

mod describe;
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

use std::io::Write;

use cz_os::stat::Stat;

use self::describe::Describer;
pub(super) use self::describe::kind_of;
pub use self::options::Pack;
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
        let mut writer = Writer::with_resources(&mut output, options, resources.clone())?;
        let list = walk::walk(self, &excludes, &own_files, None, &resources)?;
        store_list(&Describer::new(&list, self.reproducible), &mut writer)?;
        writer.finish()?;
        Ok(resources.monitor.summary().with_written(output.commit()?))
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
