//! Bytes that are kept for later: in memory, and beyond a size in a nameless temporary file.
//!
//! They may be what a sealed archive holds, or is about to. So what goes to the disk is always
//! enciphered, under a key that exists only in memory.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Mutex;

use chacha20::ChaCha20Legacy;
use chacha20::cipher::{KeyIvInit, StreamCipher, StreamCipherSeek};

use super::{InMemory, Source};
use crate::seal::{Secret, random};
use crate::workers::lock;

const WRITE_SIZE: usize = 256 << 10;

/// Writing appends. Reading goes on from [`Self::position`].
pub struct TemporaryStore {
    /// All bytes, or else those after the file's.
    memory: Vec<u8>,
    max_in_memory: usize,
    file: Option<EncipheredFile>,
    pub position: u64,
}

struct EncipheredFile {
    file: Mutex<File>,
    size: u64,
    key: Secret,
}

impl EncipheredFile {
    /// Each offset is written once, so no part of the key stream serves twice. This form of the cipher
    /// counts its blocks in 64 bits, and so suits a file of any size.
    fn apply_cipher(&self, offset: u64, bytes: &mut [u8]) {
        let mut cipher = ChaCha20Legacy::new((&**self.key).into(), &Default::default());
        cipher.seek(offset);
        cipher.apply_keystream(bytes);
    }
}

impl TemporaryStore {
    pub fn new(max_in_memory: usize) -> Self {
        Self { memory: Vec::new(), max_in_memory, file: None, position: 0 }
    }

    pub fn len(&self) -> u64 {
        self.file_size() + self.memory.len() as u64
    }

    fn file_size(&self) -> u64 {
        self.file.as_ref().map_or(0, |file| file.size)
    }

    fn move_to_file(&mut self) -> io::Result<()> {
        let file = match self.file.take() {
            Some(file) => file,
            None => {
                EncipheredFile { file: Mutex::new(tempfile::tempfile()?), size: 0, key: random()? }
            }
        };
        let (file, mut bytes) = (self.file.insert(file), std::mem::take(&mut self.memory));
        file.apply_cipher(file.size, &mut bytes);
        let offset = file.size;
        file.size += bytes.len() as u64;
        self.max_in_memory = self.max_in_memory.min(WRITE_SIZE);
        let mut handle = lock(&file.file);
        handle.seek(SeekFrom::Start(offset))?;
        handle.write_all(&bytes)
    }
}

impl Write for TemporaryStore {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.memory.len() > self.max_in_memory {
            self.move_to_file()?;
        }
        let count = bytes.len().min(WRITE_SIZE);
        self.memory.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Source for TemporaryStore {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len())
    }

    fn read_at(&self, offset: u64, out: &mut [u8]) -> io::Result<usize> {
        let Some(file) = self.file.as_ref().filter(|file| offset < file.size) else {
            return InMemory(&self.memory).read_at(offset - self.file_size(), out);
        };
        let count = {
            let mut handle = lock(&file.file);
            handle.seek(SeekFrom::Start(offset))?;
            handle.read(out)?
        };
        file.apply_cipher(offset, &mut out[..count]);
        Ok(count)
    }
}

impl Read for TemporaryStore {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.read_at(self.position, out).inspect(|&count| self.position += count as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_come_back_from_any_offset_and_never_lie_on_the_disk_as_they_are() {
        let (mut store, all) = (TemporaryStore::new(1000), b"a secret. ".repeat(100_000));
        all.chunks(777).for_each(|part| store.write_all(part).unwrap());
        for start in [0, 1, 63, 500_001, 999_990] {
            let mut rest = Vec::new();
            store.position = start as u64;
            store.read_to_end(&mut rest).unwrap();
            assert!(rest == all[start..]);
        }
        let (mut file, mut on_disk) = (lock(&store.file.as_ref().unwrap().file), Vec::new());
        file.rewind().and_then(|()| file.read_to_end(&mut on_disk)).unwrap();
        assert!(on_disk.len() > 990_000 && memchr::memmem::find(&on_disk, b"secret").is_none());
    }
}
