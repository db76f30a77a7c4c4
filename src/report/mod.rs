//! How an operation reports its progress, its warnings and its result, and how it is cancelled.

mod warning;

use std::sync::{Arc, Mutex};

pub use self::warning::{Severity, Warning, WarningKind, refusal};
use crate::format::entry::{Entry, EntryKind};
use crate::workers::lock;
use crate::{Error, Key, Result};

/// The most that a [`Summary`] keeps, so that trouble with every file cannot fill the memory.
const MAX_KEPT_WARNINGS: usize = 1000;

/// Hears of progress and of trouble, and can cancel the work. Each method does nothing by default,
/// and may be called from any thread.
///
/// ```
/// use std::sync::Arc;
///
/// struct Impatient;
///
/// impl cz::Observer for Impatient {
///     fn is_cancelled(&self) -> bool {
///         true
///     }
/// }
///
/// let options = cz::WriteOptions::new().observer(Arc::new(Impatient));
/// assert!(matches!(cz::compress(b"bytes", &options), Err(cz::Error::Cancelled)));
/// ```
pub trait Observer: Send + Sync {
    /// Reports that `done` bytes are processed: bytes of content when packing, and of the archive
    /// when reading. `total` is `None` for a pipe, and an estimate otherwise.
    fn progress(&self, done: u64, total: Option<u64>) {
        let _ = (done, total);
    }

    /// An entry with `size` bytes of content has been packed, extracted, converted or verified.
    fn entry(&self, entry: &Entry, size: u64) {
        let _ = (entry, size);
    }

    /// Extracting has done this to `path` on the disk, or in a dry run would have.
    fn action(&self, action: Action, path: &[u8]) {
        let _ = (action, path);
    }

    /// Something has gone wrong with one file, or is worth knowing.
    fn warning(&self, warning: &Warning) {
        let _ = warning;
    }

    /// The archive is damaged or too new at some place, and reading goes on past it.
    fn damage(&self, error: &Error) {
        let _ = error;
    }

    /// Is asked once for the keys of a sealed archive, if none were given: for its password if
    /// `is_password`, and otherwise for identities.
    fn keys(&self, is_password: bool) -> Vec<Key> {
        let _ = is_password;
        Vec::new()
    }

    /// Is asked between blocks and between files. If it is true, the work ends with
    /// [`Error::Cancelled`], and leaves no unfinished file.
    fn is_cancelled(&self) -> bool {
        false
    }
}

/// What extracting does to one path on the disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Action {
    /// It was not there.
    Create,
    /// Something else was there.
    Replace,
    /// It is a folder that gets another mode, owner or attributes.
    Update,
    /// It is no folder, and is right already.
    Keep,
    /// The archive lacks it.
    Delete,
}

/// What came of an operation that ran to its end. Files may still have been skipped.
#[derive(Clone, Debug, Default)]
#[must_use = "files may have been skipped; see `is_complete`"]
pub struct Summary {
    files: u64,
    bytes: u64,
    warnings: Vec<Warning>,
    damage: Option<Arc<Error>>,
    written: Option<u64>,
    pub(crate) rebuilt_shards: u64,
    pub(crate) snapshot: Option<u64>,
}

impl Summary {
    /// Whether no damage was met, and no warning of [`Severity::Loss`] was given.
    pub fn is_complete(&self) -> bool {
        self.warnings.is_empty() && self.damage.is_none()
    }

    /// The first damage that salvaging skipped. Failing that, the first place that needs a newer
    /// cz.
    pub fn damage(&self) -> Option<&Error> {
        self.damage.as_deref()
    }

    /// The first thousand warnings of [`Severity::Loss`]. An [`Observer`] hears of every warning.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// How many entries were packed, extracted, converted or verified, not counting folders.
    pub fn files(&self) -> u64 {
        self.files
    }

    /// The bytes of their content. Holes and copies count, and hard links do not.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// The bytes that went to the [`Output`](crate::Output), if there is one.
    pub fn written(&self) -> Option<u64> {
        self.written
    }

    /// How many shards a repair has rebuilt from parity.
    pub fn rebuilt_shards(&self) -> u64 {
        self.rebuilt_shards
    }

    /// The number of the snapshot that was taken, if one was.
    pub fn snapshot(&self) -> Option<u64> {
        self.snapshot
    }

    pub(crate) fn with_written(self, written: u64) -> Self {
        Self { written: Some(written), ..self }
    }
}

/// Whether a pass over an archive gives its warnings, or leaves them to a later pass.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Warnings {
    On,
    Off,
}

/// Passes one operation's reports to its observer, and sums them up. Clones share the sums.
#[derive(Clone)]
pub struct Monitor {
    observer: Option<Arc<dyn Observer>>,
    summary: Arc<Mutex<Summary>>,
    /// `None` if another part of the operation reports it.
    progress: Option<Arc<Mutex<BytesDone>>>,
}

#[derive(Default)]
struct BytesDone {
    done: u64,
    total: Option<u64>,
}

impl Monitor {
    pub fn new(observer: Option<Arc<dyn Observer>>) -> Self {
        Self { observer, summary: Arc::default(), progress: Some(Arc::default()) }
    }

    pub fn without_progress(&self) -> Self {
        Self { progress: None, ..self.clone() }
    }

    /// One that reports nothing, and can still be cancelled.
    pub fn muted(&self) -> Self {
        struct OnlyCancels(Arc<dyn Observer>);
        impl Observer for OnlyCancels {
            fn is_cancelled(&self) -> bool {
                self.0.is_cancelled()
            }
        }
        Self::new(self.observer.clone().map(|observer| Arc::new(OnlyCancels(observer)) as _))
    }

    /// Starts the progress anew, toward `total` bytes.
    pub fn start_progress(&self, total: Option<u64>) {
        self.update_progress(|progress| *progress = BytesDone { done: 0, total });
    }

    pub fn advance(&self, bytes: u64) {
        self.update_progress(|progress| progress.done = progress.done.saturating_add(bytes));
    }

    fn update_progress(&self, update: impl FnOnce(&mut BytesDone)) {
        let (Some(observer), Some(progress)) = (&self.observer, &self.progress) else { return };
        let mut progress = lock(progress);
        update(&mut progress);
        let BytesDone { done, total } = *progress;
        observer.progress(done, total.map(|total| total.max(done)));
    }

    pub fn entry(&self, entry: &Entry, size: u64) {
        {
            let mut summary = lock(&self.summary);
            summary.files += u64::from(entry.kind != EntryKind::Directory);
            if !entry.is_hard_link() {
                summary.bytes = summary.bytes.saturating_add(size);
            }
        }
        self.tell(|observer| observer.entry(entry, size));
    }

    pub fn action(&self, action: Action, path: &[u8]) {
        self.tell(|observer| observer.action(action, path));
    }

    pub fn warn(&self, warning: Warning) {
        self.tell(|observer| observer.warning(&warning));
        let kept = &mut lock(&self.summary).warnings;
        if warning.severity() == Severity::Loss && kept.len() < MAX_KEPT_WARNINGS {
            kept.push(warning);
        }
    }

    pub fn damage(&self, error: &Error) {
        self.tell(|observer| observer.damage(error));
        let first = &mut lock(&self.summary).damage;
        if first.as_ref().is_none_or(|first| !first.is_damage() && error.is_damage()) {
            *first = Some(Arc::new(error.duplicate()));
        }
    }

    pub fn check_cancelled(&self) -> Result<()> {
        match &self.observer {
            Some(observer) if observer.is_cancelled() => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }

    pub fn summary(&self) -> Summary {
        lock(&self.summary).clone()
    }

    fn tell(&self, report: impl FnOnce(&dyn Observer)) {
        if let Some(observer) = &self.observer {
            report(&**observer);
        }
    }
}
