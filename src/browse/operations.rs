//! The operations on a whole archive, for one that is open already.

use super::Archive;
use crate::{Error, Result, Snapshot, Summary};

impl Archive {
    /// As [`Input::extract`](crate::Input::extract), for the snapshot that it shows.
    #[cfg(has_files)]
    pub fn extract(
        &self,
        selection: &crate::Selection,
        folder: impl AsRef<std::path::Path>,
        options: &crate::ExtractOptions,
    ) -> Result<Summary> {
        self.opened.input().extract(selection, folder, options)
    }

    /// As [`Input::verify`](crate::Input::verify).
    pub fn verify(&self) -> Result<Summary> {
        self.opened.input().verify()
    }

    /// All finished snapshots in order, whichever of them it shows. It is an error if damage has cost any of them
    /// names, or if the last is unfinished; [`Input::snapshots`](crate::Input::snapshots) then still gives the others.
    pub fn snapshots(&self) -> Result<Vec<Snapshot>> {
        let mut all = Vec::new();
        self.opened.input().snapshots(|snapshot| {
            all.push(snapshot.clone());
            Ok::<(), Error>(())
        })?;
        Ok(all)
    }
}
