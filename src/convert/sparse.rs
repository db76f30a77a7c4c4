//! The maps of sparse files in a tar, in the four forms that GNU tar has used.

use std::io::{self, Read};
use std::ops::Range;

use tar::{GnuExtSparseHeader, GnuSparseHeader, Header};

use super::pax::{Records, number};

pub const BLOCK: u64 = 512;
/// Bounds a map at 256 MiB of memory.
const MAX_REGIONS: usize = 16 << 20;

/// A file's size, and the stretches of it that are stored.
pub struct Map {
    pub size: u64,
    pub regions: Vec<Range<u64>>,
}

fn malformed() -> io::Error {
    io::ErrorKind::InvalidData.into()
}

impl Map {
    fn new(size: u64) -> io::Result<Self> {
        let fits = i64::try_from(size).is_ok();
        fits.then_some(Self { size, regions: Vec::new() }).ok_or_else(malformed)
    }

    fn push(&mut self, start: u64, length: u64) -> io::Result<()> {
        let end =
            start.checked_add(length).filter(|&end| end <= self.size).ok_or_else(malformed)?;
        if start < self.regions.last().map_or(0, |last| last.end)
            || self.regions.len() == MAX_REGIONS
        {
            return Err(malformed());
        }
        self.regions.push(start..end);
        Ok(())
    }

    /// The old form: in the header, and in the blocks that follow it.
    pub fn of_header(header: &Header, input: &mut impl Read) -> io::Result<Self> {
        let header = header.as_gnu().ok_or_else(malformed)?;
        let mut map = Self::new(header.real_size()?)?;
        let mut add = |slots: &[GnuSparseHeader]| {
            let mut used = slots.iter().filter(|slot| !slot.is_empty());
            used.try_for_each(|slot| map.push(slot.offset()?, slot.length()?))
        };
        add(&header.sparse)?;
        let mut goes_on = header.is_extended();
        while goes_on {
            let mut more = GnuExtSparseHeader::new();
            input.read_exact(more.as_mut_bytes())?;
            add(more.sparse())?;
            goes_on = more.is_extended();
        }
        Ok(map)
    }

    /// The pax forms 0.0, 0.1 and 1.0; the last is read from the start of `content`. A file that
    /// has none of them is all stored.
    pub fn of_records(records: &Records, content: &mut io::Take<impl Read>) -> io::Result<Self> {
        let parse = |text: &[u8]| number(text).ok_or_else(malformed);
        let Some(size) = records.get("GNU.sparse.realsize").or(records.get("GNU.sparse.size"))
        else {
            let mut map = Self::new(content.limit())?;
            return map.push(0, map.size).map(|()| map);
        };
        let mut map = Self::new(parse(size)?)?;
        if records.get("GNU.sparse.major").is_some_and(|major| major != b"0") {
            let before = content.limit();
            for _ in 0..read_line(content)? {
                map.push(read_line(content)?, read_line(content)?)?;
            }
            let used = before - content.limit();
            io::copy(&mut content.take(used.next_multiple_of(BLOCK) - used), &mut io::sink())?;
        } else if let Some(list) = records.get("GNU.sparse.map") {
            let mut numbers = list.split(|&byte| byte == b',');
            while let Some(start) = numbers.next() {
                map.push(parse(start)?, parse(numbers.next().unwrap_or_default())?)?;
            }
        } else {
            for (start, length) in
                records.all("GNU.sparse.offset").zip(records.all("GNU.sparse.numbytes"))
            {
                map.push(parse(start)?, parse(length)?)?;
            }
        }
        Ok(map)
    }
}

fn read_line(input: &mut impl Read) -> io::Result<u64> {
    let (mut line, mut byte) = (Vec::new(), [0]);
    while line.len() <= 20 {
        input.read_exact(&mut byte)?;
        if byte == *b"\n" {
            return number(&line).ok_or_else(malformed);
        }
        line.extend(byte);
    }
    Err(malformed())
}
