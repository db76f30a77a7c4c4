//! The one way in which work runs on many threads. Whoever needs threads is handed [`Workers`].
//!
//! Which thread does a job never changes its result. A job must not wait for another job, since
//! that one may be queued behind it.

mod queue;

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

pub use self::queue::{Cost, Queue};

/// A pool of threads, which are started when they are first needed. Clones share the pool.
#[derive(Clone)]
pub struct Workers(Arc<Pool>);

struct Pool {
    threads: usize,
    /// `None` if the work is done by the caller.
    pool: OnceLock<Option<ThreadPool>>,
    /// The jobs that are queued or running.
    jobs: AtomicUsize,
}

/// Counts as one of the pool's jobs for as long as it lives.
struct Busy(Workers);

impl Drop for Busy {
    fn drop(&mut self) {
        let Self(Workers(pool)) = self;
        pool.jobs.fetch_sub(1, Relaxed);
    }
}

impl Workers {
    /// With one thread, none is started: all work is done by the caller.
    pub fn new(threads: usize) -> Self {
        Self(Arc::new(Pool {
            threads: threads.max(1),
            pool: OnceLock::new(),
            jobs: AtomicUsize::new(0),
        }))
    }

    pub fn threads(&self) -> usize {
        self.0.threads
    }

    /// Whether some thread has nothing to do. The caller counts as busy even if it is not a job.
    pub fn has_idle_thread(&self) -> bool {
        self.0.jobs.load(Relaxed).max(1) < self.threads()
    }

    /// Runs `job` in the background, or at once if there are no threads.
    pub fn spawn(&self, job: impl FnOnce() + Send + 'static) {
        let Some(pool) = self.pool() else { return job() };
        let busy = self.busy();
        pool.spawn(move || {
            job();
            drop(busy);
        });
    }

    /// Does `work` on each item, on up to `max_threads` threads, and waits for it. A single item is
    /// done by the caller.
    pub fn for_each<T>(
        &self,
        max_threads: usize,
        items: impl ExactSizeIterator<Item = T> + Send,
        work: impl Fn(T) + Sync,
    ) {
        let threads = max_threads.min(self.threads()).min(items.len());
        let items = Mutex::new(items);
        let run = || std::iter::from_fn(|| next_of(&items)).for_each(&work);
        if threads <= 1 {
            return run();
        }
        let Some(pool) = self.pool() else { return run() };
        pool.in_place_scope(|scope| {
            for _ in 0..threads {
                let (busy, run) = (self.busy(), &run);
                scope.spawn(move |_| {
                    run();
                    drop(busy);
                });
            }
        });
    }

    /// Does `work` on each item from inside a job. As soon as another thread is idle, as at the end
    /// of an archive or when one file is read, that thread takes some of the items.
    pub fn share<T>(&self, items: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) {
        let items = Mutex::new(items);
        let run = || std::iter::from_fn(|| next_of(&items)).for_each(&work);
        loop {
            if self.has_idle_thread()
                && let Some(pool) = self.pool()
            {
                let _helper = self.busy();
                return pool.in_place_scope(|scope| {
                    scope.spawn(|_| run());
                    run();
                });
            }
            let Some(item) = next_of(&items) else { return };
            work(item);
        }
    }

    fn busy(&self) -> Busy {
        self.0.jobs.fetch_add(1, Relaxed);
        Busy(self.clone())
    }

    fn is_started(&self) -> bool {
        self.0.pool.get().is_some()
    }

    /// Starts the threads on first use. If the system refuses that many, half as many are tried.
    fn pool(&self) -> Option<&ThreadPool> {
        let start = |threads| {
            let builder = ThreadPoolBuilder::new().num_threads(threads);
            // Whoever waits for a job that has panicked finds it gone, and panics in turn.
            builder.thread_name(|_| "cz-worker".into()).panic_handler(drop).build().ok()
        };
        let halves = std::iter::successors(Some(self.threads()), |threads| Some(threads / 2));
        self.0
            .pool
            .get_or_init(|| halves.take_while(|&threads| threads > 1).find_map(start))
            .as_ref()
    }
}

impl fmt::Debug for Workers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Workers({})", self.threads())
    }
}

/// A pool of values that are costly to set up, such as open folders. Each serves one job at a time.
pub struct Reusable<T>(Mutex<Vec<T>>);

impl<T> Reusable<T> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    /// Lends `work` the one that was used last, or a new one if all are in use.
    pub fn with<R>(&self, new: impl FnOnce() -> T, work: impl FnOnce(&mut T) -> R) -> R {
        let idle = lock(&self.0).pop();
        let mut state = idle.unwrap_or_else(new);
        let result = work(&mut state);
        lock(&self.0).push(state);
        result
    }
}

fn next_of<T>(items: &Mutex<impl Iterator<Item = T>>) -> Option<T> {
    lock(items).next()
}

/// Locks `mutex` even if a thread has panicked with it. That panic reaches the caller anyway.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::sync::Barrier;
    use std::thread;

    use super::*;

    #[test]
    fn an_idle_thread_joins_in() {
        let (both, threads) = (Barrier::new(2), Mutex::new(Vec::new()));
        Workers::new(2).share(0..2, |_| {
            both.wait();
            lock(&threads).push(thread::current().id());
        });
        let threads = threads.into_inner().unwrap();
        assert!(threads.len() == 2 && threads[0] != threads[1]);
    }

    #[test]
    fn one_thread_stays_one() {
        let (own, workers) = (thread::current().id(), Workers::new(1));
        let is_own = move || assert_eq!(thread::current().id(), own);
        workers.share(0..9, |_| is_own());
        workers.for_each(9, 0..9, |_| is_own());
        workers.spawn(is_own);
    }

    #[test]
    fn every_item_is_done_once_on_no_more_threads_than_asked() {
        let (threads, sum) = (Mutex::new(HashSet::new()), AtomicUsize::new(0));
        Workers::new(8).for_each(3, 0..1000, |item| {
            sum.fetch_add(item, Relaxed);
            lock(&threads).insert(thread::current().id());
            thread::yield_now();
        });
        assert_eq!(sum.into_inner(), 499_500);
        assert!(lock(&threads).len() <= 3);
    }
}
