//! Looking at many files on several threads.

use crate::os::machine::spare_descriptors;
use crate::os::source::Opener;
use crate::workers::Workers;

/// A folder, the next one on the way down, and the file.
const DESCRIPTORS_A_THREAD: usize = 3;

/// Does `work` on each item. Each thread has an opener of its own.
pub fn in_parallel<T: Send>(
    items: &mut [T],
    workers: &Workers,
    work: impl Fn(&mut Opener, &mut T) + Sync,
) {
    // The openers' kept handles take the other half.
    let affordable = spare_descriptors() / 2 / DESCRIPTORS_A_THREAD;
    let threads = workers.threads().min(items.len()).min(affordable).max(1);
    let batch = (items.len() / threads / 8).clamp(1, 64);
    let work_on_batch = |opener: &mut Opener, batch: &mut [T]| {
        batch.iter_mut().for_each(|item| work(opener, item));
    };
    workers.for_each(threads, items.chunks_mut(batch), || Opener::new(threads), work_on_batch);
}
