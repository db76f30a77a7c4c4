//! All that goes to standard error, and the exit status that follows from it.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use cz::tool::{self, Blocking, Observer, die_of_closed_pipe, escape, human_size, name_bytes};
use cz::{Entry, EntryKind, Error, ReadOptions, Warning, WriteOptions};
use indicatif::{ProgressBar, ProgressStyle};

use crate::args::Common;
use crate::repeats::Repeats;
use crate::table::{counted, ratio};

const BAR: &str = "[{wide_bar}] {percent:>3}%  {binary_bytes_per_sec:>12}  {eta:>3} left";
const COUNTER: &str = "{binary_bytes:>10}  {binary_bytes_per_sec:>12}  {elapsed}";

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
    /// Kept only if [`Report::keep_findings`] was called.
    pub findings: Option<Findings>,
    pub status: Status,
    /// Whether the archive is damaged, and not just too new.
    pub is_damaged: bool,
}

#[derive(Debug, Default)]
pub struct Findings {
    pub errors: Vec<String>,
    pub warnings: Vec<Warning>,
}

#[derive(Debug)]
struct State {
    archive: String,
    started: Instant,
    tally: Tally,
    worst: Status,
    bar: Option<ProgressBar>,
    repeats: Repeats,
}

pub struct Report {
    pub common: Common,
    state: Mutex<State>,
}

impl std::fmt::Debug for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.state.fmt(f)
    }
}

impl Report {
    pub fn new(common: &Common) -> Arc<Self> {
        let (archive, tally, worst, repeats) = Default::default();
        let state = State { archive, started: Instant::now(), tally, worst, bar: None, repeats };
        Arc::new(Self { common: common.clone(), state: Mutex::new(state) })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn write_options(self: &Arc<Self>) -> WriteOptions {
        tool::observed_writing(self.common.write_options(), self.clone())
    }

    pub fn read_options(self: &Arc<Self>) -> ReadOptions {
        tool::observed_reading(self.common.read_options(), self.clone())
    }

    /// Names the archive that later faults belong to, and starts the clock.
    pub fn begin(&self, archive: &Path) {
        let mut state = self.state();
        state.archive = match name_bytes(archive) {
            b"-" => "standard input".into(),
            name => escape(name),
        };
        (state.started, state.tally) = (Instant::now(), Tally::default());
    }

    pub fn keep_findings(&self) {
        self.state().tally.findings = Some(Findings::default());
    }

    /// Counts bytes, and becomes a bar once the total is known.
    pub fn show_progress(&self) {
        if !self.common.quiet && io::stderr().is_terminal() {
            let bar = ProgressBar::no_length().with_style(style(COUNTER));
            bar.enable_steady_tick(Duration::from_millis(200));
            self.state().bar = Some(bar);
        }
    }

    /// Shows what is being worked on, in place of a bar.
    pub fn show_step(&self, step: &str) {
        if !self.common.quiet && io::stderr().is_terminal() {
            let new = || ProgressBar::no_length().with_style(style("{wide_msg}"));
            self.state().bar.get_or_insert_with(new).set_message(step.to_owned());
        }
    }

    pub fn current_status(&self) -> Status {
        self.state().tally.status
    }

    pub fn has_met_damage(&self) -> bool {
        self.state().tally.is_damaged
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
        let tally = self.take_tally();
        let mut line =
            format!("{verb} {}, {}", counted(tally.files, "file"), human_size(tally.bytes));
        if let Some(size) = archive_size {
            line +=
                &format!("; archive {}, ratio {:.2}", human_size(size), ratio(tally.bytes, size));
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

    /// A line about the current archive, which sets the exit status.
    pub fn complain(&self, status: Status, text: &str) {
        let mut state = self.state();
        match status {
            Status::BadArchive => state.print(&format!("cz: {}: {text}", state.archive)),
            _ => state.print(&format!("cz: {text}")),
        }
        state.raise(status);
    }

    /// Prints `warning`, now or together with others of its reason.
    fn mention(&self, warning: &Warning) {
        let mut state = self.state();
        if self.common.verbose || !state.repeats.holds_back(warning) {
            state.print(&format!("cz: {warning}"));
        }
    }

    fn count(&self, warning: Warning) {
        let mut state = self.state();
        state.raise(Status::Incomplete);
        state.tally.warnings += 1;
        if let Some(findings) = &mut state.tally.findings {
            findings.warnings.push(warning);
        }
    }

    pub fn fail(&self, error: &Error) {
        self.state().settle();
        if matches!(error, Error::Io { source, .. } if source.kind() == io::ErrorKind::BrokenPipe) {
            die_of_closed_pipe();
        }
        self.damage(error);
    }

    /// Prints what is still held back, and gives the exit status.
    pub fn finish(&self) -> Status {
        let mut state = self.state();
        state.settle();
        state.worst
    }
}

impl State {
    /// There is nowhere to report a failure to report.
    fn print(&self, line: &str) {
        let print = || drop(Blocking(io::stderr()).write_all(format!("{line}\n").as_bytes()));
        self.bar.as_ref().map_or_else(print, |bar| bar.suspend(print));
    }

    fn raise(&mut self, status: Status) {
        self.worst = self.worst.max(status);
        self.tally.status = self.tally.status.max(status);
    }

    /// Clears the bar, and prints the warnings that were held back.
    fn settle(&mut self) {
        self.bar.take().inspect(|bar| bar.finish_and_clear());
        for line in self.repeats.take_lines() {
            self.print(&format!("cz: {line}"));
        }
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates are valid").progress_chars("=> ")
}

impl Observer for Report {
    fn expect(&self, bytes: u64) {
        if let Some(bar) = &self.state().bar {
            bar.set_style(style(BAR));
            bar.set_length(bytes);
        }
    }

    fn advance(&self, bytes: u64) {
        self.state().bar.as_ref().inspect(|bar| bar.inc(bytes));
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

    fn warn(&self, warning: Warning) {
        self.mention(&warning);
        self.count(warning);
    }

    fn remark(&self, warning: Warning) {
        if !self.common.quiet {
            self.mention(&warning);
        }
    }

    fn caution(&self, warning: Warning) {
        self.mention(&warning);
    }

    fn lose(&self, warning: Warning) {
        self.state().print(&format!("cz: {warning}"));
        self.count(warning);
    }

    fn damage(&self, error: &Error) {
        let status = if error.is_bad_archive() { Status::BadArchive } else { Status::Failed };
        self.complain(status, &error.to_string());
        let tally = &mut self.state().tally;
        tally.is_damaged |= error.is_bad_archive() && !matches!(error, Error::Unsupported { .. });
        if let Some(findings) = &mut tally.findings {
            findings.errors.push(error.to_string());
        }
    }

    fn notice(&self, text: &str) {
        self.say(&format!("cz: {text}"));
    }
}
