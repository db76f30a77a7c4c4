//! One file's trouble costs only that file. The workers write down what became of each, and that is
//! reported in the archive's order, whichever of them was faster.

use std::io::{self, ErrorKind};
use std::sync::Arc;

use cz_os::is_machine_trouble;

use crate::Result;
use crate::archive::read::Outcome;
use crate::error::ActionContext;
use crate::format::entry::{Entry, EntryKind};
use crate::report::{Action, Monitor, Warning, WarningKind};
use crate::tree::path_set::PathSet;

enum Line {
    /// With the bytes of its content.
    Made(Entry, u64),
    Done(Action, Arc<[u8]>),
    Skipped(Arc<[u8]>, io::Error),
    /// The newest version cannot be read, and an older one was made.
    Outdated(Arc<[u8]>, Outcome),
    Warning(Warning),
}

#[derive(Default)]
pub struct Log(Vec<Line>);

impl Log {
    pub fn warn(&mut self, warning: Warning) {
        self.0.push(Line::Warning(warning));
    }

    /// Gives the value of `result`. An error is logged instead, as the reason why `path` is
    /// skipped.
    pub fn attempt<T>(&mut self, path: &Arc<[u8]>, result: io::Result<T>) -> Option<T> {
        match result {
            Ok(value) => Some(value),
            Err(error) => {
                self.0.push(Line::Skipped(Arc::clone(path), error));
                None
            }
        }
    }

    /// Notes what became of an entry with `size` bytes of content, and says whether it was made.
    pub fn add_outcome(&mut self, entry: &Entry, size: u64, made: io::Result<()>) -> bool {
        let is_made = self.attempt(&entry.path, made).is_some();
        if is_made {
            self.0.push(Line::Made(entry.clone(), size));
        }
        is_made
    }

    pub fn done(&mut self, action: Action, path: impl Into<Arc<[u8]>>) {
        self.0.push(Line::Done(action, path.into()));
    }

    pub fn outdated(&mut self, path: Arc<[u8]>, outcome: Outcome) {
        self.0.push(Line::Outdated(path, outcome));
    }
}

/// Reports the logs, and decides at the end whether the extraction has failed.
pub struct Reporter {
    monitor: Monitor,
    /// The first error that was the machine's fault, such as a full disk.
    failure: Option<io::Error>,
    /// The first error from a read-only disk or a size limit.
    refusal: Option<io::Error>,
    has_restored: bool,
    /// The paths that have been reported as outdated, so that none is reported twice.
    outdated: PathSet,
}

impl Reporter {
    pub fn new(monitor: Monitor) -> Self {
        Self {
            monitor,
            failure: None,
            refusal: None,
            has_restored: false,
            outdated: PathSet::default(),
        }
    }

    pub fn report(&mut self, log: Log) {
        for line in log.0 {
            match line {
                Line::Made(entry, size) => {
                    self.monitor.entry(&entry, size);
                    self.has_restored |= entry.kind != EntryKind::Directory;
                }
                Line::Done(action, path) => self.monitor.action(action, &path),
                Line::Skipped(path, error) => self.report_skipped(&path, error),
                Line::Outdated(path, outcome) => self.report_outdated(&path, outcome),
                Line::Warning(warning) => self.monitor.warn(warning),
            }
        }
    }

    fn report_skipped(&mut self, path: &[u8], error: io::Error) {
        self.monitor.warn(match error.kind() {
            ErrorKind::AlreadyExists => {
                Warning::loss(WarningKind::Exists, path, "exists and is kept")
            }
            _ => Warning::failed(path, &error),
        });
        if is_machine_trouble(&error) {
            self.failure.get_or_insert(error);
        } else if matches!(error.kind(), ErrorKind::ReadOnlyFilesystem | ErrorKind::FileTooLarge) {
            self.refusal.get_or_insert(error);
        }
    }

    fn report_outdated(&mut self, path: &[u8], outcome: Outcome) {
        if !self.outdated.contains(path)
            && let Some(lost) = outcome.warning(path)
        {
            self.outdated.insert(path);
            let reason = format_args!("{}; an older version was restored", lost.reason());
            self.monitor.warn(Warning::loss(lost.kind(), path, reason));
        }
    }

    pub fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Fails if the machine has failed, or if the disk has taken no file at all.
    pub fn into_result(self) -> Result<()> {
        let refusal = if self.has_restored { None } else { self.refusal };
        match self.failure.or(refusal) {
            Some(error) => Err(error).doing("write all the files"),
            None => Ok(()),
        }
    }
}
