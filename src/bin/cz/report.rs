//! All that goes to standard error, and the exit status that follows from it.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use cz::{
    Action, Entry, EntryKind, Error, Key, Observer, ReadOptions, Severity, Volumes, Warning,
    WarningKind, WriteOptions, escape,
};
use cz_os::signals;

use crate::common::Common;
use crate::failure::{Failure, advice_on, describe, shown};
use crate::flags::Flags;
use crate::keys::GivenKeys;
use crate::progress::Progress;
use crate::repeats::Repeats;
use crate::{prompt, secrets};
use cz_view::size::human_size;
use cz_view::table::{counted, ratio};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    #[default]
    Done = 0,
    Incomplete = 1,
    Failed = 2,
    BadArchive = 3,
}

/// What has happened to the current archive.
#[derive(Debug, Default)]
pub struct Tally {
    pub files: u64,
    pub bytes: u64,
    pub warnings: u64,
    pub status: Status,
    /// Whether the archive is damaged, and not just too new.
    pub is_damaged: bool,
    /// Whether the damage may lie in any of the files that were counted.
    pub is_all_in_doubt: bool,
}

#[derive(Debug, Default)]
pub struct Findings {
    pub errors: Vec<String>,
    pub warnings: Vec<Warning>,
}

/// What extracting has done on the disk.
#[derive(Debug, Default)]
pub struct Actions {
    counts: HashMap<Action, u64>,
    pub listed: Option<Vec<(Action, Vec<u8>)>>,
}

impl Actions {
    pub fn count(&self, action: Action) -> u64 {
        self.counts.get(&action).copied().unwrap_or(0)
    }
}

struct ReportState {
    archive: String,
    volumes: Option<Arc<Volumes>>,
    started: Instant,
    tally: Tally,
    /// Kept only from [`Report::keep_findings`] on.
    findings: Option<Findings>,
    actions: Actions,
    worst: Status,
    progress: Progress,
    repeats: Repeats,
    keys: Arc<GivenKeys>,
}

pub struct Report {
    pub common: Common,
    pub flags: Flags,
    state: Mutex<ReportState>,
}

impl Report {
    pub fn new(common: &Common, flags: Flags) -> Arc<Self> {
        let state = ReportState {
            archive: String::new(),
            volumes: None,
            started: Instant::now(),
            tally: Tally::default(),
            findings: None,
            actions: Actions::default(),
            worst: Status::Done,
            progress: Progress::default(),
            repeats: Repeats::default(),
            keys: Arc::default(),
        };
        Arc::new(Self { common: common.clone(), flags, state: Mutex::new(state) })
    }

    fn state(&self) -> MutexGuard<'_, ReportState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn write_options(self: &Arc<Self>) -> WriteOptions {
        self.common.write_options().observer(self.clone())
    }

    pub fn read_options(self: &Arc<Self>) -> ReadOptions {
        self.keys().all().fold(self.keyless_options(), ReadOptions::key)
    }

    /// With these, an archive need not be sealed. If it is, it still gets the keys that were given.
    pub fn keyless_options(self: &Arc<Self>) -> ReadOptions {
        self.common.read_options().observer(self.clone())
    }

    pub fn load_keys(&self) -> Result<(), Failure> {
        self.common.key_files.load().map(|keys| self.state().keys = keys.into())
    }

    pub fn keys(&self) -> Arc<GivenKeys> {
        Arc::clone(&self.state().keys)
    }

    #[cfg(has_mount)]
    pub fn forget_keys(&self) {
        self.state().keys = Arc::default();
    }

    /// Has later damage say which of these volumes it lies in.
    pub fn set_volumes(&self, volumes: Option<Arc<Volumes>>) {
        self.state().volumes = volumes;
    }

    /// Names the archive that later faults belong to, and starts the clock.
    pub fn begin(&self, archive: &Path) {
        let mut state = self.state();
        state.archive =
            if archive.as_os_str() == "-" { "standard input".into() } else { shown(archive) };
        (state.started, state.tally) = (Instant::now(), Tally::default());
    }

    pub fn keep_findings(&self) {
        self.state().findings = Some(Findings::default());
    }

    pub fn take_findings(&self) -> Findings {
        self.state().findings.take().unwrap_or_default()
    }

    /// Has each change that extracting makes listed, and not only counted.
    pub fn list_actions(&self) {
        self.state().actions.listed = Some(Vec::new());
    }

    pub fn take_actions(&self) -> Actions {
        std::mem::take(&mut self.state().actions)
    }

    pub fn show_progress(&self) {
        if !self.common.quiet {
            self.state().progress.show();
        }
    }

    pub fn show_step(&self, step: &str) {
        if !self.common.quiet {
            self.state().progress.show_step(step);
        }
    }

    pub fn current_status(&self) -> Status {
        self.state().tally.status
    }

    pub fn has_met_damage(&self) -> bool {
        self.state().tally.is_damaged
    }

    pub fn is_all_in_doubt(&self) -> bool {
        self.state().tally.is_all_in_doubt
    }

    pub fn has_met_entries(&self) -> bool {
        let tally = &self.state().tally;
        tally.files + tally.warnings > 0
    }

    pub fn take_tally(&self) -> Tally {
        let mut state = self.state();
        state.settle();
        std::mem::take(&mut state.tally)
    }

    /// The closing line: "packed 7 files, 78.1 MiB; archive 11.2 MiB, ratio 6.97; 3.10 s".
    pub fn close(&self, verb: &str, archive_size: Option<u64>) -> Tally {
        self.close_with(verb, "archive", archive_size)
    }

    /// As [`Self::close`], with a `label` of its own for the size.
    pub fn close_with(&self, verb: &str, label: &str, archive_size: Option<u64>) -> Tally {
        let tally = self.take_tally();
        let mut line =
            format!("{verb} {}, {}", counted(tally.files, "file"), human_size(tally.bytes));
        if let Some(size) = archive_size {
            line +=
                &format!("; {label} {}, ratio {:.2}", human_size(size), ratio(tally.bytes, size));
        }
        line += &format!("; {:.2} s", self.state().started.elapsed().as_secs_f64());
        if tally.warnings > 0 {
            line += &format!("; {}", counted(tally.warnings, "warning"));
        }
        self.say(&line);
        tally
    }

    /// A line that `-q` silences.
    pub fn say(&self, line: &str) {
        if !self.common.quiet {
            self.state().print(line);
        }
    }

    /// Something that is worth knowing, which `-q` silences.
    pub fn notice(&self, text: &str) {
        self.say(&format!("cz: {text}"));
    }

    /// Something that the user may not have meant, which even `-q` shows.
    pub fn caution(&self, text: &str) {
        self.state().print(&format!("cz: {text}"));
    }

    /// Says that those of these options that were typed do nothing here, and `why`.
    pub fn unused(&self, names: &[impl AsRef<str>], why: &str) {
        let given = names.iter().map(AsRef::as_ref).filter(|name| self.flags.is_given(name));
        match &Vec::from_iter(given)[..] {
            [] => {}
            [name] => self.caution(&format!("{name} has no effect: {why}")),
            names => self.caution(&format!("{} have no effect: {why}", names.join(", "))),
        }
    }

    /// Prints a warning, now or together with others of its reason.
    pub fn mention(&self, path: &[u8], reason: &str) {
        let mut state = self.state();
        if self.common.verbose || !state.repeats.holds_back(path, reason) {
            state.print(&format!("cz: {}: {reason}", escape(path)));
        }
    }

    pub fn fail(&self, failure: &Failure) {
        self.state().settle();
        match failure {
            _ if failure.is_closed_pipe() => signals::die_of_closed_pipe(),
            Failure::Library(error) => self.damage(error),
            _ => self.state().add_error(Status::Failed, failure.to_string()),
        }
    }

    /// Prints what is still held back, and gives the exit status.
    pub fn finish(&self) -> Status {
        let mut state = self.state();
        state.settle();
        state.worst
    }
}

impl ReportState {
    fn print(&self, line: &str) {
        self.progress.print(&secrets::redact(line));
    }

    fn raise(&mut self, status: Status) {
        self.worst = self.worst.max(status);
        self.tally.status = self.tally.status.max(status);
    }

    fn add_error(&mut self, status: Status, text: String) {
        match status {
            Status::BadArchive => self.print(&format!("cz: {}: {text}", self.archive)),
            _ => self.print(&format!("cz: {text}")),
        }
        self.raise(status);
        if let Some(findings) = &mut self.findings {
            findings.errors.push(secrets::redact(&text).into());
        }
    }

    /// Clears the bar, and prints the warnings that were held back.
    fn settle(&mut self) {
        self.progress.clear();
        for line in self.repeats.take_lines() {
            self.print(&format!("cz: {line}"));
        }
    }
}

impl Observer for Report {
    fn progress(&self, done: u64, total: Option<u64>) {
        self.state().progress.update(done, total);
    }

    fn entry(&self, entry: &Entry, size: u64) {
        let mut state = self.state();
        state.tally.files += u64::from(*entry.kind() != EntryKind::Directory);
        if !matches!(entry.kind(), EntryKind::HardLink(_)) {
            state.tally.bytes = state.tally.bytes.saturating_add(size);
        }
        if self.common.verbose && !entry.path().is_empty() {
            state.print(&escape(entry.path()));
        }
    }

    fn action(&self, action: Action, path: &[u8]) {
        let mut state = self.state();
        *state.actions.counts.entry(action).or_default() += 1;
        match &mut state.actions.listed {
            Some(listed) if action != Action::Keep => listed.push((action, path.into())),
            None if action == Action::Delete && self.common.verbose => {
                state.print(&format!("deleted {}", escape(path)))
            }
            _ => {}
        }
    }

    fn warning(&self, warning: &Warning) {
        use WarningKind::{Damaged, Differs, OnlyOnDisk, TooNew};
        let (kind, advice) = (warning.kind(), advice_on(warning.kind(), &self.flags));
        if let Some(findings) = &mut self.state().findings {
            findings.warnings.push(warning.clone());
        }
        if warning.severity() == Severity::Note && self.common.quiet {
            return;
        }
        // These are what the user has to act on, so each gets a line.
        if warning.path().is_empty() || matches!(kind, Damaged | TooNew | Differs | OnlyOnDisk) {
            self.state().print(&format!("cz: {warning}{advice}"));
        } else {
            self.mention(warning.path(), &format!("{}{advice}", warning.reason()));
        }
        if warning.severity() == Severity::Loss {
            let mut state = self.state();
            state.raise(Status::Incomplete);
            state.tally.warnings += 1;
            state.tally.is_all_in_doubt |= kind == Damaged && warning.path().is_empty();
        }
    }

    fn damage(&self, error: &Error) {
        let status = if error.is_bad_archive() { Status::BadArchive } else { Status::Failed };
        let mut state = self.state();
        let volumes = state.volumes.as_ref().and_then(|volumes| volumes.explain(error));
        state.add_error(
            status,
            describe(error, &self.flags) + &volumes.map_or(String::new(), |v| format!("; {v}")),
        );
        state.tally.is_damaged |=
            error.is_bad_archive() && !matches!(error, Error::Unsupported { .. });
    }

    fn keys(&self, is_password: bool) -> Vec<Key> {
        let given = Vec::from_iter(self.keys().all());
        if !given.is_empty() || !is_password || !prompt::can_ask() {
            return given;
        }
        let state = self.state();
        let prompt = format!("Password for {}: ", secrets::redact(&state.archive));
        let asked = state.progress.suspend(|| prompt::ask(&prompt));
        asked.inspect_err(|failure| state.print(&format!("cz: {failure}"))).unwrap_or_default()
    }

    fn is_cancelled(&self) -> bool {
        signals::is_cancelled()
    }
}
