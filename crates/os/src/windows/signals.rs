//! Ending on Ctrl-C without leaving half-made files.

use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::core::BOOL;

use super::process::exit;
use super::raw;
use crate::undo::abandon;

/// What a POSIX shell gives for a closed pipe.
const CLOSED_PIPE: i32 = 141;

pub fn clean_up_on_interrupt() {
    extern "system" fn handle(_event: u32) -> BOOL {
        die_of_interrupt()
    }
    raw::on_console_event(handle);
}

pub fn is_cancelled() -> bool {
    false
}

pub fn die_of_closed_pipe() -> ! {
    abandon();
    exit(CLOSED_PIPE)
}

pub(super) fn die_of_interrupt() -> ! {
    abandon();
    exit(STATUS_CONTROL_C_EXIT)
}
