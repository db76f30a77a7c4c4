//! Takes the pictures out of a buffer, and proves that they come back.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use super::decode::{PictureWriter, decode};
use super::fill::{between_fill, span_with_fill};
use super::find::{Found, find};
use super::headers::{Picture, Scan};
use super::read::{BAD_DATA, ScanReader};
use super::rows::{Band, Block, BlockBuffer, MAX_STREAM_BLOCKS, rows_of};
use super::{Budget, MAX_SCANS_IN_ALL, STREAMS_AT_ONCE, model};
use crate::codec::splice::Splicer;
use crate::codec::wire::{Cursor, put_varint};
use crate::codec::{Coded, Corrupt, Encoded};
use crate::workers::Workers;

/// Whatever `raw` holds, the result has been decoded and compared with it.
pub fn encode(raw: &[u8], workers: &Workers) -> Encoded {
    let proven = |found: &[Found<'_>]| {
        let encoded = encode_pictures(raw, found, workers).ok()?;
        let parts = encoded.parts.iter().map(|part| Cow::Borrowed(&part[..])).collect();
        let coded = Coded { head: &encoded.head, parts, size: raw.len(), workers };
        (decode(coded).ok()? == raw).then_some(encoded)
    };
    let mut found = find(raw, MAX_SCANS_IN_ALL);
    // A header can claim far more blocks than its data holds, and would use up the budget.
    found.retain(|found| Budget::for_size(found.body.len()).take(&found.picture));
    // Nearly all pictures come back, so they are tried one by one only if they fail together.
    let one_by_one = |mut found: Vec<Found<'_>>| {
        found.retain(|found| comes_back(raw, &found.picture).unwrap_or(false));
        proven(&found)
    };
    proven(&found).or_else(|| one_by_one(found)).or_else(|| proven(&[])).expect("a copy comes back")
}

/// Whether the picture's scans can be written again from their coefficients.
fn comes_back(raw: &[u8], picture: &Picture<'_>) -> Result<bool, Corrupt> {
    let mut blocks = vec![[0; 64]; picture.blocks_per_row()];
    let mut notes = Vec::new();
    let mut reader = PictureReader::new(raw, picture);
    (0..picture.rows).try_for_each(|row| reader.read_row(row, &mut blocks))?;
    let scans = reader.finish(&mut notes)?;

    let mut reader = PictureReader::new(raw, picture);
    let mut writer = PictureWriter::new(picture, &mut Cursor::new(&notes), raw.len())?;
    for row in 0..picture.rows {
        reader.read_row(row, &mut blocks)?;
        writer.write_row(row, &mut blocks)?;
    }
    let mut written = Vec::new();
    writer.finish(&mut written)?;
    let stretches = scans.into_iter().flat_map(|scan| between_fill(raw, scan));
    Ok(written.iter().eq(stretches.flat_map(|stretch| &raw[stretch])))
}

/// Reads all the scans of a picture together.
struct PictureReader<'a> {
    raw: &'a [u8],
    picture: &'a Picture<'a>,
    scans: Vec<ScanReader<'a>>,
}

impl<'a> PictureReader<'a> {
    fn new(raw: &'a [u8], picture: &'a Picture<'a>) -> Self {
        Self {
            raw,
            picture,
            scans: picture.scans.iter().map(|scan| ScanReader::new(raw, scan)).collect(),
        }
    }

    fn read_row(&mut self, row: usize, blocks: &mut [Block]) -> Result<(), Corrupt> {
        blocks.fill([0; 64]);
        self.scans.iter_mut().try_for_each(|scan| scan.read_row(self.picture, row, blocks))
    }

    /// Appends the notes for the writer, and gives where each scan's data was.
    fn finish(self, notes: &mut Vec<u8>) -> Result<Vec<Range<usize>>, Corrupt> {
        let finish = |(reader, scan): (ScanReader<'_>, &Scan<'_>)| {
            span_with_fill(self.raw, scan.data.clone(), reader.finish(notes)?).ok_or(BAD_DATA)
        };
        self.scans.into_iter().zip(&self.picture.scans).map(finish).collect()
    }
}

/// What becomes of a picture that was found.
enum Use {
    Coded,
    /// Its body equals the one at this offset.
    Repeat(usize),
    Kept,
}

fn encode_pictures(raw: &[u8], found: &[Found<'_>], workers: &Workers) -> Result<Encoded, Corrupt> {
    let (mut budget, mut bodies) = (Budget::for_size(raw.len()), HashMap::new());
    let (mut uses, mut pictures) = (Vec::new(), Vec::new());
    for Found { body, picture, .. } in found {
        uses.push(match *bodies.entry(&raw[body.clone()]).or_insert(body.start) {
            source if source < body.start => Use::Repeat(source),
            _ if budget.take(picture) => {
                pictures.push(picture.clone());
                Use::Coded
            }
            _ => Use::Kept,
        });
    }
    let (mut head, mut notes) = (Vec::new(), Vec::new());
    put_varint(&mut head, pictures.len() as u64);
    let mut scans = code_streams(raw, &pictures, workers, &mut head, &mut notes)?.into_iter();

    let (mut splicer, mut places, mut last_start) = (Splicer::new(raw), Vec::new(), 0);
    for (Found { body, picture, .. }, usage) in found.iter().zip(uses) {
        match usage {
            Use::Coded => {
                let start = splicer.offset_in_rest(body.start);
                put_varint(&mut places, (start - last_start) as u64);
                put_varint(&mut places, picture.scans.len() as u64);
                last_start = start;
                for scan in scans.by_ref().take(picture.scans.len()) {
                    between_fill(raw, scan).for_each(|stretch| splicer.take(stretch));
                }
            }
            Use::Repeat(source) => splicer.take_repeat(body.clone(), source),
            Use::Kept => {}
        }
    }
    let (rest, splices) = splicer.finish();
    Ok(Encoded { head, parts: vec![rest, [splices, places, notes].concat()] })
}

/// Appends the streams to `head` and the scans' notes to `notes`. Gives where each scan's data was.
fn code_streams(
    raw: &[u8],
    pictures: &[Picture<'_>],
    workers: &Workers,
    head: &mut Vec<u8>,
    notes: &mut Vec<u8>,
) -> Result<Vec<Range<usize>>, Corrupt> {
    let (mut scans, mut open) = (Vec::new(), None);
    let mut buffers: [BlockBuffer; STREAMS_AT_ONCE] = Default::default();
    for streams in divide(pictures).chunks(STREAMS_AT_ONCE) {
        for (bands, blocks) in streams.iter().zip(&mut buffers) {
            blocks.reserve(bands, pictures);
            for (index, row, range) in rows_of(bands, pictures) {
                let picture = &pictures[index];
                let reader = open.get_or_insert_with(|| PictureReader::new(raw, picture));
                reader.read_row(row, &mut blocks.blocks()[range])?;
                if let Some(reader) = open.take_if(|_| row + 1 == picture.rows) {
                    scans.extend(reader.finish(notes)?);
                }
            }
        }
        let mut coded: [Vec<u8>; STREAMS_AT_ONCE] = Default::default();
        workers.share(
            streams.iter().zip(&mut buffers).zip(&mut coded),
            |((bands, blocks), coded)| {
                put_varint(coded, bands.iter().map(|band| band.rows.len() as u64).sum());
                model::encode(pictures, bands, blocks.blocks(), coded);
            },
        );
        head.extend(coded.concat());
    }
    Ok(scans)
}

/// The bands of each stream. A picture that needs more than one stream gets streams of its own, of
/// like size and as many as keep the threads busy.
fn divide(pictures: &[Picture<'_>]) -> Vec<Vec<Band>> {
    let (mut streams, mut room) = (Vec::<Vec<Band>>::new(), 0);
    for (index, picture) in pictures.iter().enumerate() {
        let count = match picture.rows.div_ceil(MAX_STREAM_BLOCKS / picture.blocks_per_row()) {
            1 => 1,
            count => count.next_multiple_of(STREAMS_AT_ONCE),
        };
        for part in 0..count {
            let rows = part * picture.rows / count..(part + 1) * picture.rows / count;
            let band = Band { picture: index, rows };
            let blocks = band.blocks(pictures);
            match streams.last_mut() {
                Some(bands) if count == 1 && blocks <= room => bands.push(band),
                _ => {
                    streams.push(vec![band]);
                    room = MAX_STREAM_BLOCKS;
                }
            }
            room -= blocks;
        }
    }
    streams
}
