//! Runs jobs on the workers and hands back their results in order, with few enough in flight to
//! bound the memory.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};

use super::Workers;

/// With small blocks more jobs are in flight, so that workers stay busy while the caller does I/O.
const MIN_BYTES_PER_THREAD: u64 = 6 << 20;
/// A larger block is *huge*. It counts as this, so that it does not let many more small ones in.
const MAX_COUNTED_SIZE: u64 = 32 << 20;
const MAX_JOBS_PER_THREAD: usize = 64;
const PANICKED: &str = "a worker thread panicked";

#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    /// The size of the job's block.
    pub size: u64,
    /// All that the job holds while it runs.
    pub memory: u64,
}

struct PendingJob<T> {
    cost: Cost,
    result: Receiver<T>,
    /// The result, if it has been received ahead of its turn.
    early: Option<T>,
    /// The job checks that this is alive before it starts, so dropping the queue cancels it.
    _wanted: Arc<()>,
}

pub struct Queue<T> {
    workers: Workers,
    /// For all jobs in flight together.
    max_memory: u64,
    pending: VecDeque<PendingJob<T>>,
    in_flight: Cost,
    /// The size of the largest block so far.
    largest: u64,
    /// The first job is not started until a second comes, so that a small archive starts no
    /// threads.
    deferred: Option<Box<dyn FnOnce() + Send>>,
}

impl<T: Send + 'static> Queue<T> {
    pub fn new(workers: &Workers, max_memory: u64) -> Self {
        Self {
            workers: workers.clone(),
            max_memory,
            pending: VecDeque::new(),
            in_flight: Cost::default(),
            largest: 0,
            deferred: None,
        }
    }

    pub fn workers(&self) -> &Workers {
        &self.workers
    }

    pub fn is_empty(&self) -> bool {
        self.pending.is_empty()
    }

    /// Whether a job may be submitted before the oldest result is taken. An empty queue takes any
    /// job.
    pub fn has_room(&self, cost: Cost) -> bool {
        let (threads, size) = (self.workers.threads(), cost.size.min(MAX_COUNTED_SIZE));
        let huge = || self.pending.iter().filter(|job| job.cost.size > MAX_COUNTED_SIZE).count();
        let max_bytes = ((threads as u64 + 1) * self.largest.max(size))
            .max(threads as u64 * MIN_BYTES_PER_THREAD);
        self.pending.is_empty()
            || (threads > 1
                && self.pending.len() < threads * MAX_JOBS_PER_THREAD
                && self.in_flight.size + size <= max_bytes
                && (cost.size <= MAX_COUNTED_SIZE || huge() < threads)
                && self.in_flight.memory + cost.memory <= self.max_memory)
    }

    pub fn submit(&mut self, cost: Cost, job: impl FnOnce(&Workers) -> T + Send + 'static) {
        let (sender, result) = sync_channel(1);
        let (wanted, workers) = (Arc::new(()), self.workers.clone());
        let is_wanted = Arc::downgrade(&wanted);
        let run = move || {
            if is_wanted.strong_count() > 0 {
                let _ = sender.send(job(&workers));
            }
        };
        if self.pending.is_empty() && !self.workers.is_started() {
            self.deferred = Some(Box::new(run));
        } else {
            self.start_deferred();
            self.workers.spawn(run);
        }
        self.pending.push_back(PendingJob { cost, result, early: None, _wanted: wanted });
        self.in_flight.size += cost.size.min(MAX_COUNTED_SIZE);
        self.in_flight.memory += cost.memory;
        self.largest = self.largest.max(cost.size.min(MAX_COUNTED_SIZE));
    }

    /// Waits for the oldest job.
    pub fn pop(&mut self) -> Option<T> {
        if let Some(run) = self.deferred.take() {
            run();
        }
        let job = self.pending.front_mut()?;
        let result = job.early.take().unwrap_or_else(|| job.result.recv().expect(PANICKED));
        self.release();
        Some(result)
    }

    /// The oldest job's result, if it is done.
    pub fn pop_ready(&mut self) -> Option<T> {
        self.start_deferred();
        let job = self.pending.front_mut()?;
        let result = job.early.take().or_else(|| job.result.try_recv().ok())?;
        self.release();
        Some(result)
    }

    /// If the oldest job is huge, waits for an ordinary one behind it, and says whether there was one.
    /// `shrink` frees what it can of that one's result, and gives the bytes that are left. That makes
    /// room, so the other threads need not stand still until the huge job is done.
    pub fn shrink_next(&mut self, shrink: impl FnOnce(&mut T) -> u64) -> bool {
        let is_huge = |job: &PendingJob<T>| job.cost.size > MAX_COUNTED_SIZE;
        if !self.pending.front().is_some_and(is_huge) {
            return false;
        }
        let next = self.pending.iter_mut().find(|job| !is_huge(job) && job.early.is_none());
        let Some(job) = next else { return false };
        let left = shrink(job.early.insert(job.result.recv().expect(PANICKED)));
        let cost = Cost { size: left.min(job.cost.size), memory: left.min(job.cost.memory) };
        self.in_flight.size -= job.cost.size - cost.size;
        self.in_flight.memory -= job.cost.memory - cost.memory;
        job.cost = cost;
        true
    }

    fn start_deferred(&mut self) {
        if let Some(run) = self.deferred.take() {
            self.workers.spawn(run);
        }
    }

    fn release(&mut self) {
        if let Some(PendingJob { cost, .. }) = self.pending.pop_front() {
            self.in_flight.size -= cost.size.min(MAX_COUNTED_SIZE);
            self.in_flight.memory -= cost.memory;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;

    use super::*;

    #[test]
    fn results_keep_their_order_when_a_later_job_ends_first() {
        let mut queue = Queue::new(&Workers::new(2), u64::MAX);
        let (release, wait) = channel();
        queue.submit(Cost::default(), move |_| wait.recv().map(|()| 1).unwrap());
        queue.submit(Cost::default(), move |_| release.send(()).map(|()| 2).unwrap());
        assert_eq!([queue.pop(), queue.pop(), queue.pop()], [Some(1), Some(2), None]);
    }

    #[test]
    fn the_memory_limit_lowers_the_jobs_in_flight() {
        let mut queue = Queue::new(&Workers::new(8), 250);
        let (cost, mut jobs) = (Cost { size: 1, memory: 100 }, 0);
        while queue.has_room(cost) {
            queue.submit(cost, |_| ());
            jobs += 1;
        }
        assert_eq!(jobs, 2);
    }

    #[test]
    fn small_jobs_go_on_behind_a_huge_one() {
        let mut queue = Queue::new(&Workers::new(2), u64::MAX);
        let (release, wait) = channel();
        queue.submit(Cost { size: 4 * MAX_COUNTED_SIZE, memory: 0 }, move |_| wait.recv().unwrap());
        let small = Cost { size: MAX_COUNTED_SIZE, memory: 0 };
        for job in 1..9 {
            assert_eq!(queue.has_room(small), job < 3);
            assert!(job < 3 || queue.shrink_next(|_| 0) && queue.has_room(small));
            queue.submit(small, move |_| job);
        }
        release.send(0).unwrap();
        assert!(std::iter::from_fn(|| queue.pop()).eq(0..9));
    }

    #[test]
    fn a_single_job_starts_no_thread() {
        let workers = Workers::new(8);
        let mut queue = Queue::new(&workers, u64::MAX);
        queue.submit(Cost::default(), |_| 7);
        assert_eq!((queue.pop(), workers.is_started()), (Some(7), false));
    }
}
