//! Opening a file to read, where `-` is standard input.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cz::{Input, ReadOptions};
use cz_os::descriptors::STDIN_PATH;

use crate::failure::{Failure, Result};

pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Refuses `-` the second time: what has been read to its end would pass for an empty list.
pub fn or_file(path: &Path, options: &ReadOptions) -> Result<Input<'static>> {
    static IS_STDIN_TAKEN: AtomicBool = AtomicBool::new(false);
    if (is_standard(path) || path == Path::new(STDIN_PATH)) && IS_STDIN_TAKEN.swap(true, Relaxed) {
        return Err(Failure::usage("standard input is named twice, but can serve only once"));
    }
    Ok(if is_standard(path) { Input::stdin(options) } else { Input::open(path, options) }?)
}
