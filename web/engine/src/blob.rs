//! `Read`, `Write` and `Seek` over blobs. A browser keeps large blobs on the disk, and only a worker may read
//! them without waiting.

use std::cell::RefCell;
use std::io::{self, Read, Seek, SeekFrom, Write};

use js_sys::{Array, Uint8Array};
use wasm_bindgen::prelude::*;
use web_sys::{Blob, FileReaderSync};

/// Each read goes to another process, so it fetches at least this much, and twice as much each time while the
/// reads follow each other.
const MIN_FETCH: u32 = 64 << 10;
const MAX_FETCH: u32 = 4 << 20;
/// So many bytes are gathered before they are handed to the browser.
const PART_SIZE: usize = 8 << 20;

fn fetch(blob: &Blob, start: u64, end: u64) -> Result<Uint8Array, JsValue> {
    let slice = blob.slice_with_f64_and_f64(start as f64, end as f64)?;
    Ok(Uint8Array::new(&FileReaderSync::new()?.read_as_array_buffer(&slice)?.into()))
}

fn position_after(to: SeekFrom, position: u64, size: u64) -> io::Result<u64> {
    let target = match to {
        SeekFrom::Start(offset) => Some(offset),
        SeekFrom::Current(distance) => position.checked_add_signed(distance),
        SeekFrom::End(distance) => size.checked_add_signed(distance),
    };
    target.ok_or_else(|| io::ErrorKind::InvalidInput.into())
}

pub struct BlobReader {
    blob: Blob,
    size: u64,
    position: u64,
    /// The bytes that were fetched last, and their offset.
    window: Uint8Array,
    window_start: u64,
}

impl BlobReader {
    pub fn new(blob: &Blob) -> Self {
        let (size, window) = (blob.size() as u64, Uint8Array::new_with_length(0));
        Self { blob: blob.clone(), size, position: 0, window, window_start: 0 }
    }

    fn window_end(&self) -> u64 {
        self.window_start + u64::from(self.window.length())
    }

    fn move_window(&mut self, wanted: usize) -> io::Result<()> {
        let ahead = if self.position == self.window_end() { 2 * self.window.length() } else { 0 };
        let size = ahead.max(wanted as u32).clamp(MIN_FETCH, MAX_FETCH);
        let end = self.size.min(self.position + u64::from(size));
        let fetched = fetch(&self.blob, self.position, end).ok();
        let unreadable = "it was changed or removed after it was picked, or may not be read";
        self.window = fetched
            .filter(|bytes| u64::from(bytes.length()) == end - self.position)
            .ok_or_else(|| io::Error::other(unreadable))?;
        self.window_start = self.position;
        Ok(())
    }
}

impl Read for BlobReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.position >= self.size || out.is_empty() {
            return Ok(0);
        }
        if !(self.window_start..self.window_end()).contains(&self.position) {
            self.move_window(out.len())?;
        }
        let start = (self.position - self.window_start) as u32;
        let count = out.len().min((self.window.length() - start) as usize);
        self.window.subarray(start, start + count as u32).copy_to(&mut out[..count]);
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for BlobReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = position_after(to, self.position, self.size)?;
        Ok(self.position)
    }
}

/// As with a file, a shared reference writes and seeks.
#[derive(Default)]
pub struct BlobWriter(RefCell<Written>);

#[derive(Default)]
struct Written {
    /// Each has `PART_SIZE` bytes.
    parts: Vec<Blob>,
    /// The bytes after those.
    tail: Vec<u8>,
    position: u64,
}

fn no_room(_: JsValue) -> io::Error {
    io::ErrorKind::OutOfMemory.into()
}

/// Fails unless the browser has really kept it, which only a read shows.
fn checked(blob: Result<Blob, JsValue>) -> io::Result<Blob> {
    let blob = blob.map_err(no_room)?;
    let size = blob.size() as u64;
    fetch(&blob, size.saturating_sub(1), size).map_err(no_room)?;
    Ok(blob)
}

fn blob_of(bytes: &[u8]) -> Result<Blob, JsValue> {
    Blob::new_with_u8_array_sequence(&Array::of1(&Uint8Array::from(bytes)))
}

/// `part`, with `bytes` in place of those from `start`.
fn patched(part: &Blob, start: usize, bytes: &[u8]) -> Result<Blob, JsValue> {
    let before = part.slice_with_f64_and_f64(0.0, start as f64)?;
    let after = part.slice_with_f64((start + bytes.len()) as f64)?;
    Blob::new_with_blob_sequence(&Array::of3(&before, &Uint8Array::from(bytes), &after))
}

impl Written {
    fn tail_start(&self) -> u64 {
        self.parts.len() as u64 * PART_SIZE as u64
    }

    /// The index of the part that the position is in, and the offset in that part.
    fn locate(&self) -> (usize, usize) {
        ((self.position / PART_SIZE as u64) as usize, (self.position % PART_SIZE as u64) as usize)
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (index, start) = self.locate();
        let bytes = &bytes[..bytes.len().min(PART_SIZE - start)];
        if let Some(part) = self.parts.get_mut(index) {
            *part = patched(part, start, bytes).map_err(no_room)?;
        } else {
            let end = self.tail.len().min(start + bytes.len());
            let (over, after) = bytes.split_at(end - start);
            self.tail[start..end].copy_from_slice(over);
            self.tail.extend_from_slice(after);
        }
        if self.tail.len() == PART_SIZE {
            self.parts.push(checked(blob_of(&self.tail))?);
            self.tail.clear();
        }
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }
}

impl BlobWriter {
    /// Drops all bytes from the position on.
    pub fn truncate(&self) -> io::Result<()> {
        let written = &mut *self.0.borrow_mut();
        let (index, start) = written.locate();
        if let Some(part) = written.parts.get(index) {
            written.tail = fetch(part, 0, start as u64).map_err(no_room)?.to_vec();
            written.parts.truncate(index);
        }
        written.tail.truncate(start);
        Ok(())
    }

    pub fn finish(&self) -> io::Result<Blob> {
        let Written { parts, tail, .. } = self.0.take();
        let all = Array::from_iter(parts);
        all.push(&Uint8Array::from(&tail[..]));
        checked(Blob::new_with_blob_sequence(&all))
    }
}

impl Write for &BlobWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Only within what has been written.
impl Seek for &BlobWriter {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let written = &mut *self.0.borrow_mut();
        let size = written.tail_start() + written.tail.len() as u64;
        written.position = position_after(to, written.position, size)?.min(size);
        Ok(written.position)
    }
}
