//! Ending on a signal without leaving half-made files.

use signal_hook::consts::{SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

use super::raw::is_ignored;
use super::undo;

/// From now on, an interrupt takes back unfinished changes before it ends the process, and a file
/// size limit shows as a write error. A signal that the caller ignores stays ignored.
pub fn clean_up_on_signals() {
    let interrupts = [SIGHUP, SIGINT, SIGQUIT, SIGTERM].into_iter().filter(|&s| !is_ignored(s));
    // The handlers are installed by the thread itself: without it they would swallow the signals.
    let (ready, wait) = std::sync::mpsc::channel::<()>();
    let _ = std::thread::Builder::new().stack_size(128 << 10).spawn(move || {
        let signals = Signals::new(interrupts.chain([SIGXFSZ]));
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
    undo::run_all(undo::hold());
    let _ = emulate_default_handler(signal);
    std::process::exit(128 + signal)
}
