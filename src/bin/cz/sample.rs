//! The user's files in memory, to measure levels and chains on.

use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use cz::{Entry, Output, Pack, ReadOptions, StreamReader, WriteOptions, Writer};

use crate::failure::{Doing, Failure, Result};

const LOAD: &str = "load the files";
const COMPARED_AT_ONCE: usize = 64 << 10;
/// A run shorter than this is mostly noise, so it is repeated and the best time kept.
const MIN_TIME: Duration = Duration::from_millis(200);
const MAX_RUNS: usize = 20;

/// Each content and its names, in the order in which they are packed.
pub struct Sample(Vec<(Vec<Entry>, Vec<u8>)>);

/// One round trip that gave every byte back.
#[derive(Clone, Copy, Debug)]
pub struct Measured {
    /// The whole archive's.
    pub size: u64,
    /// The time to pack.
    pub pack: Duration,
    /// The time to unpack and compare.
    pub unpack: Duration,
}

impl Sample {
    /// Reads `paths` as `cz create` would.
    pub fn load(paths: &[PathBuf], options: &WriteOptions, memory: u64) -> Result<Self> {
        // At worst the sample, an archive and the codecs' own memory are held at once.
        let limit = memory / 3;
        let mut stored = Capped { bytes: Vec::new(), limit };
        let pack = paths.iter().fold(Pack::new(), Pack::path);
        let _ =
            pack.write(Output::from_writer(&mut stored), &options.clone().chain("store".parse()?))?;
        let mut reader = StreamReader::new(&stored.bytes[..], &ReadOptions::new());
        let (mut items, mut size) = (Vec::new(), 0);
        while let Some(mut item) = reader.next_item()? {
            let mut content = Capped { bytes: Vec::new(), limit: limit - size };
            match io::copy(&mut item, &mut content) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                copied => size += copied.doing(LOAD)?,
            }
            items.push((item.entries().to_vec(), content.bytes));
        }
        match size {
            0 => Err(Failure::usage("there is nothing to measure: the files are empty")),
            _ => Ok(Self(items)),
        }
    }

    /// The bytes of content, with identical files counted once.
    pub fn size(&self) -> u64 {
        self.0.iter().map(|(_, content)| content.len() as u64).sum()
    }

    /// Fails if any byte does not come back.
    pub fn measure(&self, writing: &WriteOptions, reading: &ReadOptions) -> Result<Measured> {
        let (archive, pack) = best_time(|| self.pack(writing))?;
        let ((), unpack) = best_time(|| self.compare(&archive, reading))?;
        Ok(Measured { size: archive.len() as u64, pack, unpack })
    }

    fn pack(&self, options: &WriteOptions) -> Result<Vec<u8>> {
        let mut writer = Writer::new(Vec::new(), options)?;
        for (group, content) in &self.0 {
            if content.is_empty() {
                group.iter().try_for_each(|entry| writer.add(entry))?;
                continue;
            }
            let mut file = writer.start_file(group)?;
            file.write_all(content).doing("pack the files")?;
            file.finish()?;
        }
        Ok(writer.finish()?)
    }

    fn compare(&self, archive: &[u8], options: &ReadOptions) -> Result<()> {
        let wrong =
            || Failure::usage("a round trip gave other bytes: cz or this machine is at fault");
        let mut contents = self.0.iter().map(|(_, content)| &content[..]).filter(|c| !c.is_empty());
        let (mut reader, mut chunk) =
            (StreamReader::new(archive, options), vec![0; COMPARED_AT_ONCE]);
        while let Some(mut item) = reader.next_item()? {
            let mut rest = None;
            while let count @ 1.. = item.read(&mut chunk).doing("unpack the files")? {
                let expected = rest.or_else(|| contents.next()).ok_or_else(wrong)?;
                rest = Some(expected.strip_prefix(&chunk[..count]).ok_or_else(wrong)?);
            }
            if rest.is_some_and(|rest| !rest.is_empty()) {
                return Err(wrong());
            }
        }
        if contents.next().is_none() { Ok(()) } else { Err(wrong()) }
    }
}

fn best_time<T>(mut work: impl FnMut() -> Result<T>) -> Result<(T, Duration)> {
    let (first_start, mut best, mut runs) = (Instant::now(), Duration::MAX, 0);
    loop {
        let start = Instant::now();
        let result = work()?;
        (best, runs) = (best.min(start.elapsed()), runs + 1);
        if runs == MAX_RUNS || first_start.elapsed() >= MIN_TIME {
            return Ok((result, best));
        }
    }
}

/// A buffer that fails rather than grow past its limit.
struct Capped {
    bytes: Vec<u8>,
    limit: u64,
}

impl Write for Capped {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if (self.bytes.len() + bytes.len()) as u64 > self.limit {
            let why = "the files take more than a third of the memory; measure on some of them";
            return Err(cz::Error::Invalid(why.into()).into());
        }
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
