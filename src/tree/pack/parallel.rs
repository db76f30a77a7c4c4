//! Looking at many files on several threads.

use std::sync::Mutex;

use crate::os::machine::spare_descriptors;
use crate::os::source::Opener;

/// A folder, the next one on the way down, and the file.
const DESCRIPTORS_A_THREAD: usize = 3;

/// Does `work` on each item. Each thread has an opener of its own.
pub fn in_parallel<T: Send>(
    items: &mut [T],
    threads: usize,
    work: impl Fn(&mut Opener, &mut T) + Sync,
) {
    // The openers' kept handles take the other half.
    let affordable = spare_descriptors() / 2 / DESCRIPTORS_A_THREAD;
    let threads = threads.min(items.len()).min(affordable).max(1);
    let batch = (items.len() / threads / 8).clamp(1, 64);
    let batches = Mutex::new(items.chunks_mut(batch));
    let run = || {
        let mut opener = Opener::new(threads);
        let items = std::iter::from_fn(|| batches.lock().ok()?.next()).flatten();
        items.for_each(|item| work(&mut opener, item));
    };
    std::thread::scope(|scope| {
        // If the system gives no thread, this one does it all.
        (1..threads).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, run)));
        run();
    });
}
