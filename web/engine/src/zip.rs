//! Writes a zip whose members are stored as they are.
//!
//! The `zip` crate seeks back to each header, which is slow in a blob, and its CRC takes a quarter as long
//! as decoding. Here a content is gathered first, and its header is then put in front of it.

use std::io::{self, BufRead, Write};

use cz::Timestamp;
use js_sys::Date;
use web_sys::Blob;

use crate::blob::BlobWriter;
use cz_crc::crc;

/// There are 16 bits for a name's length, and a folder's name gets a slash.
pub const MAX_PATH_SIZE: usize = u16::MAX as usize - 1;

/// A field of 32 bits with this value stands for one of 64 bits elsewhere.
const ELSEWHERE: u64 = u32::MAX as u64;
const VERSION: u16 = 20;
const ZIP64_VERSION: u16 = 45;
const MADE_ON_UNIX: u16 = 3 << 8 | ZIP64_VERSION;
const UTF8_FLAG: u16 = 1 << 11;
const STORED: u16 = 0;
const ZIP64_FIELD: u16 = 1;
const UNIX_TIME_FIELD: u16 = 0x5455;
/// 1 January 1980, the first day that a zip's own field can hold.
const FIRST_DAY: u32 = 0x0021 << 16;

/// The little-endian bytes of these numbers, joined.
macro_rules! fields {
    ($($number:expr),* $(,)?) => { [$(&$number.to_le_bytes()[..]),*].concat() };
}

/// Its value is the type's bits in a Unix mode.
#[derive(Clone, Copy, PartialEq)]
pub enum FileType {
    Folder = 0o040_000,
    File = 0o100_000,
    Symlink = 0o120_000,
}

pub struct Header<'a> {
    pub path: &'a [u8],
    pub file_type: FileType,
    pub mode: u32,
    pub mtime: Timestamp,
}

#[derive(Default)]
pub struct ZipWriter {
    out: BlobWriter,
    content: BlobWriter,
    directory: BlobWriter,
    count: u64,
}

impl ZipWriter {
    /// A symlink's content is its target. If reading fails, nothing is added.
    pub fn add(&mut self, header: &Header<'_>, content: &mut dyn BufRead) -> io::Result<()> {
        let crc = self.gather(content)?;
        let (size, offset) = (self.content.size(), self.out.size());
        let is_folder = header.file_type == FileType::Folder;
        let name = [header.path, if is_folder { b"/" } else { b"" }].concat();
        let flags = if str::from_utf8(&name).is_ok() { UTF8_FLAG } else { 0 };
        let version = if size.max(offset) >= ELSEWHERE { ZIP64_VERSION } else { VERSION };
        let (time, short_size) = (local_time(header.mtime), size.min(ELSEWHERE) as u32);
        let shared =
            fields![version, flags, STORED, time, crc, short_size, short_size, name.len() as u16];

        let extra = extra_fields(&[size, size], header.mtime);
        let start = fields![0x0403_4b50_u32];
        self.out.write_all(
            &[&start, &shared, &fields![extra.len() as u16], &name, &extra]
                .map(Vec::as_slice)
                .concat(),
        )?;
        self.out.append(&mut self.content)?;

        let extra = extra_fields(&[size, size, offset], header.mtime);
        // Windows looks at bit 4, and Unix at the upper half.
        let attributes =
            (header.file_type as u32 | header.mode & 0o777) << 16 | u32::from(is_folder) << 4;
        let (comment_size, disk, internal_attributes) = (0_u16, 0_u16, 0_u16);
        let start = fields![0x0201_4b50_u32, MADE_ON_UNIX];
        let rest = fields![
            extra.len() as u16,
            comment_size,
            disk,
            internal_attributes,
            attributes,
            offset.min(ELSEWHERE) as u32
        ];
        self.count += 1;
        self.directory.write_all(&[start, shared, rest, name, extra].concat())
    }

    /// Gives its CRC.
    fn gather(&mut self, content: &mut dyn BufRead) -> io::Result<u32> {
        let mut hasher = crc32fast::Hasher::new();
        self.content.clear();
        while let bytes @ [_, ..] = content.fill_buf()? {
            let count = bytes.len();
            hasher.combine(&crc32fast::Hasher::new_with_initial_len(crc(bytes), count as u64));
            self.content.write_all(bytes)?;
            content.consume(count);
        }
        Ok(hasher.finalize())
    }

    pub fn finish(mut self) -> io::Result<Blob> {
        let (count, size, offset) = (self.count, self.directory.size(), self.out.size());
        self.out.append(&mut self.directory)?;
        let (disk, disk_count) = (0_u32, 1_u32);
        if count >= u16::MAX.into() || size.max(offset) >= ELSEWHERE {
            let end = fields![MADE_ON_UNIX, ZIP64_VERSION, disk, disk, count, count, size, offset];
            let start = fields![0x0606_4b50_u32, end.len() as u64];
            let locator = fields![0x0706_4b50_u32, disk, self.out.size(), disk_count];
            self.out.write_all(&[start, end, locator].concat())?;
        }
        let (count, comment_size) = (count.min(u16::MAX.into()) as u16, 0_u16);
        let [size, offset] = [size, offset].map(|number| number.min(ELSEWHERE) as u32);
        let disk = disk as u16;
        self.out.write_all(&fields![
            0x0605_4b50_u32,
            disk,
            disk,
            count,
            count,
            size,
            offset,
            comment_size
        ])?;
        self.out.finish()
    }
}

/// Those of `numbers` that their own fields cannot hold, and the time in UTC.
fn extra_fields(numbers: &[u64], mtime: Timestamp) -> Vec<u8> {
    let large = numbers.iter().filter(|&&number| number >= ELSEWHERE);
    let large = Vec::from_iter(large.flat_map(|number| number.to_le_bytes()));
    let has_mtime = 1_u8;
    let time = u32::try_from(mtime.seconds()).map_or(Vec::new(), |time| fields![has_mtime, time]);
    let all = [(ZIP64_FIELD, large), (UNIX_TIME_FIELD, time)].into_iter();
    let present = all.filter(|(_, body)| !body.is_empty());
    present.flat_map(|(id, body)| [fields![id, body.len() as u16], body].concat()).collect()
}

/// As MS-DOS kept it.
fn local_time(time: Timestamp) -> u32 {
    let date = Date::new(&(time.seconds() as f64 * 1000.0).into());
    let year @ 0..128 = date.get_full_year().wrapping_sub(1980) else { return FIRST_DAY };
    let day = year << 9 | (date.get_month() + 1) << 5 | date.get_date();
    day << 16 | date.get_hours() << 11 | date.get_minutes() << 5 | date.get_seconds() >> 1
}
