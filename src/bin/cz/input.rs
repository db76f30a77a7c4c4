//! Opening what the user names as an archive or a list.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cz::tool::Input;
use cz::{Error, Result};

/// Refuses `-` the second time: what has been read to its end would pass for an empty list.
pub fn open_input(path: &Path) -> Result<Input> {
    static IS_STDIN_TAKEN: AtomicBool = AtomicBool::new(false);
    let is_stdin = ["-", "/dev/stdin"].iter().any(|name| path == Path::new(name));
    if is_stdin && IS_STDIN_TAKEN.swap(true, Relaxed) {
        return Err(Error::Invalid(
            "standard input is named twice, but can serve only once".into(),
        ));
    }
    Input::open(path)
}
