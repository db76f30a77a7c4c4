//! Packing and unpacking a whole folder in one call.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use super::input::Input;
use super::output::{Output, Replace};
use super::pack::{Inputs, PackOptions, pack};
use super::restore::{Owners, RestoreOptions, restore};
use crate::archive::observer::{Observer, Warning};
use crate::{ReadOptions, Result, WriteOptions, Writer};

/// Packs what `folder` holds into the new file `archive`, which appears only when it is whole.
///
/// The warnings name the files that could not be read, or that changed meanwhile.
///
/// ```
/// # let scratch = tempfile::tempdir()?;
/// # let [folder, archive, copy] = ["notes", "notes.cz", "copy"].map(|name| scratch.path().join(name));
/// # std::fs::create_dir(&folder)?;
/// std::fs::write(folder.join("today.txt"), "rain")?;
/// assert!(cz::pack_folder(&folder, &archive, &cz::WriteOptions::new())?.is_empty());
/// assert!(cz::unpack_folder(&archive, &copy, &cz::ReadOptions::new())?.is_empty());
/// assert_eq!(std::fs::read(copy.join("today.txt"))?, b"rain");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn pack_folder(
    folder: impl AsRef<Path>,
    archive: impl AsRef<Path>,
    options: &WriteOptions,
) -> Result<Vec<Warning>> {
    let output = Output::create(as_file(archive.as_ref()), Replace::Nothing)?;
    let warnings = Arc::new(Warnings::default());
    let mut writer = Writer::new(output.file(), &options.clone().observer(warnings.clone()))?;
    let (base, own_files) = (folder.as_ref().to_owned(), output.own_files.clone());
    let inputs = Inputs { named: &[".".into()], listed: &[] };
    pack(&mut writer, inputs, &PackOptions { base, own_files, ..PackOptions::default() })?;
    writer.finish()?;
    output.commit().map(|()| warnings.take())
}

/// Unpacks `archive` into `folder`, which is made if need be. Nothing is written outside it.
///
/// Existing files are kept and devices are not made; the warnings name all that was left out. The
/// files belong to the caller, even to root, and get no setuid, setgid or capabilities.
pub fn unpack_folder(
    archive: impl AsRef<Path>,
    folder: impl AsRef<Path>,
    options: &ReadOptions,
) -> Result<Vec<Warning>> {
    let (archive, warnings) = (as_file(archive.as_ref()), Arc::new(Warnings::default()));
    let options = options.clone().observer(warnings.clone());
    let restoring = RestoreOptions {
        archive: archive.into(),
        owners: Owners::Ignored,
        ..RestoreOptions::default()
    };
    restore(&Input::open(archive)?, &Arc::default(), folder.as_ref(), &restoring, &options)?;
    Ok(warnings.take())
}

/// Only on the command line is `-` standard input or output.
fn as_file(path: &Path) -> &Path {
    if path == Path::new("-") { Path::new("./-") } else { path }
}

#[derive(Debug, Default)]
struct Warnings(Mutex<Vec<Warning>>);

impl Warnings {
    fn take(&self) -> Vec<Warning> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Observer for Warnings {
    fn warn(&self, warning: Warning) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(warning);
    }
}
