//! Going down a path one folder at a time, with handles kept for later paths that start alike.

use std::io;
use std::sync::Arc;

use crate::dir::Dir;
use crate::machine::free_descriptors;

/// Only the folders that were used last stay open. This many serve the few trees that versions of
/// one file come from in turn.
const MAX_HANDLES: usize = 24;

pub struct Descent {
    top: Arc<Dir>,
    /// Open folders with their paths, the one that was used last at the end.
    handles: Vec<(Vec<u8>, Arc<Dir>)>,
    capacity: usize,
}

impl Descent {
    /// `users` is how many of these share the process's descriptors.
    pub fn new(top: Arc<Dir>, users: usize) -> Self {
        let capacity = (free_descriptors() / 2 / users).clamp(1, MAX_HANDLES);
        Self { top, handles: Vec::new(), capacity }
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
        let leads_there = |path: &[u8]| match folder.strip_prefix(path) {
            Some([]) => !folder.is_empty(),
            rest => rest.is_some_and(|rest| rest[0] == b'/'),
        };
        let open = self.handles.iter().enumerate().filter(|(_, (path, _))| leads_there(path));
        let nearest = open.max_by_key(|(_, (path, _))| path.len()).map(|(index, _)| index);
        let (mut start, mut dir) = (0, Arc::clone(&self.top));
        if let Some(index) = nearest {
            let handle = self.handles.remove(index);
            (start, dir) = (handle.0.len() + 1, Arc::clone(&handle.1));
            self.handles.push(handle);
        }
        while start < folder.len() {
            let end =
                memchr::memchr(b'/', &folder[start..]).map_or(folder.len(), |slash| start + slash);
            (start, dir) = (end + 1, Arc::new(enter(&dir, &folder[..end])?));
            if self.handles.len() == self.capacity {
                self.handles.remove(0);
            }
            self.handles.push((folder[..end].to_vec(), Arc::clone(&dir)));
        }
        Ok(dir)
    }
}
