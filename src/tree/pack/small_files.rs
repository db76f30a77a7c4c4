//! Most files are so small that the first look reads all of them. Keeping their content spares
//! opening them again, which costs more than packing them at the fast levels.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use cz_os::stat::Stat;
use cz_os::xattrs;

use crate::archive::MemoryLimit;
use crate::workers::lock;

/// The files kept take at most this many bytes, and at most the memory limit divided by the
/// divisor.
const MAX_MEMORY: u64 = 16 << 20;
const MEMORY_DIVISOR: u64 = 16;
/// About what the table and the allocator take for one file.
const OVERHEAD: u64 = 64;

/// The content of files that have no extended attributes, by the index of their name.
pub type SmallFiles = HashMap<usize, Box<[u8]>>;

pub struct SmallFilesBuilder {
    files: Mutex<SmallFiles>,
    used: AtomicU64,
    capacity: u64,
}

impl SmallFilesBuilder {
    pub fn new(memory: MemoryLimit) -> Self {
        let capacity = MAX_MEMORY.min(memory.0 / MEMORY_DIVISOR);
        Self { files: Mutex::default(), used: AtomicU64::new(0), capacity }
    }

    /// Keeps `head`, which has just been read from `file`, if it is all of it and there is room.
    pub fn offer(&self, index: usize, file: &File, stat: &Stat, head: &[u8]) {
        if head.len() as u64 == stat.size
            && !stat.may_have_holes
            && self.used.fetch_add(stat.size + OVERHEAD, Relaxed) < self.capacity
            && has_ended_unchanged(file, stat)
            && xattrs::of_file(file).is_ok_and(|xattrs| xattrs.is_empty())
        {
            lock(&self.files).insert(index, head.into());
        }
    }

    pub fn finish(self) -> SmallFiles {
        std::mem::take(&mut lock(&self.files))
    }
}

/// Whether `file` has been read to its end, and still has this `stat`.
pub fn has_ended_unchanged(mut file: &File, stat: &Stat) -> bool {
    matches!(file.read(&mut [0]), Ok(0)) && Stat::of(file).is_ok_and(|now| now == *stat)
}
