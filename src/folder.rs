//! Packing and unpacking a whole folder in one call.

use std::path::Path;
use std::sync::{Arc, Mutex};

use crate::workers::lock;
use crate::{
    Entry, Error, Input, Key, Observer, Output, Pack, ReadOptions, Replace, Result, Severity,
    Warning, WriteOptions,
};

/// Packs what `folder` holds into the new file `archive`, which appears only when it is whole.
///
/// The warnings name the files that could not be read, or that changed meanwhile. New programs should
/// use [`Pack`], which has more options.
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
    let losses = Losses::passing_on_to(&options.resources.observer);
    let pack = Pack::new().base(folder.as_ref()).path(".");
    let options = options.clone().observer(losses.clone());
    let packed =
        Output::create(archive, Replace::Nothing).and_then(|output| pack.write(output, &options));
    packed.map(|_| losses.take()).map_err(Error::into_legacy)
}

/// Unpacks `archive` into `folder`, which is made if need be. Nothing is written outside it.
///
/// Existing files are kept and devices are not made; the warnings name all that was left out. The
/// files belong to the caller, even to root, and get no setuid, setgid or capabilities.
/// New programs should use [`Archive::extract`](crate::Archive::extract), which has more options.
pub fn unpack_folder(
    archive: impl AsRef<Path>,
    folder: impl AsRef<Path>,
    options: &ReadOptions,
) -> Result<Vec<Warning>> {
    let losses = Losses::passing_on_to(&options.resources.observer);
    let input = Input::open(archive, &options.clone().observer(losses.clone()))?;
    input.extract_cz(folder.as_ref()).map(|_| losses.take())
}

/// Keeps every warning of something missing, where a summary keeps only the first thousand.
struct Losses {
    kept: Mutex<Vec<Warning>>,
    observer: Option<Arc<dyn Observer>>,
}

impl Losses {
    fn passing_on_to(observer: &Option<Arc<dyn Observer>>) -> Arc<Self> {
        Arc::new(Self { kept: Mutex::default(), observer: observer.clone() })
    }

    fn take(&self) -> Vec<Warning> {
        std::mem::take(&mut lock(&self.kept))
    }
}

impl Observer for Losses {
    fn progress(&self, done: u64, total: Option<u64>) {
        if let Some(observer) = &self.observer {
            observer.progress(done, total);
        }
    }

    fn entry(&self, entry: &Entry, size: u64) {
        if let Some(observer) = &self.observer {
            observer.entry(entry, size);
        }
    }

    fn warning(&self, warning: &Warning) {
        if let Some(observer) = &self.observer {
            observer.warning(warning);
        }
        if warning.severity() == Severity::Loss {
            lock(&self.kept).push(warning.clone());
        }
    }

    fn keys(&self, is_password: bool) -> Vec<Key> {
        self.observer.as_ref().map(|observer| observer.keys(is_password)).unwrap_or_default()
    }

    fn is_cancelled(&self) -> bool {
        self.observer.as_ref().is_some_and(|observer| observer.is_cancelled())
    }
}
