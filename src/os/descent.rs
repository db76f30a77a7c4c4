//! Going down a path one folder at a time, with handles kept for the next path that starts alike.

use std::io;
use std::sync::Arc;

use super::dir::Dir;
use super::machine::free_descriptors;

/// A path may be deeper than a process may have open files, so only its last folders stay open.
const MAX_HANDLES: usize = 32;

pub struct Descent {
    top: Arc<Dir>,
    /// The folder entered last.
    current: Vec<u8>,
    /// Handles on it and on folders above it, each with the length of its path.
    handles: Vec<(usize, Arc<Dir>)>,
    capacity: usize,
}

impl Descent {
    /// `users` is how many of these share the process's descriptors.
    pub fn new(top: Arc<Dir>, users: usize) -> Self {
        let capacity = (free_descriptors() / 2 / users).clamp(1, MAX_HANDLES);
        Self { top, current: Vec::new(), handles: Vec::new(), capacity }
    }

    /// Closes the handles, of which some may be on folders that are gone.
    pub fn forget(&mut self) {
        self.handles.clear();
    }

    /// A handle on `folder`. For each folder on the way that is not open yet, `enter` gets the one
    /// above it and its path.
    pub fn reach(
        &mut self,
        folder: &[u8],
        mut enter: impl FnMut(&Dir, &[u8]) -> io::Result<Dir>,
    ) -> io::Result<Arc<Dir>> {
        let shared = folder.iter().zip(&self.current).take_while(|(a, b)| a == b).count();
        self.handles.retain(|&(end, _)| {
            shared > 0 && end <= shared && folder.get(end).is_none_or(|&byte| byte == b'/')
        });
        folder.clone_into(&mut self.current);
        loop {
            let (start, dir) =
                self.handles.last().map_or((0, &self.top), |(end, dir)| (end + 1, dir));
            if start >= folder.len() {
                return Ok(Arc::clone(dir));
            }
            let end =
                memchr::memchr(b'/', &folder[start..]).map_or(folder.len(), |slash| start + slash);
            let entered = enter(dir, &folder[..end])?;
            if self.handles.len() == self.capacity {
                self.handles.remove(0);
            }
            self.handles.push((end, Arc::new(entered)));
        }
    }
}
