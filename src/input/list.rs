//! Listing an archive.

use std::sync::Arc;

use super::Input;
use super::foreign::Foreign;
use crate::archive::read::catalog::{Catalog, CatalogBuilder, Tree};
use crate::archive::read::open::{Opened, Operation};
use crate::archive::read::scan::Spans;
use crate::report::Warnings;
use crate::select::Selector;
use crate::select::excludes::Base;
use crate::{Error, Listed, Selection, Severity, Summary};

impl Input<'_> {
    /// Gives `visit` each member, in the order of their paths. No content is decoded, if the format
    /// allows that. If the archive is damaged, `visit` first gets the members before the damage.
    ///
    /// The members are those of the tree that extracting makes, and any devices and dangling hard links. An entry
    /// that conflicts with that tree, such as a file below a symlink, is named in a warning.
    ///
    /// ```
    /// # let archive = cz::compress(b"rain", &cz::WriteOptions::new())?;
    /// let input = cz::Input::from_reader(&archive[..], &cz::ReadOptions::new());
    /// let mut size = 0;
    /// let summary = input.list(&cz::Selection::new(), |listed| {
    ///     size += listed.size();
    ///     cz::Result::Ok(())
    /// })?;
    /// assert!(summary.is_complete() && size == 4);
    /// # Ok::<(), cz::Error>(())
    /// ```
    pub fn list<E: From<Error>>(
        mut self,
        selection: &Selection,
        mut visit: impl FnMut(&Listed) -> Result<(), E>,
    ) -> Result<Summary, E> {
        let selector = selection.compile(Base::None, &self.resources.monitor)?;
        let (catalog, read) = match Foreign::detect(&mut self)? {
            Some(foreign) => {
                let (catalog, read) = foreign.catalog(&mut self, Warnings::On);
                (catalog.into(), read)
            }
            None => self.cz_catalog(&selector)?,
        };
        let Tree { members: mut listed, left_out, .. } = selector.tree(&catalog);
        let count = listed.len();
        for entry in left_out {
            match catalog.is_dangling(entry.id)
                && catalog.with_path(catalog.path(entry.id)).is_empty()
            {
                true => listed.push(entry.id),
                false => self.resources.monitor.warn(entry.warning(Severity::Caution, &catalog)),
            }
        }
        if listed.len() > count {
            listed.sort_by_key(|&id| catalog.path(id));
        }
        for id in listed {
            if let Some(whole) = catalog.versions(id).find(|&id| catalog.is_whole(id)) {
                visit(&catalog.listed(whole))?;
            }
        }
        read.and_then(|()| self.check_found(&selector))?;
        Ok(self.resources.monitor.summary())
    }

    /// The inner error is damage that has cost the catalog names or content.
    fn cz_catalog(
        &mut self,
        selector: &Selector,
    ) -> crate::Result<(Arc<Catalog>, crate::Result<()>)> {
        if let Opened::Reader(reader) = self.open_for(Operation::List, &selector.few_paths())? {
            let unreported = reader.damage.first().filter(|_| !self.salvages());
            let read = unreported.map_or(Ok(()), |damage| Err(damage.error.duplicate()));
            return Ok((reader.catalog, read));
        }
        self.with_scanner(|scanner, resources| {
            let mut builder = CatalogBuilder::new(resources.memory);
            let read = builder.add_spans(&mut Spans::new(scanner, resources), |_, span| {
                if let Some(damage) = &span.damage {
                    resources.monitor.damage(&damage.error);
                }
                Ok(())
            });
            Ok((builder.finish(&read).into(), read))
        })
    }
}
