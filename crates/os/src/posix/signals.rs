//! Ending on a signal without leaving half-made files.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use signal_hook::consts::{SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

use super::process::is_ignored;
use crate::undo::abandon;

static CANCELS: AtomicBool = AtomicBool::new(false);
static IS_CANCELLED: AtomicBool = AtomicBool::new(false);

/// From now on, an interrupt takes back unfinished changes before it ends the process. A signal that
/// the caller ignores stays ignored.
pub fn clean_up_on_interrupt() {
    let interrupts = [SIGHUP, SIGINT, SIGQUIT, SIGTERM].into_iter().filter(|&s| !is_ignored(s));
    // The handlers are installed by the thread itself: without it they would swallow the signals.
    let (ready, wait) = std::sync::mpsc::channel::<()>();
    let _ = std::thread::Builder::new().stack_size(128 << 10).spawn(move || {
        let signals = Signals::new(interrupts);
        drop(ready);
        let Ok(mut signals) = signals else { return };
        for signal in signals.forever() {
            match CANCELS.swap(false, SeqCst) {
                true => IS_CANCELLED.store(true, SeqCst),
                false => die_of(signal),
            }
        }
    });
    let _ = wait.recv();
}

/// Makes the next interrupt only cancel the work, for a command that ends in no other way.
pub fn cancel_on_interrupt() {
    CANCELS.store(true, SeqCst);
}

pub fn is_cancelled() -> bool {
    IS_CANCELLED.load(SeqCst)
}

/// Ends without a word, as other tools do when their output is closed.
pub fn die_of_closed_pipe() -> ! {
    die_of(SIGPIPE)
}

/// Ends as if Ctrl-C had been a signal.
pub fn die_of_interrupt() -> ! {
    die_of(SIGINT)
}

fn die_of(signal: i32) -> ! {
    abandon();
    let _ = emulate_default_handler(signal);
    std::process::exit(128 + signal)
}
