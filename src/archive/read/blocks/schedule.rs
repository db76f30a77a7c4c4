//! Works out which blocks to decode for a known series of extents, and what to keep of them.
//!
//! References make a content jump between blocks, and decoding a block for each jump could take
//! hundreds of times as long as decoding each once. So when the reader leaves a block, it copies the
//! stretches that it will need again into a *stash*. If that is full, the stretch that is needed last
//! gives way, and its block is decoded again when its turn comes.

use std::collections::{BTreeMap, BTreeSet, HashMap};

/// About what the tables take for one stretch in the stash.
const OVERHEAD: u64 = 128;
const NONE: u32 = u32::MAX;

/// A stretch of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stretch {
    pub block: u32,
    pub start: u32,
    pub size: u32,
}

impl Stretch {
    fn estimated_memory(self) -> u64 {
        u64::from(self.size) + OVERHEAD
    }
}

/// A stretch that goes into the stash. Reads and decodes are numbered in their order.
#[derive(Clone, Copy, Debug)]
pub struct Stashed {
    pub stretch: Stretch,
    /// The decode that it is copied from.
    pub decode: u32,
    /// The read after which it is dropped.
    pub last_read: u32,
}

#[derive(Default)]
pub struct Schedule {
    /// The blocks to decode, in order.
    pub decodes: Vec<u32>,
    /// Sorted by decode.
    pub stashed: Vec<Stashed>,
    /// The reads that the stash serves, in order, each with its index in `stashed`.
    pub from_stash: Vec<(u32, u32)>,
}

impl Schedule {
    /// A block is decoded each time that the reads come to it.
    pub fn without_stash(reads: impl Iterator<Item = Stretch>) -> Self {
        let mut last = None;
        let blocks = reads.map(|read| read.block);
        let decodes = blocks.filter(|&block| last.replace(block) != Some(block)).collect();
        Self { decodes, ..Self::default() }
    }

    /// The stash never holds more than `capacity` bytes.
    pub fn with_stash(reads: &[Stretch], capacity: u64) -> Self {
        let mut planner = Planner::new(reads, capacity);
        (0..reads.len() as u32).for_each(|read| planner.serve(read));
        planner.finish()
    }
}

/// Plays the reads through. Each distinct stretch is known by its next read, which is either in
/// `stash` or in `waiting`.
struct Planner<'a> {
    reads: &'a [Stretch],
    /// For each read, the next one of the same stretch, or `NONE`.
    repeats: Vec<u32>,
    /// Pairs of a block and a read.
    waiting: BTreeSet<(u32, u32)>,
    /// For each read, the decode that its stretch was copied from, and its index in the schedule's
    /// `stashed` once it has served a read.
    stash: BTreeMap<u32, (u32, u32)>,
    /// The bytes that are free in the stash.
    room: u64,
    schedule: Schedule,
}

impl<'a> Planner<'a> {
    fn new(reads: &'a [Stretch], room: u64) -> Self {
        let (mut firsts, mut repeats) = (HashMap::new(), vec![NONE; reads.len()]);
        for (read, &stretch) in reads.iter().enumerate().rev() {
            repeats[read] = firsts.insert(stretch, read as u32).unwrap_or(NONE);
        }
        let waiting = firsts.into_iter().map(|(stretch, read)| (stretch.block, read)).collect();
        Self {
            reads,
            repeats,
            waiting,
            stash: BTreeMap::new(),
            room,
            schedule: Schedule::default(),
        }
    }

    fn serve(&mut self, read: u32) {
        let (stretch, repeat) = (self.reads[read as usize], self.repeats[read as usize]);
        if let Some((decode, mut index)) = self.stash.remove(&read) {
            let stashed = &mut self.schedule.stashed;
            if index == NONE {
                index = stashed.len() as u32;
                stashed.push(Stashed { stretch, decode, last_read: read });
            }
            stashed[index as usize].last_read = read;
            self.schedule.from_stash.push((read, index));
            match repeat {
                NONE => self.room += stretch.estimated_memory(),
                _ => _ = self.stash.insert(repeat, (decode, index)),
            }
            return;
        }
        if self.schedule.decodes.last() != Some(&stretch.block) {
            self.leave_block();
            self.schedule.decodes.push(stretch.block);
        }
        self.waiting.remove(&(stretch.block, read));
        if repeat != NONE {
            self.waiting.insert((stretch.block, repeat));
        }
    }

    fn leave_block(&mut self) {
        let Some(&block) = self.schedule.decodes.last() else { return };
        let decode = self.schedule.decodes.len() as u32 - 1;
        while let Some(&(_, read)) = self.waiting.range((block, 0)..(block, NONE)).next()
            && self.make_room_for(read)
        {
            self.waiting.remove(&(block, read));
            self.stash.insert(read, (decode, NONE));
        }
    }

    /// Takes room for the stretch of `read`, if need be from those that are needed later.
    fn make_room_for(&mut self, read: u32) -> bool {
        let memory_used = self.reads[read as usize].estimated_memory();
        while self.room < memory_used {
            let Some(last) = self.stash.last_entry().filter(|last| *last.key() > read) else {
                return false;
            };
            let (later, _) = last.remove_entry();
            let stretch = self.reads[later as usize];
            self.waiting.insert((stretch.block, later));
            self.room += stretch.estimated_memory();
        }
        self.room -= memory_used;
        true
    }

    /// Puts `stashed` in the order in which its stretches are copied.
    fn finish(self) -> Schedule {
        let Schedule { decodes, stashed, mut from_stash } = self.schedule;
        let mut order = Vec::from_iter(0..stashed.len());
        order.sort_by_key(|&index| stashed[index].decode);
        let mut ranks = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&index, rank)| ranks[index] = rank);
        from_stash.iter_mut().for_each(|(_, index)| *index = ranks[*index as usize]);
        Schedule { decodes, stashed: order.into_iter().map(|i| stashed[i]).collect(), from_stash }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZE: u32 = 1000;
    const MEMORY: u64 = SIZE as u64 + OVERHEAD;

    /// Ten blocks, of which a stretch each is read in turn, twenty times over.
    fn interleaved() -> Vec<Stretch> {
        (0..200).map(|i| Stretch { block: i % 10, start: i / 10 * SIZE, size: SIZE }).collect()
    }

    #[test]
    fn with_enough_room_each_block_is_decoded_once() {
        assert_eq!(Schedule::without_stash(interleaved().into_iter()).decodes.len(), 200);
        assert!(Schedule::with_stash(&interleaved(), 200 * MEMORY).decodes.into_iter().eq(0..10));
    }

    #[test]
    fn with_less_room_a_block_is_decoded_once_for_each_stashful() {
        for stretches in [20, 50, 100] {
            let decodes = Schedule::with_stash(&interleaved(), stretches * MEMORY).decodes.len();
            assert!((11..=10 * 200 / stretches as usize).contains(&decodes), "{decodes}");
        }
    }

    #[test]
    fn a_stretch_that_is_read_again_and_again_is_stashed_once() {
        let block_of = |i| if i % 2 == 0 { 0 } else { i };
        let reads = (0..100).map(|i| Stretch { block: block_of(i), start: 0, size: SIZE });
        let schedule = Schedule::with_stash(&Vec::from_iter(reads), MEMORY);
        assert_eq!((schedule.decodes.len(), schedule.stashed.len()), (51, 1));
    }
}
