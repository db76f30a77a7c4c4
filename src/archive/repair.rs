//! Rebuilds a damaged archive from its parity frames.
//!
//! The archive is copied from start to end, and each stripe that can be healed is written anew on
//! the way. Parity frames say how far back their stripe starts. If that is inside what came before,
//! bytes were cut out of the stripe, and its shards are sought on both sides of the cut.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use super::read::scan::Lookahead;
use super::{MemoryLimit, READ, Resources, WRITE};
use crate::Result;
use crate::error::ActionContext;
use crate::format::frame::{Frame, FrameKind, HEADER_SIZE, Header};
use crate::format::parity::{Parity, Stripe};
use crate::format::segment::{END_FRAME_SIZE, Ledger};

/// The most memory that a [`FoundParity`] takes: an offset and a checksum for each of its 1,024
/// shards.
const MAX_FOUND_PARITY_SIZE: usize = 24 << 10;

/// What a repair did. Only a check of the result shows that it is whole.
#[derive(Debug, Default)]
pub struct Healing {
    /// The stripes for which some parity was found.
    pub stripes: usize,
    /// The shards that were rebuilt.
    pub healed: usize,
    /// The stripes that lack more shards than they have parity.
    pub unhealed: Vec<Unhealed>,
}

/// A stripe that cannot be healed.
#[derive(Debug)]
pub struct Unhealed {
    /// Its bytes in the damaged archive.
    pub range: Range<u64>,
    /// Its damaged shards, or `None` if the checksums that tell them are lost.
    pub lost: Option<usize>,
    /// Its valid parity shards.
    pub parity: usize,
}

/// The valid parity frames of one stripe. Offsets are those of the damaged archive.
struct FoundParity {
    stripe: Stripe,
    /// Of the stripe's first parity frame.
    sequence: u32,
    position: u64,
    shard_crcs: Vec<u32>,
    /// The number and offset of each; there is at least one.
    shards: Vec<(usize, u64)>,
    /// Where the last parity or end frame before the stripe ends.
    earliest_start: u64,
}

/// Copies `damaged` to `out`, which is empty, and heals all that can be healed.
pub fn repair(
    mut damaged: impl Read + Seek,
    mut out: impl Read + Write + Seek,
    resources: &Resources,
) -> Result<Healing> {
    let memory = resources.memory;
    let stripes = find_parity(&mut damaged, memory)?;
    let mut report = Healing { stripes: stripes.len(), ..Healing::default() };
    // How far `damaged` has been copied, and where the last segment that was rebuilt in `out` ends.
    let mut copied = 0;
    let mut last_end = 0;
    for found in &stripes {
        resources.monitor.check_cancelled()?;
        let stripe = found.stripe;
        let (number, offset) = found.shards[0];
        let shard_count = stripe.data_count() + stripe.parity_count();
        // The shards, a second reading of them, and the decoder's own two copies.
        memory.check(4 * stripe.shard_size() as u64 * shard_count as u64)?;
        let claimed_start = offset as i64 - stripe.distance_to(number) as i64;
        let start = claimed_start.max(found.earliest_start.max(copied) as i64) as u64;
        let mut shards = found.read_shards(&mut damaged, start as i64)?;
        if claimed_start < start as i64 {
            found.replace_lost(&mut shards, &found.read_shards(&mut damaged, claimed_start)?);
        }
        let (lost, parity) = (found.lost_among(&shards), found.shards.len());
        let is_unsure =
            found.shard_crcs.is_empty() && !found.gives_its_parity(&shards, &mut damaged)?;
        if is_unsure || lost.len() > parity {
            let range = start..start + stripe.size() as u64;
            let lost = if is_unsure { None } else { Some(lost.len()) };
            report.unhealed.push(Unhealed { range, lost, parity });
            continue;
        }
        if !lost.is_empty() {
            stripe.heal(&mut shards, &lost, &found.read_parity(&mut damaged, lost.len())?);
            report.healed += lost.len();
        }
        copy(&mut damaged, copied..start, &mut out)?;
        let written = found.write(&mut out, &shards)?;
        // A segment that claims to start inside an earlier one is not believed.
        if stripe.is_last()
            && let Some(segment) = written.start.checked_sub(stripe.offset.get())
            && segment >= last_end
        {
            let frame = end_frame(&mut out, segment, written.end)?;
            out.seek(SeekFrom::Start(written.end))
                .and_then(|_| out.write_all(&frame))
                .doing(WRITE)?;
            last_end = written.end;
        }
        copied = found.end();
    }
    copy(&mut damaged, copied..u64::MAX, &mut out).map(|()| report)
}

fn copy(damaged: &mut (impl Read + Seek), range: Range<u64>, out: &mut impl Write) -> Result<()> {
    damaged.seek(SeekFrom::Start(range.start)).doing(READ)?;
    io::copy(&mut damaged.take(range.end - range.start), out).map(drop).doing("copy the archive")
}

impl FoundParity {
    /// Where the stripe's parity frames end, with the end frame if that follows.
    fn end(&self) -> u64 {
        let stripe = self.stripe;
        let (number, offset) = self.shards[self.shards.len() - 1];
        let end_frame = if stripe.is_last() { END_FRAME_SIZE as u64 } else { 0 };
        offset + stripe.distance_to(stripe.parity_count()) - stripe.distance_to(number) + end_frame
    }

    /// What lies before the archive's start reads as zeros.
    fn read_shards(&self, source: &mut (impl Read + Seek), start: i64) -> Result<Vec<u8>> {
        let missing = (start.min(0).unsigned_abs() as usize).min(self.stripe.size());
        let mut shards = vec![0; missing];
        shards.extend(read_at(source, start.max(0) as u64, self.stripe.size() - missing)?);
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
        let read = |&(number, offset): &(usize, u64)| {
            let header =
                Header::parse(&read_at(damaged, offset, HEADER_SIZE)?).map_err(|f| f.at(offset))?;
            let stored = read_at(damaged, offset + HEADER_SIZE as u64, header.stored_size())?;
            let raw = Frame::new(offset, header, stored).decode()?;
            Ok((number, Parity::read(&raw).map_err(|fault| fault.at(offset))?.shard.to_vec()))
        };
        self.shards.iter().take(count).map(read).collect()
    }

    /// Without the checksums, shows that the shards are whole: they give the same parity again.
    fn gives_its_parity(&self, shards: &[u8], damaged: &mut (impl Read + Seek)) -> Result<bool> {
        let rebuilt = self.stripe.parity_shards(shards);
        Ok(self.read_parity(damaged, 1)?.iter().all(|(number, shard)| rebuilt[*number] == *shard))
    }

    /// Appends the stripe and its parity frames, and says where they lie.
    fn write(&self, out: &mut (impl Write + Seek), shards: &[u8]) -> Result<Range<u64>> {
        let start = out.stream_position().doing(WRITE)?;
        out.write_all(&shards[..self.stripe.size()]).doing(WRITE)?;
        for (number, frame) in self.stripe.frames(shards).iter().enumerate() {
            let header = frame.header(self.sequence.wrapping_add(number as u32), self.position);
            out.write_all(&frame.to_bytes(&header)).doing(WRITE)?;
        }
        Ok(start..out.stream_position().doing(WRITE)?)
    }
}

/// Rebuilds a segment's end frame from its headers. Empty if one of them is not valid.
fn end_frame(out: &mut (impl Read + Seek), segment: u64, end: u64) -> Result<Vec<u8>> {
    let mut ledger = Ledger::default();
    while segment + ledger.next.offset < end {
        match Header::parse(&read_at(out, segment + ledger.next.offset, HEADER_SIZE)?) {
            Ok(header) => ledger.record(&header),
            Err(_) => return Ok(Vec::new()),
        }
    }
    let frame = ledger.end_frame();
    Ok(frame.to_bytes(&frame.header(ledger.next.sequence, ledger.next.position)))
}

/// The stripes that have a valid parity frame, in order.
fn find_parity(damaged: impl Read, memory: MemoryLimit) -> Result<Vec<FoundParity>> {
    let (mut input, mut stripes) = (Lookahead::new(damaged), Vec::<FoundParity>::new());
    // Where the last valid parity or end frame ends, and whether more of its stripe may follow.
    let (mut earliest_start, mut is_open) = (0, false);
    while let Some(header) = input.find_header()? {
        let offset = input.offset;
        input.take(HEADER_SIZE)?;
        if !matches!(header.kind, FrameKind::PARITY | FrameKind::END)
            || header.check().is_err()
            || input.holds_header_within(header.stored_size())
        {
            continue;
        }
        memory.check((header.stored_size() + stripes.len() * MAX_FOUND_PARITY_SIZE) as u64)?;
        let stored = input.take(header.stored_size())?;
        if header.check_stored(&stored).is_err() {
            input.put_back(stored);
            continue;
        }
        let before = std::mem::replace(&mut earliest_start, input.offset);
        let was_open = std::mem::replace(&mut is_open, header.kind == FrameKind::PARITY);
        let Ok(raw) = Frame::new(offset, header, stored).decode() else { continue };
        let Ok(Parity { stripe, number, shard_crcs, .. }) = Parity::read(&raw) else { continue };
        let sequence = header.sequence.get().wrapping_sub(number as u32);
        let follows = |last: &FoundParity| {
            let is_later = last.shards.last().is_some_and(|shard| shard.0 < number);
            was_open && is_later && (last.stripe, last.sequence) == (stripe, sequence)
        };
        if !stripes.last().is_some_and(follows) {
            stripes.push(FoundParity {
                stripe,
                sequence,
                position: header.position.get(),
                shard_crcs: Vec::new(),
                shards: Vec::new(),
                earliest_start: before,
            });
        }
        let found = stripes.last_mut().expect("it was there or has been pushed");
        found.shards.push((number, offset));
        if found.shard_crcs.is_empty() {
            found.shard_crcs = shard_crcs.iter().map(|crc| crc.get()).collect();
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
