//! Packing a tree: `walk` lists it, `order` sorts it and finds the copies and hard links, and
//! `load` and `store` read the files into the archive.

mod describe;
mod gitignore;
mod inputs;
mod links;
mod list;
mod load;
mod options;
mod order;
mod small_files;
mod store;
mod walk;

pub(super) use self::describe::kind_of;
pub use self::options::Pack;
use crate::os::stat::Stat;
use crate::select::excludes::{Base, Excludes};
use crate::{Output, Result, Summary, WriteOptions, Writer};

impl Pack {
    /// Writes the archive, and commits `output`. A file that cannot be read, or that changes
    /// meanwhile, is a warning, and the rest go on.
    pub fn write(&self, mut output: Output<'_>, options: &WriteOptions) -> Result<Summary> {
        // Refuse to overwrite one of the inputs, as `cz create -f a.cz *.cz` would.
        for path in self.named.iter().map(|path| self.base.join(path)) {
            output.check_is_not(&path, Stat::at(&path).ok())?;
        }
        let excludes = Excludes::new(&self.excludes, Base::Source(&self.base))?;
        let own_files = output.own_files();
        let mut writer = Writer::new(&mut output, options)?;
        let resources = writer.resources().clone();

        let list = walk::walk(self, &excludes, &own_files, &resources)?;
        let order = order::order(&list, options.chooser.finds_twins(), &resources)?;
        resources.monitor.start_progress(Some(order.bytes_to_read));
        load::store_all(&mut writer, &list, &order, self.reproducible)?;
        writer.finish()?;
        Ok(resources.monitor.summary().with_written(output.commit()?))
    }
}
