//! Rebuilds a damaged archive from its parity frames.

use std::collections::BTreeMap;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use super::input::Input;
use super::options::MemoryLimit;
use super::{READ, ReadOptions, WRITE};
use crate::Result;
use crate::error::Context;
use crate::format::frame::{Frame, HEADER_SIZE, Header, Kind};
use crate::format::parity::{Parity, Stripe};
use crate::format::segment::Ledger;

/// What a repair did. Only a check of the result shows that it is whole.
#[derive(Debug, Default)]
pub struct Repair {
    /// The stripes for which some parity was found.
    pub stripes: usize,
    /// The shards that were rebuilt.
    pub healed: usize,
    /// The stripes that lack more shards than they have parity.
    pub beyond: Vec<Beyond>,
}

/// A stripe that cannot be healed.
#[derive(Debug)]
pub struct Beyond {
    /// Its bytes in the archive.
    pub range: Range<u64>,
    /// Its damaged shards, or `None` if the checksums that tell them are lost.
    pub lost: Option<usize>,
    /// Its sound parity shards.
    pub parity: usize,
}

/// The sound parity frames of one stripe.
struct Remains {
    stripe: Stripe,
    /// Of the stripe's first parity frame.
    sequence: u32,
    position: u64,
    shard_crcs: Vec<u32>,
    /// Where each parity frame lies in the damaged archive, by its number.
    shards: BTreeMap<usize, u64>,
}

/// Copies `damaged` to `out`, which is empty, and heals there all that can be healed.
pub fn repair(
    mut damaged: impl Read + Seek,
    mut out: impl Read + Write + Seek,
    options: &ReadOptions,
) -> Result<Repair> {
    let memory = options.resources.memory();
    let stripes = find_parity(&mut damaged, memory)?;
    // Parity frames know their offsets, and so tell how many bytes were cut out before them.
    let cut_out = stripes.iter().map(|(start, r)| r.stripe.offset.get() as i64 - start).max();
    let shift = cut_out.unwrap_or(0).max(0);
    damaged.rewind().doing(READ)?;
    out.seek(SeekFrom::Start(shift as u64)).doing(WRITE)?;
    io::copy(&mut damaged, &mut out).doing("copy the archive")?;

    let mut report = Repair { stripes: stripes.len(), ..Repair::default() };
    for (start, remains) in &stripes {
        let (stripe, start) = (remains.stripe, (start + shift) as u64);
        let shard_count = stripe.data_count() + stripe.parity_count();
        memory.check((4 * stripe.shard_size() * shard_count) as u64)?;
        let mut shards = remains.read_shards(&mut out, start)?;
        if shift > 0 {
            // What precedes the cut has not moved.
            remains.replace_lost(&mut shards, &remains.read_shards(&mut damaged, start)?);
        }
        let (lost, parity) = (remains.lost_among(&shards), remains.shards.len());
        let is_unsure =
            remains.shard_crcs.is_empty() && !remains.gives_its_parity(&shards, &mut damaged)?;
        if is_unsure || lost.len() > parity {
            let (range, lost) = (start..start + stripe.size() as u64, Some(lost.len()));
            report.beyond.push(Beyond { range, lost: lost.filter(|_| !is_unsure), parity });
            continue;
        }
        if !lost.is_empty() {
            stripe.heal(&mut shards, &lost, &remains.read_parity(&mut damaged, lost.len())?);
            report.healed += lost.len();
        }
        remains.write(&mut out, start, &shards)?;
    }
    Ok(report)
}

impl Remains {
    fn read_shards(&self, source: &mut (impl Read + Seek), start: u64) -> Result<Vec<u8>> {
        let mut shards = read_at(source, start, self.stripe.size())?;
        shards.resize(self.stripe.data_count() * self.stripe.shard_size(), 0);
        Ok(shards)
    }

    fn replace_lost(&self, shards: &mut [u8], others: &[u8]) {
        let size = self.stripe.shard_size();
        for i in self.lost_among(shards) {
            shards[i * size..][..size].copy_from_slice(&others[i * size..][..size]);
        }
    }

    fn lost_among(&self, shards: &[u8]) -> Vec<usize> {
        let shards = shards.chunks(self.stripe.shard_size()).zip(&self.shard_crcs).enumerate();
        shards.filter(|(_, (shard, crc))| crc32fast::hash(shard) != **crc).map(|(i, _)| i).collect()
    }

    fn read_parity(
        &self,
        damaged: &mut (impl Read + Seek),
        count: usize,
    ) -> Result<Vec<(usize, Vec<u8>)>> {
        let mut read = |offset| {
            let header =
                Header::parse(&read_at(damaged, offset, HEADER_SIZE)?).map_err(|f| f.at(offset))?;
            let stored = read_at(damaged, offset + HEADER_SIZE as u64, header.stored_size())?;
            let raw = Frame::new(offset, header, stored).decode()?;
            Ok(Parity::read(&raw).map_err(|fault| fault.at(offset))?.shard.to_vec())
        };
        self.shards
            .iter()
            .take(count)
            .map(|(&n, &offset)| read(offset).map(|shard| (n, shard)))
            .collect()
    }

    /// Without the checksums, shows that the shards are whole: they give the same parity again.
    fn gives_its_parity(&self, shards: &[u8], damaged: &mut (impl Read + Seek)) -> Result<bool> {
        let rebuilt = self.stripe.parity_shards(shards);
        Ok(self.read_parity(damaged, 1)?.iter().all(|(number, shard)| rebuilt[*number] == *shard))
    }

    /// Writes the stripe, its parity frames and, after the last stripe, the end frame.
    fn write(&self, out: &mut (impl Read + Write + Seek), start: u64, shards: &[u8]) -> Result<()> {
        out.seek(SeekFrom::Start(start)).doing(WRITE)?;
        out.write_all(&shards[..self.stripe.size()]).doing(WRITE)?;
        for (number, frame) in self.stripe.frames(shards).iter().enumerate() {
            let header = frame.header(self.sequence.wrapping_add(number as u32), self.position);
            out.write_all(&frame.to_bytes(&header)).doing(WRITE)?;
        }
        if self.stripe.is_last() {
            let end = out.stream_position().doing(WRITE)?;
            write_end_frame(out, start - self.stripe.offset.get(), end)?;
        }
        Ok(())
    }
}

/// An end frame follows from the headers before it, if they are all sound.
fn write_end_frame(out: &mut (impl Read + Write + Seek), segment: u64, end: u64) -> Result<()> {
    let mut ledger = Ledger::default();
    while segment + ledger.next.offset < end {
        match Header::parse(&read_at(out, segment + ledger.next.offset, HEADER_SIZE)?) {
            Ok(header) => ledger.record(&header),
            Err(_) => return Ok(()),
        }
    }
    let frame = ledger.end_frame();
    let header = frame.header(ledger.next.sequence, ledger.next.position);
    out.seek(SeekFrom::Start(end))
        .and_then(|_| out.write_all(&frame.to_bytes(&header)))
        .doing(WRITE)
}

/// The stripes that have a sound parity frame, by where they would start in `damaged`.
fn find_parity(damaged: impl Read, memory: MemoryLimit) -> Result<BTreeMap<i64, Remains>> {
    let (mut input, mut stripes) = (Input::new(damaged), BTreeMap::new());
    while let Some(header) = input.find_header()? {
        let offset = input.offset;
        input.take(HEADER_SIZE)?;
        if header.kind != Kind::PARITY
            || header.check().is_err()
            || input.holds_header_within(header.stored_size())
        {
            continue;
        }
        memory.check((header.stored_size() + stripes.len() * 8192) as u64)?;
        let stored = input.take(header.stored_size())?;
        if header.check_stored(&stored).is_err() {
            input.put_back(stored);
            continue;
        }
        let Ok(raw) = Frame::new(offset, header, stored).decode() else { continue };
        let Ok(Parity { stripe, number, shard_crcs, .. }) = Parity::read(&raw) else { continue };
        // Parity cannot make up for more than the archive's size, so a larger gap is not believed.
        if stripe.offset.get() > offset.saturating_mul(2) {
            continue;
        }
        let remains =
            stripes.entry(offset as i64 - stripe.distance_to(number) as i64).or_insert(Remains {
                stripe,
                sequence: header.sequence.get().wrapping_sub(number as u32),
                position: header.position.get(),
                shard_crcs: Vec::new(),
                shards: BTreeMap::new(),
            });
        if remains.stripe == stripe {
            remains.shards.insert(number, offset);
            if remains.shard_crcs.is_empty() {
                remains.shard_crcs = shard_crcs.iter().map(|crc| crc.get()).collect();
            }
        }
    }
    Ok(stripes)
}

/// What lies past the end reads as zeros.
fn read_at(source: &mut (impl Read + Seek), offset: u64, count: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(count);
    source.seek(SeekFrom::Start(offset)).doing(READ)?;
    source.take(count as u64).read_to_end(&mut bytes).doing(READ)?;
    bytes.resize(count, 0);
    Ok(bytes)
}
