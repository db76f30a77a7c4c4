//! Reading the directory that an end record leads to.
//!
//! Its numbers are only hints. Counts and offsets wrap where a writer knew no zip64, and offsets
//! are off by the size of whatever was put in front. So the directory is taken to end where the
//! end record starts, and is read for as long as it goes on.

use std::io::{self, Read, Seek};
use std::ops::Range;

use super::records::{self, CentralHeader, EndRecord, LocalHeader, Zip64EndRecord, Zip64Locator};
use super::records::{extra_field, number_at, read_at};
use crate::archive::MemoryLimit;
use crate::foreign::read_up_to;

const ZIP64_FIELD: u16 = 0x0001;
/// Without zip64, sizes and offsets have 32 bits, and some writers store them modulo this.
pub const ZIP32_RANGE: u64 = 1 << 32;
/// About what a member takes in memory, apart from its name and its extra fields.
const RECORD_OVERHEAD: u64 = 256;
/// A name is also kept as a path, to find those that come twice, and grows when it is decoded.
const NAME_COPIES: u64 = 3;

/// What the directory says of a member.
pub struct ZipEntry {
    pub header: CentralHeader,
    pub name: Vec<u8>,
    pub extra: Vec<u8>,
    pub size: u64,
    pub packed_size: u64,
    /// Where its local header lies in the input.
    pub offset: u64,
}

pub struct CentralDirectory {
    pub records: Vec<ZipEntry>,
    /// From the first member to the end of the comment.
    pub span: Range<u64>,
    /// Whether the offsets count from the start of the input, which is then all the zip's.
    pub is_absolute: bool,
    /// Whether it has fewer members than the end record says.
    pub lacks_members: bool,
    /// Roughly how many bytes of memory it takes.
    pub memory_used: u64,
}

/// The result of following a possible end record.
pub enum DirectorySearch {
    Directory(CentralDirectory),
    /// The end of a zip file whose members lie in several files.
    Split,
    /// The signature was a chance match, or the directory is damaged.
    Nothing,
}

/// The fields of an end record, taken from the zip64 end record if there is one.
struct EndRecordFields {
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
) -> io::Result<DirectorySearch> {
    let Some(end_fields) = read_end_fields(input, position)? else {
        return Ok(DirectorySearch::Nothing);
    };
    let end = end_fields.span.start;
    let mut best = None;
    for start in [end.checked_sub(end_fields.directory_size), Some(end_fields.directory_offset)] {
        if let Some(start) = start.filter(|&start| start <= end)
            && best.as_ref().is_none_or(|best: &CentralDirectory| best.lacks_members)
            && let Some(directory) = read_from(input, start, &end_fields, memory)?
            && best.as_ref().is_none_or(|best| best.records.len() < directory.records.len())
        {
            best = Some(directory);
        }
    }
    Ok(match best {
        Some(directory) if end_fields.disk == 0 || is_on_one_disk(input, &directory.records)? => {
            DirectorySearch::Directory(directory)
        }
        // Four bytes that look like an end record by chance are seldom followed by a small number.
        _ if (1..1000).contains(&end_fields.disk) => DirectorySearch::Split,
        _ => DirectorySearch::Nothing,
    })
}

/// Whether the zip is whole although its disk number is not 0. Some writers count disks from 1.
fn is_on_one_disk(input: &mut (impl Read + Seek), records: &[ZipEntry]) -> io::Result<bool> {
    let Some(first) = records.first() else { return Ok(false) };
    let is_one = records.iter().all(|record| record.header.disk == first.header.disk);
    Ok(is_one && has_header(input, first)?)
}

fn read_end_fields(
    input: &mut (impl Read + Seek),
    position: u64,
) -> io::Result<Option<EndRecordFields>> {
    let Some(end) = read_at::<EndRecord>(input, position)? else { return Ok(None) };
    let comment_end = position + size_of::<EndRecord>() as u64 + u64::from(end.comment_size);
    if let Some(before) = position.checked_sub(size_of::<Zip64Locator>() as u64)
        && let Some(locator) = read_at::<Zip64Locator>(input, before)?
        && locator.signature == records::LOCATOR_64
    {
        for start in
            [before.saturating_sub(size_of::<Zip64EndRecord>() as u64), locator.offset.get()]
        {
            if start < before
                && let Some(end) = read_at::<Zip64EndRecord>(input, start)?
                && end.signature == records::END_64
            {
                return Ok(Some(EndRecordFields {
                    span: start..comment_end,
                    disk: end.disk.get(),
                    count: end.count.get(),
                    directory_size: end.directory_size.get(),
                    directory_offset: end.directory_offset.get(),
                }));
            }
        }
    }
    Ok(Some(EndRecordFields {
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
    end_fields: &EndRecordFields,
    memory: MemoryLimit,
) -> io::Result<Option<CentralDirectory>> {
    let (mut records, mut position, mut memory_used) = (Vec::new(), start, 0);
    while position < end_fields.span.start
        && let Some(record) = read_record(input, position)?
    {
        let sizes = (record.name.len() + record.extra.len()) as u64;
        position +=
            size_of::<CentralHeader>() as u64 + sizes + u64::from(record.header.comment_size);
        memory_used += sizes + NAME_COPIES * record.name.len() as u64 + RECORD_OVERHEAD;
        memory.check(memory_used)?;
        records.push(record);
    }
    let count = records.len() as u64;
    // A digital signature or padding may lie between the last record and the end record. Such a gap
    // is accepted only if the count of members is exact.
    let has_all = count == end_fields.count
        && end_fields.directory_size.saturating_sub(position - start) < u16::MAX.into();
    let is_whole = position == end_fields.span.start || count > 0 && has_all;
    if !is_whole || count == 0 && (end_fields.count != 0 || start != end_fields.directory_offset) {
        return Ok(None);
    }
    let is_absolute = place_members(input, &mut records, start, end_fields.directory_offset)?;
    let first = records.iter().map(|record| record.offset).fold(start, u64::min);
    let lacks_members = count < end_fields.count;
    Ok(Some(CentralDirectory {
        records,
        span: first..end_fields.span.end,
        is_absolute,
        lacks_members,
        memory_used,
    }))
}

fn read_record(input: &mut (impl Read + Seek), position: u64) -> io::Result<Option<ZipEntry>> {
    let header = read_at::<CentralHeader>(input, position)?;
    let Some(header) = header.filter(|header| header.signature == records::CENTRAL) else {
        return Ok(None);
    };
    let name = read_up_to(&mut *input, header.common.name_size.into())?;
    let extra = read_up_to(&mut *input, header.common.extra_size.into())?;
    let narrow = [header.common.size, header.common.packed_size, header.offset].map(u64::from);
    let [size, packed_size, offset] = widen(narrow, extra_field(&extra, ZIP64_FIELD));
    Ok(Some(ZipEntry { header, name, extra, size, packed_size, offset }))
}

/// Replaces the values that are all ones with those in the zip64 field. That should hold only
/// them, but some writers put all three there.
fn widen(mut values: [u64; 3], field: Option<&[u8]>) -> [u64; 3] {
    let wide = |index: usize| number_at(field?, 8 * index, 8);
    let holds_all = (0..3).all(|i| match values[i] == ZIP32_RANGE - 1 {
        true => wide(i).is_some(),
        false => wide(i).is_none_or(|wide| wide == values[i]),
    });
    let marked = values.iter_mut().enumerate().filter(|(_, value)| **value == ZIP32_RANGE - 1);
    for (rank, (index, value)) in marked.enumerate() {
        *value = wide(if holds_all { index } else { rank }).unwrap_or(*value);
    }
    values
}

/// Turns the stated offsets into places in the input, given that the directory lies at `start`
/// and is said to lie at `stated`. Returns whether the first member's offset needed no shift.
fn place_members(
    input: &mut (impl Read + Seek),
    records: &mut [ZipEntry],
    start: u64,
    stated: u64,
) -> io::Result<bool> {
    let shift = start.wrapping_sub(stated);
    let has_wrapped = start > stated && shift.is_multiple_of(ZIP32_RANGE);
    let mut is_absolute = true;
    for record in records.iter_mut().rev() {
        // An offset past the directory is wrong, and may be too large to seek to.
        let shifted = record.offset.wrapping_add(shift).min(start);
        record.offset = record.offset.min(start);
        if shift != 0 && !has_wrapped {
            // Bytes that were put between two members shift only the later ones.
            is_absolute =
                LocalHeader::read(input, shifted)?.is_none() && has_header(input, record)?;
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
    records: &mut [ZipEntry],
    directory_start: u64,
) -> io::Result<()> {
    let mut floor = 0;
    for record in records.iter_mut() {
        let mut offset = floor + record.offset.wrapping_sub(floor) % ZIP32_RANGE;
        while offset < directory_start {
            record.offset = offset;
            if has_header(input, record)? {
                floor = offset + record.packed_size % ZIP32_RANGE;
                break;
            }
            offset += ZIP32_RANGE;
        }
    }
    let mut end = directory_start;
    for record in records.iter_mut().rev() {
        let gap = end.saturating_sub(record.offset).saturating_sub(record.packed_size);
        record.packed_size += gap / ZIP32_RANGE * ZIP32_RANGE;
        end = record.offset;
    }
    Ok(())
}

/// Whether a member's local header is where the directory says.
fn has_header(input: &mut (impl Read + Seek), record: &ZipEntry) -> io::Result<bool> {
    let Some(local) = LocalHeader::read(input, record.offset)? else { return Ok(false) };
    Ok(read_up_to(&mut *input, local.common.name_size.into())? == record.name)
}
