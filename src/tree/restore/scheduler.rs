//! Has the workers make groups, so that the tree is the same as if one thread had made them in order.
//!
//! Files go to the workers in batches, while reading goes on. A group that depends on an earlier one
//! waits for that one's batch. Folders are made before anything that follows them, a level at a time.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use super::footprint::Footprints;
use super::log::{Log, Reporter};
use super::maker::Maker;
use super::state::RestoreState;
use super::task::{PartialGroup, Task};
use crate::Result;
use crate::archive::Resources;
use crate::archive::read::Piece;
use crate::format::entry::{Entry, EntryKind};
use crate::format::limits::RECORD_MEMORY;
use crate::format::path::depth;
use crate::workers::{Cost, Queue, Reusable, Workers};

/// A batch is full at this many tasks, or this many bytes.
const BATCH_TASKS: usize = 32;
const BATCH_BYTES: usize = 1 << 20;
/// The bytes that may wait to be written, for each thread.
const BYTES_PER_THREAD: usize = 6 << 20;
/// In all, they are at most the memory limit divided by this.
const MEMORY_DIVISOR: u64 = 8;
/// How many bytes of folders' entries are gathered before they are made.
const MAX_FOLDERS_MEMORY: usize = 1 << 20;

/// A maker for each thread that is at work.
pub struct Makers {
    pub state: Arc<RestoreState>,
    idle: Reusable<Maker>,
}

impl Makers {
    pub fn with<T>(&self, work: impl FnOnce(&mut Maker) -> T) -> T {
        self.idle.with(|| Maker::new(&self.state), work)
    }

    fn run(&self, tasks: &mut [Task]) {
        self.with(|maker| tasks.iter_mut().for_each(|task| task.run(maker)));
    }
}

/// Tasks that one worker runs, in order.
#[derive(Default)]
struct TaskBatch {
    tasks: Vec<Task>,
    /// The memory that they keep in use.
    bytes: usize,
}

/// Folders that have come in a row, and are still to be made.
#[derive(Default)]
struct PendingFolders {
    tasks: Vec<Task>,
    /// Of their paths, and of the folders above them.
    path_hashes: HashSet<u64>,
    memory_used: usize,
}

pub struct Scheduler {
    pub makers: Arc<Makers>,
    pub reporter: Reporter,
    queue: Queue<Vec<Task>>,
    footprints: Footprints,
    folders: PendingFolders,
    /// The batch that is being gathered.
    batch: TaskBatch,
    /// The task of the group that has not ended, and its bytes.
    open: Option<(Task, usize)>,
    /// A large group is split over several tasks. This is its state, as the last finished one left
    /// it.
    returned: Option<PartialGroup>,
    /// The bytes of each batch that the workers have.
    in_flight: VecDeque<usize>,
    max_in_flight: usize,
    /// How many batches are done.
    finished: u64,
    /// The size of the block that the data since the last one lay in.
    block_size: usize,
}

impl Scheduler {
    pub fn new(state: Arc<RestoreState>, workers: &Workers, resources: &Resources) -> Self {
        let affordable = usize::try_from(resources.memory.0 / MEMORY_DIVISOR).unwrap_or(usize::MAX);
        Self {
            makers: Arc::new(Makers { state, idle: Reusable::new() }),
            reporter: Reporter::new(resources.monitor.clone()),
            queue: Queue::new(workers, u64::MAX),
            footprints: Footprints::default(),
            folders: Default::default(),
            batch: Default::default(),
            open: None,
            returned: None,
            in_flight: VecDeque::new(),
            max_in_flight: (workers.threads() * BYTES_PER_THREAD).min(affordable),
            finished: 0,
            block_size: 0,
        }
    }

    /// Opens a group. `log` is reported in its turn.
    pub fn begin(&mut self, names: Vec<Entry>, log: Log) {
        let memory_used = names.iter().map(Entry::estimated_memory).sum();
        self.open = Some((Task::new(names, log), memory_used));
    }

    /// Takes any piece but a `Begin`. Content is ignored if no group is open.
    pub fn take(&mut self, piece: Piece) -> Result<()> {
        let size = match &piece {
            Piece::BlockDone => return self.let_go_of_block(),
            Piece::Data(data) => {
                self.block_size = self.block_size.max(data.block_size());
                data.len()
            }
            _ => 0,
        };
        let Some((task, bytes)) = &mut self.open else { return Ok(()) };
        let is_end = matches!(piece, Piece::End(_));
        task.pieces.push(piece);
        *bytes += RECORD_MEMORY + size;
        if is_end {
            return self.close();
        }
        // The newest piece is not counted: it may be the file's last, and then nothing need be
        // split.
        if *bytes - size > self.max_in_flight / 2 {
            return self.hand_over_open();
        }
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        let Some((task, bytes)) = self.open.take() else { return Ok(()) };
        if task.names().first().is_some_and(|first| first.kind == EntryKind::Directory) {
            return self.add_folder(task, bytes);
        }
        self.add_to_batch(task, bytes)?;
        if self.batch.tasks.len() >= BATCH_TASKS || self.batch.bytes >= BATCH_BYTES {
            self.submit()?;
        }
        Ok(())
    }

    /// Submits the tasks whose data keeps the last block in memory, and counts the block against
    /// the limit. A small file that goes on in the next block is kept back, since splitting it
    /// means waiting.
    fn let_go_of_block(&mut self) -> Result<()> {
        let block_size = std::mem::take(&mut self.block_size);
        self.batch.bytes += block_size;
        match &self.open {
            Some((_, bytes)) if *bytes >= BATCH_BYTES || block_size > self.max_in_flight => {
                self.hand_over_open()
            }
            _ => self.submit(),
        }
    }

    /// Sends off the open group's pieces so far. A new task takes those that follow.
    fn hand_over_open(&mut self) -> Result<()> {
        if let Some((task, bytes)) = self.open.replace((Task::default(), 0)) {
            self.add_to_batch(task, bytes)?;
        }
        self.submit()
    }

    fn add_to_batch(&mut self, mut task: Task, bytes: usize) -> Result<()> {
        self.make_folders();
        if task.group.is_none() {
            // The group's earlier pieces ended the last batch.
            self.wait_for(self.next_batch() - 1)?;
            task.group = self.returned.take();
        }
        let footprint = self.footprints.of(task.names());
        // Within one batch, the order is kept anyway.
        self.wait_for(self.footprints.depends_on(&footprint).min(self.next_batch() - 1))?;
        self.footprints.record(&footprint, self.next_batch(), self.finished);
        self.batch.tasks.push(task);
        self.batch.bytes += bytes;
        Ok(())
    }

    fn add_folder(&mut self, task: Task, memory_used: usize) -> Result<()> {
        let footprint = self.footprints.of(task.names());
        let needed = self.footprints.depends_on(&footprint);
        // They are made from the top down, which would put this one ahead of those that lie below it.
        let must_wait =
            footprint.changes.iter().any(|path| self.folders.path_hashes.contains(path));
        if must_wait || needed > self.finished || self.folders.memory_used > MAX_FOLDERS_MEMORY {
            self.make_folders();
            if needed == self.next_batch() || self.batch.tasks.len() >= BATCH_TASKS {
                self.submit()?;
            }
            self.wait_for(needed)?;
        }
        self.folders.tasks.push(task);
        self.folders.path_hashes.extend(footprint.changes.into_iter().chain(footprint.needs));
        self.folders.memory_used += memory_used;
        Ok(())
    }

    /// Makes the pending folders. Their tasks then join the batch, so that their logs are reported
    /// in their turn.
    fn make_folders(&mut self) {
        let mut folders = std::mem::take(&mut self.folders).tasks;
        let mut by_depth =
            Vec::from_iter(folders.iter_mut().map(|task| (depth(&task.names()[0].path), task)));
        by_depth.sort_by_key(|(depth, _)| *depth);
        self.level_by_level(&mut by_depth, |maker, task| task.run(maker));
        self.batch.tasks.append(&mut folders);
    }

    /// `items` are sorted by the depth that each comes with. Does `work` on the items of one depth
    /// in parallel, and waits for them before the next depth.
    pub fn level_by_level<T: Send>(
        &self,
        items: &mut [(usize, T)],
        work: impl Fn(&mut Maker, &mut T) + Sync,
    ) {
        let makers = &*self.makers;
        for level in items.chunk_by_mut(|(a, _), (b, _)| a == b) {
            self.queue.workers().for_each(usize::MAX, level.chunks_mut(BATCH_TASKS), |items| {
                makers.with(|maker| items.iter_mut().for_each(|(_, item)| work(maker, item)));
            });
        }
    }

    /// The number of the batch that is being gathered.
    fn next_batch(&self) -> u64 {
        self.finished + self.in_flight.len() as u64 + 1
    }

    fn submit(&mut self) -> Result<()> {
        let TaskBatch { mut tasks, bytes } = std::mem::take(&mut self.batch);
        if tasks.is_empty() {
            // These bytes are a block's, which the last batch keeps in memory.
            if let Some(last) = self.in_flight.back_mut() {
                *last += bytes;
            }
        } else {
            let makers = Arc::clone(&self.makers);
            self.queue.submit(Cost::default(), move |_| {
                makers.run(&mut tasks);
                tasks
            });
            self.in_flight.push_back(bytes);
        }
        while !self.queue.has_room(Cost::default())
            || self.in_flight.iter().sum::<usize>() > self.max_in_flight
        {
            self.wait_for(self.finished + 1)?;
        }
        while let Some(tasks) = self.queue.pop_ready() {
            self.report(tasks)?;
        }
        Ok(())
    }

    /// Waits until the batch with this number, and all before it, are done.
    fn wait_for(&mut self, batch: u64) -> Result<()> {
        while self.finished < batch
            && let Some(tasks) = self.queue.pop()
        {
            self.report(tasks)?;
        }
        Ok(())
    }

    fn report(&mut self, tasks: Vec<Task>) -> Result<()> {
        self.in_flight.pop_front();
        self.finished += 1;
        let mut first_error = None;
        for task in tasks {
            self.reporter.report(task.log);
            self.returned = task.group;
            first_error = first_error.or(task.error);
        }
        first_error.map_or(Ok(()), Err)
    }

    /// Makes all groups that have ended, and waits for the workers even after an error.
    pub fn drain(&mut self) -> Result<()> {
        self.make_folders();
        let mut result = self.submit();
        while let Some(tasks) = self.queue.pop() {
            result = result.and(self.report(tasks));
        }
        result
    }

    /// After [`Self::drain`], drops the group that has not ended, and gives its names.
    pub fn give_up_open(&mut self) -> Vec<Entry> {
        let open = self.open.take().and_then(|(task, _)| task.group);
        open.or(self.returned.take()).map(|group| group.names).unwrap_or_default()
    }
}
