//! Reading and writing blobs. A browser keeps large blobs on the disk, and only a worker may read
//! them without waiting.

use std::io::{self, Read, Seek, SeekFrom, Write};

use js_sys::{Array, Uint8Array};
use wasm_bindgen::prelude::*;
use web_sys::{Blob, FileReaderSync};

/// Each read goes to another process, so it fetches at least this much, and twice as much each time while the
/// reads follow each other.
const MIN_FETCH: u32 = 64 << 10;
const MAX_FETCH: u32 = 16 << 20;
/// So many bytes are gathered before they are handed to the browser.
const PART_SIZE: usize = 4 << 20;
/// The browser takes parts over in the background. Writing waits for it once it is this far behind.
const MAX_UNCHECKED_PARTS: usize = 16;

fn fetch(blob: &Blob, start: u64, end: u64) -> Result<Uint8Array, JsValue> {
    let slice = blob.slice_with_f64_and_f64(start as f64, end as f64)?;
    Ok(Uint8Array::new(&FileReaderSync::new()?.read_as_array_buffer(&slice)?.into()))
}

#[derive(Clone)]
pub struct BlobReader {
    blob: Blob,
    size: u64,
    /// All of the blob, if it was fetched beforehand. Each slice but the last has the size of the first.
    slices: Vec<Uint8Array>,
    position: u64,
    /// The bytes that are being read, and their offset.
    window: Uint8Array,
    window_start: u64,
}

impl BlobReader {
    pub fn new(blob: &Blob) -> Self {
        let (size, window) = (blob.size() as u64, Uint8Array::new_with_length(0));
        Self { blob: blob.clone(), size, slices: Vec::new(), position: 0, window, window_start: 0 }
    }

    /// A reader of the same blob. `slices` are all of it, cut evenly, or else there are none.
    pub fn with_slices(&self, slices: Vec<Uint8Array>) -> Self {
        Self { slices, ..Self::new(&self.blob) }
    }

    fn window_end(&self) -> u64 {
        self.window_start + u64::from(self.window.length())
    }

    fn move_window(&mut self, wanted: usize) -> io::Result<()> {
        if let Some(first) = self.slices.first() {
            let slice_size = u64::from(first.length());
            let index = self.position / slice_size;
            self.window = self.slices[index as usize].clone();
            self.window_start = index * slice_size;
            return Ok(());
        }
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
        let target = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(distance) => self.position.checked_add_signed(distance),
            SeekFrom::End(distance) => self.size.checked_add_signed(distance),
        };
        self.position = target.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

#[derive(Default)]
pub struct BlobWriter {
    /// What the browser has been handed.
    parts: Vec<Blob>,
    /// The bytes after those.
    tail: Vec<u8>,
    size: u64,
}

fn no_room(_: JsValue) -> io::Error {
    io::ErrorKind::OutOfMemory.into()
}

/// Fails unless the browser has really kept it, which only a read shows.
fn check(blob: &Blob) -> io::Result<()> {
    let size = blob.size() as u64;
    fetch(blob, size.saturating_sub(1), size).map(drop).map_err(no_room)
}

#[wasm_bindgen(raw_module = "blobs")]
extern "C" {
    #[wasm_bindgen(catch, js_name = blobOf)]
    fn blob_of(bytes: &[u8]) -> Result<Blob, JsValue>;
}

impl BlobWriter {
    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn clear(&mut self) {
        self.parts.clear();
        self.tail.clear();
        self.size = 0;
    }

    /// Moves all of `other` to the end of this.
    pub fn append(&mut self, other: &mut Self) -> io::Result<()> {
        if !other.parts.is_empty() {
            self.hand_over()?;
            self.parts.append(&mut other.parts);
            self.size += other.size - other.tail.len() as u64;
        }
        self.write_all(&other.tail).map(|()| other.clear())
    }

    fn hand_over(&mut self) -> io::Result<()> {
        self.parts.push(blob_of(&self.tail).map_err(no_room)?);
        self.tail.clear();
        self.parts.iter().nth_back(MAX_UNCHECKED_PARTS).map_or(Ok(()), check)
    }

    pub fn finish(mut self) -> io::Result<Blob> {
        self.hand_over()?;
        let blob = Blob::new_with_blob_sequence(&Array::from_iter(self.parts)).map_err(no_room)?;
        assert_eq!(blob.size() as u64, self.size, "the browser has dropped bytes");
        check(&blob).map(|()| blob)
    }
}

impl Write for BlobWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.tail.len() == PART_SIZE {
            self.hand_over()?;
        }
        let count = bytes.len().min(PART_SIZE - self.tail.len());
        self.tail.reserve_exact(PART_SIZE - self.tail.len());
        self.tail.extend_from_slice(&bytes[..count]);
        self.size += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
