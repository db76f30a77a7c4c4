//! Looking at many files on several threads.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cz_os::machine::threads_with_descriptors;
use cz_os::source::Opener;

use crate::archive::Resources;
use crate::workers::Reusable;
use crate::{Error, Result};

/// A folder, the next one on the way down, and the file.
const DESCRIPTORS_PER_THREAD: usize = 3;
/// The items are cut into about this many chunks a thread, so that all threads end at about one
/// time.
const CHUNKS_PER_THREAD: usize = 8;
const MAX_CHUNK_LEN: usize = 64;

/// The workers, each with an opener of its own.
pub struct FileWorkers<'a> {
    resources: &'a Resources,
    threads: usize,
    openers: Reusable<Opener>,
}

impl<'a> FileWorkers<'a> {
    pub fn new(resources: &'a Resources) -> Self {
        let threads = threads_with_descriptors(resources.workers.threads(), DESCRIPTORS_PER_THREAD);
        Self { resources, threads, openers: Reusable::new() }
    }

    /// Whether another thread could start on files just now.
    pub fn has_idle_thread(&self) -> bool {
        self.threads > 1 && self.resources.workers.has_idle_thread()
    }

    /// Does `work` on this thread.
    pub fn with_opener<T>(&self, work: impl FnOnce(&mut Opener) -> T) -> T {
        self.openers.with(|| Opener::new(self.threads), work)
    }

    /// Does `work` on each item, unless the operation is cancelled.
    pub fn for_each<T: Send>(
        &self,
        items: &mut [T],
        work: impl Fn(&mut Opener, &mut T) + Sync,
    ) -> Result<()> {
        let Resources { workers, monitor, .. } = self.resources;
        let is_cancelled = AtomicBool::new(false);
        let chunk_len = (items.len() / self.threads / CHUNKS_PER_THREAD).clamp(1, MAX_CHUNK_LEN);
        workers.for_each(self.threads, items.chunks_mut(chunk_len), |items| {
            if monitor.check_cancelled().is_err() {
                is_cancelled.store(true, Relaxed);
                return;
            }
            self.with_opener(|opener| items.iter_mut().for_each(|item| work(opener, item)));
        });
        if is_cancelled.into_inner() { Err(Error::Cancelled) } else { Ok(()) }
    }
}
