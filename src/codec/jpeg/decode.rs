//! Decodes the streams, writes the scans from them, and splices those into the rest.

use super::headers::{HeaderReader, MAX_SCANS, Picture};
use super::rows::{Band, Block, BlockBuffer, MAX_STREAM_BLOCKS, rows_of};
use super::write::ScanWriter;
use super::{Budget, STREAMS_AT_ONCE, model};
use crate::codec::splice::{Splices, WRONG_MADE_SIZE};
use crate::codec::wire::Cursor;
use crate::codec::{Coded, Corrupt, buffer};

pub fn decode(coded: Coded<'_>) -> Result<Vec<u8>, Corrupt> {
    let (mut head, size, workers) = (Cursor::new(coded.head), coded.size, coded.workers);
    let [rest, script] = coded.into_parts()?;
    let mut script = Cursor::new(&script);
    let splices = Splices::read(&mut script, &rest, size)?;
    let pictures = &read_pictures(head.varint()?, &mut script, &rest, size)?;

    let (mut made, mut open) = (buffer::with_capacity(splices.made_size), None);
    let mut buffers: [BlockBuffer; STREAMS_AT_ONCE] = Default::default();
    let mut next = Band { picture: 0, rows: 0..0 };
    while next.picture < pictures.len() {
        let mut streams = Vec::new();
        while streams.len() < STREAMS_AT_ONCE && next.picture < pictures.len() {
            let bands = take_rows(pictures, &mut next, head.size()?)?;
            streams.push((bands, [head.bytes()?, head.bytes()?], Ok(())));
        }
        workers.share(streams.iter_mut().zip(&mut buffers), |((bands, bytes, result), blocks)| {
            blocks.reserve(bands, pictures);
            *result = model::decode(pictures, bands, blocks.blocks(), *bytes);
        });
        for ((bands, _, result), blocks) in streams.into_iter().zip(&mut buffers) {
            result?;
            for (index, row, range) in rows_of(&bands, pictures) {
                let picture = &pictures[index];
                let room = splices.made_size.checked_sub(made.len()).ok_or(WRONG_MADE_SIZE)?;
                let mut writer = match open.take() {
                    Some(writer) => writer,
                    None => PictureWriter::new(picture, &mut script, room)?,
                };
                writer.write_row(row, &mut blocks.blocks()[range])?;
                match row + 1 == picture.rows {
                    true => writer.finish(&mut made)?,
                    false => open = Some(writer),
                }
            }
        }
    }
    head.finish()?;
    script.finish()?;
    splices.join(&made)
}

fn read_pictures<'a>(
    count: u64,
    script: &mut Cursor<'_>,
    rest: &'a [u8],
    size: usize,
) -> Result<Vec<Picture<'a>>, Corrupt> {
    let (mut pictures, mut budget) = (Vec::new(), Budget::for_size(size));
    let (mut start, mut end) = (0usize, 0);
    for _ in 0..count {
        start = start.saturating_add(script.size()?);
        let scans = script.size()?;
        if !(end..rest.len()).contains(&start) || !(1..=MAX_SCANS).contains(&scans) {
            return Err(Corrupt(
                "a JPEG picture is out of place, or has the wrong number of scans",
            ));
        }
        let mut reader = HeaderReader::new(rest, start);
        while reader.picture.scans.len() < scans {
            reader.read_segment()?;
        }
        if !budget.take(&reader.picture) {
            return Err(Corrupt("JPEG pictures are larger than the limit"));
        }
        end = reader.position;
        pictures.push(reader.picture);
    }
    Ok(pictures)
}

/// The bands of a stream of `count` rows. It begins where the rows of `next` end, and moves that on.
fn take_rows(
    pictures: &[Picture<'_>],
    next: &mut Band,
    mut count: usize,
) -> Result<Vec<Band>, Corrupt> {
    let (mut bands, mut blocks) = (Vec::new(), 0);
    while count > 0
        && let Some(picture) = pictures.get(next.picture)
    {
        next.rows = next.rows.end..next.rows.end + count.min(picture.rows - next.rows.end);
        count -= next.rows.len();
        blocks += next.blocks(pictures);
        bands.push(next.clone());
        if next.rows.end == picture.rows {
            *next = Band { picture: next.picture + 1, rows: 0..0 };
        }
    }
    match count == 0 && (1..=MAX_STREAM_BLOCKS).contains(&blocks) {
        true => Ok(bands),
        false => Err(Corrupt("a JPEG stream has the wrong number of rows")),
    }
}

/// Writes all the scans of a picture together.
pub struct PictureWriter<'a> {
    picture: &'a Picture<'a>,
    scans: Vec<ScanWriter<'a>>,
    /// The bytes that they may take.
    room: usize,
}

impl<'a> PictureWriter<'a> {
    pub fn new(
        picture: &'a Picture<'a>,
        notes: &mut Cursor<'a>,
        room: usize,
    ) -> Result<Self, Corrupt> {
        let scans = picture.scans.iter().map(|scan| ScanWriter::new(scan, notes));
        Ok(Self { picture, scans: scans.collect::<Result<_, _>>()?, room })
    }

    pub fn write_row(&mut self, row: usize, blocks: &mut [Block]) -> Result<(), Corrupt> {
        self.scans.iter_mut().try_for_each(|scan| scan.write_row(self.picture, row, blocks))?;
        let len: usize = self.scans.iter().map(ScanWriter::least_len).sum();
        if len <= self.room { Ok(()) } else { Err(WRONG_MADE_SIZE) }
    }

    /// Appends the data of each scan to `made`.
    pub fn finish(self, made: &mut Vec<u8>) -> Result<(), Corrupt> {
        self.scans.into_iter().try_for_each(|scan| scan.finish().map(|data| made.extend(data)))
    }
}
