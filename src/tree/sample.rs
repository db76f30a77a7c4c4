//! The user's files in memory, to measure levels and chains on.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::pack::{Inputs, PackOptions, pack};
use crate::archive::player::{Event, Events};
use crate::error::Context;
use crate::format::entry::Entry;
use crate::{Chain, Error, ReadOptions, Result, StreamReader, WriteOptions, Writer};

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
    pub fn load(paths: &[PathBuf], options: &WriteOptions) -> Result<Self> {
        // At worst the sample, an archive and the codecs' own memory are held at once.
        let limit = options.resources.memory().0 / 3;
        let mut writer =
            Writer::new(Capped(Vec::new(), limit), &options.clone().chain(Chain::STORE))?;
        pack(&mut writer, Inputs { named: paths, listed: &[] }, &PackOptions::default())?;
        let stored = writer.finish()?.0;
        let mut reader = StreamReader::new(&stored[..], &ReadOptions::new());
        let (mut items, mut size) = (Vec::new(), 0);
        while let Some(mut item) = reader.next_item()? {
            let mut content = Capped(Vec::new(), limit - size);
            match io::copy(&mut item, &mut content) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                copied => size += copied.doing("load the files")?,
            }
            items.push((item.entries().to_vec(), content.0));
        }
        match size {
            0 => Err(Error::Invalid("there is nothing to measure: the files are empty".into())),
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
            writer.begin(group.clone())?;
            writer.fill(&mut &content[..], content.len() as u64)?.doing("read the sample")?;
            writer.end()?;
        }
        writer.finish()
    }

    fn compare(&self, archive: &[u8], options: &ReadOptions) -> Result<()> {
        let wrong = || {
            Error::Invalid("a round trip gave other bytes: cz or this machine is at fault".into())
        };
        let (mut items, mut rest) = (self.0.iter(), &[][..]);
        let mut player = StreamReader::new(archive, options).player;
        while let Some(event) = player.next_event()? {
            rest = match event {
                Event::Begin(_) if rest.is_empty() => &items.next().ok_or_else(wrong)?.1,
                Event::Begin(_) => return Err(wrong()),
                Event::Data(data) => rest.strip_prefix(data).ok_or_else(wrong)?,
                _ => rest,
            };
        }
        if rest.is_empty() && items.next().is_none() { Ok(()) } else { Err(wrong()) }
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

/// A buffer, and the most that it may hold.
struct Capped(Vec<u8>, u64);

impl Write for Capped {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if (self.0.len() + bytes.len()) as u64 > self.1 {
            let why = "the files take more than a third of the memory; measure on some of them";
            return Err(Error::Invalid(why.into()).into());
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
