//! What becomes of an archive's nameless streams in a tar.

use std::collections::HashSet;
use std::io::{self, Read, Seek, Write};

use super::write::{END_MARKER_SIZE, RECORD_SIZE};
use crate::archive::catalog::{Extent, Listed};
use crate::convert::from_tar::starts_with_header;
use crate::convert::{READ, WRITE, is_zeros, read_up_to};
use crate::error::Context;
use crate::format::entry::Entry;
use crate::{Error, Result, SeekReader};

/// The `streams` as one file like `file`, under a name that no entry has.
pub fn joined(listed: &[Listed], streams: &[usize], file: Entry) -> Result<Listed> {
    let mut extent = Extent::default();
    for stream in streams.iter().map(|&i| &listed[i]) {
        let offset = extent.size;
        extent
            .holes
            .extend(stream.extent.holes.iter().map(|&(start, size)| (offset + start, size)));
        extent.size += stream.size();
        if i64::try_from(extent.size).is_err() {
            return Err(Error::SizeLimit { limit: i64::MAX as u64 });
        }
    }
    let tops: HashSet<_> = listed
        .iter()
        .filter_map(|name| name.entry.path().split(|&byte| byte == b'/').next())
        .collect();
    let (mut path, mut number) = (file.path.to_vec(), 1);
    while tops.contains(&path[..]) {
        number += 1;
        path = [file.path(), format!(".{number}").as_bytes()].concat();
    }
    Ok(Listed { entry: Entry { path: path.into(), ..file }, extent: extent.into(), inode: 0 })
}

/// Whether the streams, of this `size` in all, are a tar. Zeros are one only if there are just as
/// many as an empty tar has: a disk image starts with them too.
pub fn is_tar(reader: &mut SeekReader<impl Read + Seek>, size: u64) -> Result<bool> {
    let head = read_up_to(reader.open("")?, RECORD_SIZE as usize).doing(READ)?;
    Ok(starts_with_header(&head)
        || matches!(size, END_MARKER_SIZE | RECORD_SIZE) && is_zeros(&head))
}

pub fn copy(reader: &mut SeekReader<impl Read + Seek>, out: &mut impl Write) -> Result<()> {
    io::copy(&mut reader.open("")?, out).map(drop).doing(WRITE)
}
