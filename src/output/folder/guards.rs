//! What must hold before the files of a folder are changed.

use std::collections::HashSet;
use std::io;

use super::Folder;
use super::listing::list;
use crate::format::folder::FileName;
use crate::text::escape_path;
use crate::{Error, Result};

impl Folder {
    /// The archive with the most files counts as the folder's own, and dropping snapshots must not change which that is.
    pub fn check_stays_largest(&self, dropped_count: usize) -> Result<()> {
        let left = self.names_from(0).count().saturating_sub(dropped_count);
        match self.rival.first().filter(|_| self.rival.len() >= left) {
            Some(name) => Err(Error::Invalid(format!(
                "{} holds files of another archive, such as {name}; move them away before pruning",
                escape_path(&self.path)
            ))),
            None => Ok(()),
        }
    }

    /// Fails if a file has come, or one that is used has gone. On a disk without locks, another writer may be at work.
    pub(super) fn check_is_unchanged(&self) -> io::Result<()> {
        let is_own = |name: &FileName| self.archive().is_none_or(|archive| archive == name.archive);
        let names = list(self.dir())?.into_iter().filter_map(|name| FileName::parse(&name));
        let now = HashSet::<FileName>::from_iter(names.filter(is_own));
        if now.iter().all(|name| self.own.binary_search(name).is_ok())
            && self.names_from(0).all(|name| now.contains(&name))
        {
            return Ok(());
        }
        Err(io::Error::other("another program has changed it meanwhile, so it is left as it is"))
    }
}
