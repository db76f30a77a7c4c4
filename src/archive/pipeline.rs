//! Runs jobs on several threads and hands back their results in order, within a bounded window.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};
use std::sync::{Arc, Mutex};

use super::options::{MemoryLimit, Resources};
use crate::codec::spare::SpareThreads;
use crate::os::machine::rlimit_memory;

/// Small blocks get a wider window, so that workers stay busy through the caller's bursts of I/O.
const MIN_WINDOW_PER_THREAD: u64 = 6 << 20;
const MAX_JOBS_PER_THREAD: usize = 64;

type Task = Box<dyn FnOnce() + Send>;

#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    /// The size of the job's block.
    pub size: u64,
    /// All that the job holds while it runs.
    pub memory: u64,
}

struct Slot<T> {
    cost: Cost,
    result: Receiver<T>,
    /// A job whose slot is dropped before it starts never runs.
    wanted: Arc<()>,
}

pub struct Pipeline<T> {
    threads: usize,
    pub memory: MemoryLimit,
    /// For all jobs in flight. A limit above the rlimits only lets one large job try its luck.
    shared_memory: u64,
    workers: usize,
    spare: SpareThreads,
    tasks: Sender<Task>,
    queue: Arc<Mutex<Receiver<Task>>>,
    slots: VecDeque<Slot<T>>,
    in_flight: Cost,
    largest: u64,
}

impl<T: Send + 'static> Pipeline<T> {
    pub fn new(resources: &Resources) -> Self {
        let (tasks, queue) = channel();
        Self {
            threads: resources.threads(),
            memory: resources.memory(),
            shared_memory: resources.memory().0.min(rlimit_memory()),
            workers: 0,
            spare: SpareThreads::new(resources.threads()),
            tasks,
            queue: Arc::new(Mutex::new(queue)),
            slots: VecDeque::new(),
            in_flight: Cost::default(),
            largest: 0,
        }
    }

    /// Whether jobs run on the caller's thread, so that looking ahead gains nothing.
    pub fn is_serial(&self) -> bool {
        self.threads == 1
    }

    /// Whether a job may be submitted before the oldest result is taken.
    pub fn has_room(&self, cost: Cost) -> bool {
        let threads = self.threads as u64;
        let window =
            ((threads + 1) * self.largest.max(cost.size)).max(threads * MIN_WINDOW_PER_THREAD);
        self.slots.is_empty()
            || (!self.is_serial()
                && self.slots.len() < self.threads * MAX_JOBS_PER_THREAD
                && self.in_flight.size + cost.size <= window
                && self.in_flight.memory + cost.memory <= self.shared_memory)
    }

    pub fn submit(&mut self, cost: Cost, job: impl FnOnce() -> T + Send + 'static) {
        let (sender, result) = sync_channel(1);
        let slot = Slot { cost, result, wanted: Arc::new(()) };
        let wanted = Arc::downgrade(&slot.wanted);
        self.slots.push_back(slot);
        self.in_flight.size += cost.size;
        self.in_flight.memory += cost.memory;
        self.largest = self.largest.max(cost.size);
        let spare = self.spare.clone();
        let task = move || {
            if wanted.strong_count() > 0 {
                spare.occupy(|| drop(sender.send(job())));
            }
        };
        if !self.is_serial() && self.workers < self.threads.min(self.slots.len()) {
            self.spawn_worker();
        }
        match self.workers {
            0 => task(),
            _ => self.tasks.send(Box::new(task)).expect("the pipeline holds the receiver"),
        }
    }

    /// If the system gives no thread, the work is done with those that there are.
    fn spawn_worker(&mut self) {
        let queue = Arc::clone(&self.queue);
        let next_task = move || queue.lock().ok()?.recv().ok();
        let work = move || std::iter::from_fn(next_task).for_each(|task| task());
        self.workers += usize::from(std::thread::Builder::new().spawn(work).is_ok());
    }

    /// Waits for the oldest job.
    pub fn pop(&mut self) -> Option<T> {
        let result = self.slots.front()?.result.recv().expect("a worker thread panicked");
        self.release();
        Some(result)
    }

    /// The oldest job's result, if it is done.
    pub fn pop_ready(&mut self) -> Option<T> {
        let result = self.slots.front()?.result.try_recv().ok()?;
        self.release();
        Some(result)
    }

    /// Forgets every job.
    pub fn clear(&mut self) {
        self.slots.clear();
        self.in_flight = Cost::default();
    }

    fn release(&mut self) {
        if let Some(Slot { cost, .. }) = self.slots.pop_front() {
            self.in_flight.size -= cost.size;
            self.in_flight.memory -= cost.memory;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ReadOptions;

    #[test]
    fn results_keep_their_order_when_a_later_job_ends_first() {
        let mut pipeline = Pipeline::new(&ReadOptions::new().threads(2).resources);
        let (release, wait) = channel();
        pipeline.submit(Cost::default(), move || wait.recv().map(|()| 1).unwrap());
        pipeline.submit(Cost::default(), move || release.send(()).map(|()| 2).unwrap());
        assert_eq!([pipeline.pop(), pipeline.pop(), pipeline.pop()], [Some(1), Some(2), None]);
    }

    #[test]
    fn the_memory_limit_lowers_the_jobs_in_flight() {
        let mut pipeline = Pipeline::new(&ReadOptions::new().threads(8).max_memory(250).resources);
        let (cost, mut jobs) = (Cost { size: 1, memory: 100 }, 0);
        while pipeline.has_room(cost) {
            pipeline.submit(cost, || ());
            jobs += 1;
        }
        assert_eq!(jobs, 2);
    }
}
