//! Lets a decoder borrow cores that have no block to work on, as at the end of an archive or when
//! one file is read. Who does the work never changes its result.

use std::cell::RefCell;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

/// How many of the threads that the user allows are doing nothing.
#[derive(Clone)]
pub struct SpareThreads(Arc<AtomicIsize>);

thread_local! {
    static CURRENT: RefCell<Option<SpareThreads>> = const { RefCell::new(None) };
}

impl SpareThreads {
    pub fn new(threads: usize) -> Self {
        Self(Arc::new(AtomicIsize::new(threads as isize)))
    }

    /// Runs `job` as one of the threads, and lets it borrow the others.
    pub fn occupy(&self, job: impl FnOnce()) {
        self.0.fetch_sub(1, Relaxed);
        CURRENT.set(Some(self.clone()));
        job();
        CURRENT.set(None);
        self.0.fetch_add(1, Relaxed);
    }
}

fn spare() -> Option<SpareThreads> {
    CURRENT.with_borrow(|current| current.clone().filter(|spare| spare.0.load(Relaxed) > 0))
}

pub fn has_spare_thread() -> bool {
    spare().is_some()
}

/// Does `work` on each item. One more thread joins in as soon as one is spare.
pub fn share<T>(items: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) {
    let items = Mutex::new(items);
    let next = || items.lock().ok()?.next();
    std::thread::scope(|scope| {
        let mut has_help = false;
        while let Some(item) = next() {
            if !has_help && let Some(spare) = spare() {
                let (next, work) = (&next, &work);
                let help = move || spare.occupy(|| std::iter::from_fn(next).for_each(work));
                let helper = std::thread::Builder::new().name("cz-helper".into());
                has_help = helper.spawn_scoped(scope, help).is_ok();
            }
            work(item);
        }
    });
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn a_spare_thread_joins_in() {
        let both = Barrier::new(2);
        let leaders = AtomicIsize::new(0);
        let meet = |_| {
            leaders.fetch_add(both.wait().is_leader().into(), Relaxed);
        };
        SpareThreads::new(2).occupy(|| share(0..2, meet));
        assert_eq!(leaders.into_inner(), 1);
    }

    #[test]
    fn one_thread_stays_one() {
        let own = std::thread::current().id();
        let is_own = |_| assert_eq!(std::thread::current().id(), own);
        SpareThreads::new(1).occupy(|| share(0..9, is_own));
    }
}
