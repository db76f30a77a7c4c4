//! Standard error: a progress bar on a terminal, and lines that do not disturb it.

use std::io::{self, IsTerminal};
use std::time::Duration;

use cz_os::process::write_stderr;
use indicatif::{ProgressBar, ProgressStyle};

const BAR: &str = "[{wide_bar}] {percent:>3}%  {binary_bytes_per_sec:>12}  {eta:>3} left";
const COUNTER: &str = "{binary_bytes:>10}  {binary_bytes_per_sec:>12}  {elapsed}";

#[derive(Default)]
pub struct Progress(Option<ProgressBar>);

impl Progress {
    /// Counts bytes, and becomes a bar once the total is known.
    pub fn show(&mut self) {
        if io::stderr().is_terminal() {
            let bar = ProgressBar::no_length().with_style(style(COUNTER));
            bar.enable_steady_tick(Duration::from_millis(200));
            self.0 = Some(bar);
        }
    }

    /// Shows what is being worked on, in place of a bar.
    pub fn show_step(&mut self, step: &str) {
        if io::stderr().is_terminal() {
            let new = || ProgressBar::no_length().with_style(style("{wide_msg}"));
            self.0.get_or_insert_with(new).set_message(step.to_owned());
        }
    }

    pub fn update(&self, done: u64, total: Option<u64>) {
        let Some(bar) = &self.0 else { return };
        if let Some(total) = total.filter(|&total| bar.length() != Some(total)) {
            bar.set_style(style(BAR));
            bar.set_length(total);
        }
        bar.set_position(done);
    }

    pub fn clear(&mut self) {
        if let Some(bar) = self.0.take() {
            bar.finish_and_clear();
        }
    }

    pub fn print(&self, line: &str) {
        self.suspend(|| write_stderr(format!("{line}\n").as_bytes()));
    }

    /// Hides the bar while `work` uses the terminal.
    pub fn suspend<T>(&self, work: impl FnOnce() -> T) -> T {
        match &self.0 {
            Some(bar) => bar.suspend(work),
            None => work(),
        }
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates are valid").progress_chars("=> ")
}
