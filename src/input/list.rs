//! Listing an archive.

use super::Input;
use super::foreign::Foreign;
use crate::archive::read::Spans;
use crate::archive::read::catalog::{Catalog, CatalogBuilder};
use crate::select::excludes::Base;
use crate::{Error, Listed, Selection, Summary};

impl Input<'_> {
    /// Gives `visit` each member, in the order of their paths. No content is decoded, if the format
    /// allows that. If the archive is damaged, `visit` first gets the members before the damage.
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
            Some(foreign) => foreign.catalog(&mut self, true),
            None => self.cz_catalog()?,
        };
        for id in selector.select(&catalog) {
            if let Some(whole) = catalog.versions(id).find(|&id| catalog.is_whole(id)) {
                visit(&catalog.listed(whole))?;
            }
        }
        read.and_then(|()| self.check_found(&selector))?;
        Ok(self.resources.monitor.summary())
    }

    /// The inner error is damage that has cost the catalog names or content.
    fn cz_catalog(&mut self) -> crate::Result<(Catalog, crate::Result<()>)> {
        let reader = match self.snapshot_reader(&[])? {
            Some(reader) if self.salvages => Some(self.judged(reader)?),
            Some(mut reader) => {
                let read = reader.damage.pop().map_or(Ok(()), |damage| Err(damage.error));
                return Ok((reader.catalog, read));
            }
            None => self.reader_if_sound(&[])?,
        };
        Ok(reader.map_or_else(|| self.scan_names(), |reader| (reader.catalog, Ok(()))))
    }

    fn scan_names(&mut self) -> (Catalog, crate::Result<()>) {
        let salvages = self.salvages;
        self.with_bytes(|bytes, resources| {
            let mut builder = CatalogBuilder::new(resources.memory);
            let read = builder.add_spans(&mut Spans::new(bytes, salvages, resources), |_, span| {
                if let Some(damage) = &span.damage {
                    resources.monitor.damage(&damage.error);
                }
                Ok(())
            });
            (builder.finish(&read), read)
        })
    }
}
