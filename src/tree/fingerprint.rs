//! Telling whether a file on the disk has a content that has passed, without keeping that content.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use cz_os::source::next_data;
use cz_os::stat::Stat;

const CHUNK_SIZE: usize = 256 << 10;

/// Of a content so far.
#[derive(Default)]
pub struct Fingerprint {
    pub size: u64,
    holes: Vec<Range<u64>>,
    /// Of all but the holes.
    hasher: blake3::Hasher,
}

impl Fingerprint {
    pub fn add_data(&mut self, data: &[u8]) {
        self.hasher.update(data);
        self.size += data.len() as u64;
    }

    pub fn add_hole(&mut self, size: u64) {
        let hole = self.size..self.size.saturating_add(size);
        self.size = hole.end;
        match self.holes.last_mut() {
            Some(last) if last.end == hole.start => last.end = hole.end,
            _ => self.holes.push(hole),
        }
    }

    pub fn estimated_memory(&self) -> u64 {
        size_of_val(&self.holes[..]) as u64
    }

    /// It leaves the position of `file` at its end, if so.
    pub fn matches(&self, mut file: &File) -> io::Result<bool> {
        file.rewind()?;
        has_content(file, self.size, self.holes.iter().cloned(), self.hasher.finalize())
    }
}

/// Whether `file`, which must be at its start, has `size` bytes: zeros in the `holes`, and others that have this `hash`.
pub fn has_content(
    mut file: &File,
    size: u64,
    holes: impl Iterator<Item = Range<u64>>,
    hash: blake3::Hash,
) -> io::Result<bool> {
    let (mut data, mut offset) = (blake3::Hasher::new(), 0);
    for hole in holes {
        data.update_reader(file.take(hole.start - offset))?;
        if !is_zeros(file, hole.clone())? {
            return Ok(false);
        }
        offset = file.seek(SeekFrom::Start(hole.end))?;
    }
    data.update_reader(file.take(size - offset))?;
    Ok(data.finalize() == hash && file.read(&mut [0])? == 0)
}

/// Whether the next bytes of `file` are `data`.
pub fn next_bytes_are(mut file: &File, data: &[u8]) -> io::Result<bool> {
    let mut found = vec![0; data.len().min(CHUNK_SIZE)];
    for chunk in data.chunks(CHUNK_SIZE) {
        let found = &mut found[..chunk.len()];
        file.read_exact(found)?;
        if found != chunk {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Reads only what the disk does not know to be a hole.
pub fn is_zeros(file: &File, Range { mut start, end }: Range<u64>) -> io::Result<bool> {
    if Stat::of(file)?.size < end {
        return Ok(false);
    }
    let mut chunk = Vec::new();
    while start < end {
        let data = next_data(file, start..end)?;
        let size = (data.end - data.start).min(CHUNK_SIZE as u64);
        chunk.clear();
        if (file.take(size).read_to_end(&mut chunk)? as u64) < size
            || chunk.iter().any(|&byte| byte != 0)
        {
            return Ok(false);
        }
        start = data.start + size;
    }
    Ok(true)
}
