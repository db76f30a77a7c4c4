//! Reading the directory that an end record leads to.
//!
//! Its numbers are only hints. Counts and offsets wrap where a writer knew no zip64, and offsets
//! are off by the size of whatever was put in front. So the directory is taken to end where the
//! end record starts, and is read for as long as it goes on.

use std::io::{self, Read, Seek};
use std::ops::Range;

use super::records::{self, Central, End, End64, Local, Locator64};
use super::records::{extra_field, number_at, read_at};
use crate::archive::MemoryLimit;
use crate::convert::read_up_to;

const ZIP64_FIELD: u16 = 0x0001;
/// Where sizes and offsets wrap without zip64.
pub const WRAP: u64 = 1 << 32;
/// About what a member takes in memory, apart from its name and its extra fields.
const RECORD_OVERHEAD: u64 = 256;
/// A name is also kept as a path, to find those that come twice, and grows when it is decoded.
const NAME_COPIES: u64 = 3;

/// What the directory says of a member.
pub struct Record {
    pub header: Central,
    pub name: Vec<u8>,
    pub extra: Vec<u8>,
    pub size: u64,
    pub packed_size: u64,
    /// Where its local header lies in the input.
    pub offset: u64,
}

pub struct Directory {
    pub records: Vec<Record>,
    /// From the first member to the end of the comment.
    pub span: Range<u64>,
    /// Whether the offsets count from the start of the input, which is then all the zip's.
    pub is_absolute: bool,
    /// Whether it has fewer members than the end record says.
    pub is_short: bool,
    /// About the memory that it takes.
    pub weight: u64,
}

/// What an end record turns out to be.
pub enum Found {
    Directory(Directory),
    /// The end of a zip file whose members lie in several files.
    Split,
    Nothing,
}

/// An end record, with the values of its zip64 twin if it has one.
struct Trailer {
    span: Range<u64>,
    disk: u32,
    count: u64,
    directory_size: u64,
    directory_offset: u64,
}

/// Reads the zip whose end record may start at `position`.
pub fn read(
    input: &mut (impl Read + Seek),
    position: u64,
    memory: MemoryLimit,
) -> io::Result<Found> {
    let Some(trailer) = read_trailer(input, position)? else { return Ok(Found::Nothing) };
    let end = trailer.span.start;
    let mut best = None;
    for start in [end.checked_sub(trailer.directory_size), Some(trailer.directory_offset)] {
        if let Some(start) = start.filter(|&start| start <= end)
            && best.as_ref().is_none_or(|best: &Directory| best.is_short)
            && let Some(directory) = read_from(input, start, &trailer, memory)?
            && best.as_ref().is_none_or(|best| best.records.len() < directory.records.len())
        {
            best = Some(directory);
        }
    }
    Ok(match best {
        Some(directory) if trailer.disk == 0 || is_on_one_disk(input, &directory.records)? => {
            Found::Directory(directory)
        }
        // Four bytes that look like an end record by chance are seldom followed by a small number.
        _ if (1..1000).contains(&trailer.disk) => Found::Split,
        _ => Found::Nothing,
    })
}

/// Some writers call the only disk 1.
fn is_on_one_disk(input: &mut (impl Read + Seek), records: &[Record]) -> io::Result<bool> {
    let Some(first) = records.first() else { return Ok(false) };
    let is_one = records.iter().all(|record| record.header.disk == first.header.disk);
    Ok(is_one && has_header(input, first)?)
}

fn read_trailer(input: &mut (impl Read + Seek), position: u64) -> io::Result<Option<Trailer>> {
    let Some(end) = read_at::<End>(input, position)? else { return Ok(None) };
    let comment_end = position + size_of::<End>() as u64 + u64::from(end.comment_size);
    if let Some(before) = position.checked_sub(size_of::<Locator64>() as u64)
        && let Some(locator) = read_at::<Locator64>(input, before)?
        && locator.signature == records::LOCATOR_64
    {
        for start in [before.saturating_sub(size_of::<End64>() as u64), locator.offset.get()] {
            if start < before
                && let Some(end) = read_at::<End64>(input, start)?
                && end.signature == records::END_64
            {
                return Ok(Some(Trailer {
                    span: start..comment_end,
                    disk: end.disk.get(),
                    count: end.count.get(),
                    directory_size: end.directory_size.get(),
                    directory_offset: end.directory_offset.get(),
                }));
            }
        }
    }
    Ok(Some(Trailer {
        span: position..comment_end,
        disk: end.disk.into(),
        count: end.count.into(),
        directory_size: end.directory_size.into(),
        directory_offset: end.directory_offset.into(),
    }))
}

/// The directory, if it starts at `start`.
fn read_from(
    input: &mut (impl Read + Seek),
    start: u64,
    trailer: &Trailer,
    memory: MemoryLimit,
) -> io::Result<Option<Directory>> {
    let (mut records, mut position, mut weight) = (Vec::new(), start, 0);
    while position < trailer.span.start
        && let Some(record) = read_record(input, position)?
    {
        let sizes = (record.name.len() + record.extra.len()) as u64;
        position += size_of::<Central>() as u64 + sizes + u64::from(record.header.comment_size);
        weight += sizes + NAME_COPIES * record.name.len() as u64 + RECORD_OVERHEAD;
        memory.check(weight)?;
        records.push(record);
    }
    let count = records.len() as u64;
    // A signature or padding may follow the last record. A count that has wrapped proves nothing.
    let has_all = count == trailer.count
        && trailer.directory_size.saturating_sub(position - start) < u16::MAX.into();
    let is_whole = position == trailer.span.start || count > 0 && has_all;
    if !is_whole || count == 0 && (trailer.count != 0 || start != trailer.directory_offset) {
        return Ok(None);
    }
    let is_absolute = place_members(input, &mut records, start, trailer.directory_offset)?;
    let first = records.iter().map(|record| record.offset).fold(start, u64::min);
    let is_short = count < trailer.count;
    Ok(Some(Directory { records, span: first..trailer.span.end, is_absolute, is_short, weight }))
}

fn read_record(input: &mut (impl Read + Seek), position: u64) -> io::Result<Option<Record>> {
    let header = read_at::<Central>(input, position)?;
    let Some(header) = header.filter(|header| header.signature == records::CENTRAL) else {
        return Ok(None);
    };
    let name = read_up_to(&mut *input, header.common.name_size.into())?;
    let extra = read_up_to(&mut *input, header.common.extra_size.into())?;
    let narrow = [header.common.size, header.common.packed_size, header.offset].map(u64::from);
    let [size, packed_size, offset] = widen(narrow, extra_field(&extra, ZIP64_FIELD));
    Ok(Some(Record { header, name, extra, size, packed_size, offset }))
}

/// Replaces the values that are all ones with those in the zip64 field. That should hold only
/// them, but some writers put all three there.
fn widen(mut values: [u64; 3], field: Option<&[u8]>) -> [u64; 3] {
    let wide = |index: usize| number_at(field?, 8 * index, 8);
    let holds_all = (0..3).all(|i| match values[i] == WRAP - 1 {
        true => wide(i).is_some(),
        false => wide(i).is_none_or(|wide| wide == values[i]),
    });
    let marked = values.iter_mut().enumerate().filter(|(_, value)| **value == WRAP - 1);
    for (rank, (index, value)) in marked.enumerate() {
        *value = wide(if holds_all { index } else { rank }).unwrap_or(*value);
    }
    values
}

/// Turns the stated offsets into places in the input, given that the directory lies at `start`
/// and is said to lie at `stated`. True if the first counts from the start of the input.
fn place_members(
    input: &mut (impl Read + Seek),
    records: &mut [Record],
    start: u64,
    stated: u64,
) -> io::Result<bool> {
    let shift = start.wrapping_sub(stated);
    let has_wrapped = start > stated && shift.is_multiple_of(WRAP);
    let mut is_absolute = true;
    for record in records.iter_mut().rev() {
        // An offset past the directory is wrong, and may be too large to seek to.
        let shifted = record.offset.wrapping_add(shift).min(start);
        record.offset = record.offset.min(start);
        if shift != 0 && !has_wrapped {
            // Bytes that were put between two members shift only the later ones.
            is_absolute = Local::read(input, shifted)?.is_none() && has_header(input, record)?;
            record.offset = if is_absolute { record.offset } else { shifted };
        }
    }
    if has_wrapped {
        unwrap_offsets(input, records, start)?;
    }
    Ok(is_absolute)
}

/// macOS has written files of more than 4 GiB with only the low 32 bits of offsets and sizes.
/// Their members lie in the order of the directory, with no more than a descriptor between them.
fn unwrap_offsets(
    input: &mut (impl Read + Seek),
    records: &mut [Record],
    directory_start: u64,
) -> io::Result<()> {
    let mut floor = 0;
    for record in records.iter_mut() {
        let mut offset = floor + record.offset.wrapping_sub(floor) % WRAP;
        while offset < directory_start {
            record.offset = offset;
            if has_header(input, record)? {
                floor = offset + record.packed_size % WRAP;
                break;
            }
            offset += WRAP;
        }
    }
    let mut end = directory_start;
    for record in records.iter_mut().rev() {
        let gap = end.saturating_sub(record.offset).saturating_sub(record.packed_size);
        record.packed_size += gap / WRAP * WRAP;
        end = record.offset;
    }
    Ok(())
}

/// Whether a member's local header is where the directory says.
fn has_header(input: &mut (impl Read + Seek), record: &Record) -> io::Result<bool> {
    let Some(local) = Local::read(input, record.offset)? else { return Ok(false) };
    Ok(read_up_to(&mut *input, local.common.name_size.into())? == record.name)
}
