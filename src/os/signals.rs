//! Ending on a signal without leaving half-made files.

use signal_hook::consts::{SIGHUP, SIGINT, SIGPIPE, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

use super::undo;

/// From now on, an interrupt takes back unfinished changes before it ends the process, and a file
/// size limit shows as a write error.
pub fn clean_up_on_signals() {
    let hangup = (!is_ignored(SIGHUP)).then_some(SIGHUP);
    // The handlers are installed by the thread itself: without it they would swallow the signals.
    let (ready, wait) = std::sync::mpsc::channel::<()>();
    let _ = std::thread::Builder::new().stack_size(128 << 10).spawn(move || {
        let signals = Signals::new([SIGINT, SIGTERM, SIGXFSZ].into_iter().chain(hangup));
        drop(ready);
        if let Some(signal) = signals.ok().and_then(|mut s| s.forever().find(|&s| s != SIGXFSZ)) {
            die_of(signal);
        }
    });
    let _ = wait.recv();
}

/// Ends without a word, as other tools do when their output is closed.
pub fn die_of_closed_pipe() -> ! {
    die_of(SIGPIPE)
}

fn die_of(signal: i32) -> ! {
    let mut actions = undo::hold();
    std::mem::take(&mut *actions).into_values().for_each(|action| action());
    let _ = emulate_default_handler(signal);
    std::process::exit(128 + signal)
}

/// `nohup` must keep working.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}
