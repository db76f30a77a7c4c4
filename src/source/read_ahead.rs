//! Makes a source of storage whose every read is slow.
//!
//! Over a network, the cost is the number of requests that wait for each other. So ranges are fetched in
//! *batches*, all of a batch at once, and kept for a while. Readers announce their ranges through
//! [`Source::prefetch`]. A long list becomes a series of batches, and the first read from one starts the
//! next. A read that was not announced fetches a window, which grows as long as such reads move forward.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use super::{READ, Ranges, ReadAt, Source};
use crate::Result;
use crate::error::ActionContext;
use crate::workers::lock;

/// Every format is told by its start, and most are read from their end. So these are fetched first.
pub const HEAD_SIZE: u64 = 16 << 10;
pub const TAIL_SIZE: u64 = 64 << 10;
/// Fetching this many bytes between two ranges costs about as much as another request.
const MAX_GAP: u64 = 32 << 10;
/// A longer range is split, so that several connections share it.
const MAX_RANGE_SIZE: u64 = 2 << 20;
const MAX_RANGES_IN_BATCH: usize = 256;
/// The memory limit is divided by this for the size of a batch, which stays within the bounds after it.
const BATCH_MEMORY_DIVISOR: u64 = 32;
const MIN_BATCH_SIZE: u64 = 128 << 10;
const MAX_BATCH_SIZE: u64 = 8 << 20;
/// As many bytes are kept as this many full batches have.
const KEPT_BATCHES: u64 = 6;
const FIRST_WINDOW_SIZE: u64 = 64 << 10;
const WINDOW_GROWTH: u64 = 4;
/// About what keeping a range takes, beyond its bytes.
const RANGE_OVERHEAD: u64 = 256;

pub struct ReadAhead {
    storage: Arc<dyn ReadAt>,
    size: u64,
    batch_size: u64,
    /// Without threads, a batch is fetched when it is first read.
    may_start_threads: bool,
    cache: Mutex<Cache>,
}

#[derive(Default)]
struct Cache {
    /// By its start, each range that is kept or on its way: its batch, and its index there. None overlap.
    ranges: BTreeMap<u64, (Arc<Batch>, usize)>,
    /// The oldest first.
    batches: VecDeque<Arc<Batch>>,
    memory: u64,
    /// What the last read that was not announced has fetched.
    window: Range<u64>,
}

struct Batch {
    ranges: Vec<Range<u64>>,
    bytes: OnceLock<Result<Vec<Vec<u8>>>>,
    /// The ranges that were announced with these, until the next batch is started.
    later: Mutex<VecDeque<Range<u64>>>,
}

impl Batch {
    fn memory(&self) -> u64 {
        self.ranges.iter().map(|range| RANGE_OVERHEAD + range.end - range.start).sum()
    }

    /// The bytes of each range. This fetches them, or waits for the thread that does.
    fn bytes(&self, storage: &dyn ReadAt) -> &Result<Vec<Vec<u8>>> {
        self.bytes.get_or_init(|| {
            let mut bytes =
                Vec::from_iter(self.ranges.iter().map(|r| vec![0; (r.end - r.start) as usize]));
            let buffers =
                self.ranges.iter().zip(&mut bytes).map(|(r, out)| (r.start, &mut out[..]));
            // Readers would take this kind of error for the end of an archive that is cut short.
            let as_failure = |error: io::Error| match error.kind() {
                io::ErrorKind::UnexpectedEof => io::Error::other(error),
                _ => error,
            };
            storage.read_ranges(&mut Vec::from_iter(buffers)).map_err(as_failure).doing(READ)?;
            Ok(bytes)
        })
    }
}

impl Cache {
    fn find(&self, offset: u64) -> Option<(Arc<Batch>, usize)> {
        let (_, (batch, index)) = self.ranges.range(..=offset).next_back()?;
        batch.ranges[*index].contains(&offset).then(|| (Arc::clone(batch), *index))
    }

    /// Where a new range must end that would be `wanted`: at the first long range that is kept. Short ones before that
    /// are dropped, since fetching them again costs less than a request for each side of them.
    fn make_way(&mut self, wanted: Range<u64>) -> u64 {
        while let Some((_, (batch, index))) = self.ranges.range(wanted.clone()).next() {
            let Range { start, end } = batch.ranges[*index];
            if end > wanted.end || end - start > MAX_GAP {
                return start;
            }
            self.ranges.remove(&start);
        }
        wanted.end
    }

    /// Takes ranges from the front of `wanted` until they make a batch of `size` bytes, and leaves out what
    /// is kept already. `None` if that is all of them.
    fn add_batch(&mut self, mut wanted: VecDeque<Range<u64>>, size: u64) -> Option<Arc<Batch>> {
        // The ends of the new ranges, by their starts.
        let (mut taken, mut room) = (BTreeMap::<u64, u64>::new(), size);
        while room > 0
            && taken.len() < MAX_RANGES_IN_BATCH
            && let Some(Range { start, end }) = wanted.pop_front()
        {
            let kept_end = self.find(start).map(|(batch, index)| batch.ranges[index].end);
            let taken_end = taken.range(..=start).next_back().map(|(_, &end)| end);
            let next = kept_end.or(taken_end.filter(|&end| end > start)).unwrap_or_else(|| {
                let limit = end.min(start + room.min(MAX_RANGE_SIZE));
                let next_taken = taken.range(start..limit).next().map(|(&start, _)| start);
                let end = self.make_way(start..next_taken.unwrap_or(limit));
                taken.insert(start, end);
                room -= end - start;
                end
            });
            if next < end {
                wanted.push_front(next..end);
            }
        }
        if taken.is_empty() {
            return None;
        }
        let ranges = taken.into_iter().map(|(start, end)| start..end).collect();
        let batch = Arc::new(Batch { ranges, bytes: OnceLock::new(), later: wanted.into() });
        for (index, range) in batch.ranges.iter().enumerate() {
            self.ranges.insert(range.start, (Arc::clone(&batch), index));
        }
        self.memory += batch.memory();
        self.batches.push_back(Arc::clone(&batch));
        while self.memory > KEPT_BATCHES * size && self.batches.len() > 1 {
            self.remove(0);
        }
        Some(batch)
    }

    fn remove(&mut self, position: usize) {
        let Some(batch) = self.batches.remove(position) else { return };
        for Range { start, .. } in &batch.ranges {
            if self.ranges.get(start).is_some_and(|(owner, _)| Arc::ptr_eq(owner, &batch)) {
                self.ranges.remove(start);
            }
        }
        self.memory -= batch.memory();
    }
}

impl ReadAhead {
    pub fn new(storage: Arc<dyn ReadAt>, memory_limit: u64, threads: usize) -> io::Result<Self> {
        let (size, cache) = (storage.size()?, Mutex::default());
        if i64::try_from(size).is_err() {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        let batch_size =
            (memory_limit / BATCH_MEMORY_DIVISOR).clamp(MIN_BATCH_SIZE, MAX_BATCH_SIZE);
        let source = Self { storage, size, batch_size, may_start_threads: threads > 1, cache };
        source.prefetch(&mut [0..HEAD_SIZE, size.saturating_sub(TAIL_SIZE)..size].into_iter());
        Ok(source)
    }

    fn start_batch(&self, wanted: VecDeque<Range<u64>>) {
        let batch = lock(&self.cache).add_batch(wanted, self.batch_size);
        if let Some(batch) = batch.filter(|_| self.may_start_threads) {
            let storage = Arc::clone(&self.storage);
            // If no thread can be started, the first read fetches it.
            let _ = std::thread::Builder::new().spawn(move || _ = batch.bytes(&*storage));
        }
    }

    /// The batch with the byte at `offset`, and the index of its range there.
    fn batch_for(&self, offset: u64, count: u64) -> (Arc<Batch>, usize) {
        let cache = &mut *lock(&self.cache);
        cache.find(offset).unwrap_or_else(|| {
            let (last_end, last_size) = (cache.window.end, cache.window.end - cache.window.start);
            let moves_on = (last_end..last_end + last_size).contains(&offset);
            let size = if moves_on { WINDOW_GROWTH * last_size } else { FIRST_WINDOW_SIZE };
            cache.window = offset..self.size.min(offset + size.max(count).min(self.batch_size));
            let batch = cache.add_batch([cache.window.clone()].into(), self.batch_size);
            (batch.expect("the window's first byte is not kept"), 0)
        })
    }
}

impl Source for ReadAhead {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        if offset >= self.size || out.is_empty() {
            return Ok(0);
        }
        let (batch, index) = self.batch_for(offset, out.len() as u64);
        let later = std::mem::take(&mut *lock(&batch.later));
        self.start_batch(later);
        match batch.bytes(&*self.storage) {
            Ok(bytes) => (&bytes[index][(offset - batch.ranges[index].start) as usize..]).read(out),
            Err(error) => {
                // The next read tries again, so that a mount outlives an outage.
                let cache = &mut *lock(&self.cache);
                if let Some(position) = cache.batches.iter().position(|b| Arc::ptr_eq(b, &batch)) {
                    cache.remove(position);
                }
                Err(error.duplicate().into())
            }
        }
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn prefetch(&self, ranges: Ranges<'_>) {
        let mut wanted = VecDeque::<Range<u64>>::new();
        for range in ranges.map(|r| r.start..r.end.min(self.size)).filter(|r| !r.is_empty()) {
            match wanted.back_mut() {
                Some(last) if (last.start..=last.end + MAX_GAP).contains(&range.start) => {
                    last.end = last.end.max(range.end)
                }
                _ => wanted.push_back(range),
            }
        }
        self.start_batch(wanted);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::testing::Rng;
    use crate::source::SourceCursor;

    /// Notes the size of each batch.
    struct Logged(Vec<u8>, Mutex<Vec<usize>>);

    impl ReadAt for Logged {
        fn size(&self) -> io::Result<u64> {
            Ok(self.0.len() as u64)
        }

        fn read_exact_at(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
            (&self.0[offset as usize..]).read_exact(out)
        }

        fn read_ranges(&self, ranges: &mut [(u64, &mut [u8])]) -> io::Result<()> {
            lock(&self.1).push(ranges.iter().map(|(_, out)| out.len()).sum());
            ranges.iter_mut().try_for_each(|(offset, out)| self.read_exact_at(*offset, out))
        }
    }

    fn source(size: usize, memory_limit: u64) -> (Arc<Logged>, ReadAhead) {
        let storage = Arc::new(Logged(Rng::new(1).bytes(size), Mutex::default()));
        (storage.clone(), ReadAhead::new(storage, memory_limit, 1).unwrap())
    }

    #[test]
    fn any_reads_give_the_right_bytes_within_the_memory_limit() {
        let ((storage, source), mut rng) = (source(3 << 20, 0), Rng::new(2));
        for _ in 0..500 {
            let mut range = || {
                let start = rng.below(3 << 20) as u64;
                start..start + rng.below(300_000) as u64
            };
            let (announced, read, mut bytes) = ([range(), range(), range()], range(), Vec::new());
            source.prefetch(&mut announced.into_iter());
            let mut cursor = SourceCursor::new(&source, read.start).take(read.end - read.start);
            cursor.read_to_end(&mut bytes).unwrap();
            assert!(bytes == storage.0[read.start as usize..(read.end as usize).min(3 << 20)]);
            assert!(lock(&source.cache).memory <= KEPT_BATCHES * MIN_BATCH_SIZE);
        }
    }

    #[test]
    fn announced_ranges_come_in_one_batch_and_other_reads_in_growing_ones() {
        let (storage, source) = source(3 << 20, u64::MAX);
        let starts = (1..=20).map(|i| i * 100_000);
        source.prefetch(&mut starts.clone().map(|start| start..start + 10));
        starts.for_each(|start| assert_eq!(source.read_at(start, &mut [0; 10]).unwrap(), 10));
        assert_eq!(std::mem::take(&mut *lock(&storage.1)), [200]);
        io::copy(&mut SourceCursor::new(&source, 2 << 20).take(900_000), &mut io::sink()).unwrap();
        assert_eq!(*lock(&storage.1), [64 << 10, 256 << 10, 640 << 10]);
    }

    #[test]
    fn a_long_range_is_not_split_by_short_ones_that_are_kept() {
        let (_, source) = source(3 << 20, u64::MAX);
        source.prefetch(&mut (2..10).map(|i| i * 100_000..i * 100_000 + 10));
        source.prefetch(&mut std::iter::once(100_000..1_000_000));
        assert_eq!(source.read_at(100_000, &mut vec![0; 900_000]).unwrap(), 900_000);
    }
}
