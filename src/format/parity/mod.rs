//! Parity frames: Reed-Solomon shards over a stretch of a segment's bytes, headers and all.

use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{HighRateDecoder, HighRateEncoder, RateDecoder, RateEncoder};
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::frame::{FrameKind, HEADER_SIZE, PackedFrame};
use super::segment::{IndexRow, SIGNATURE};
use super::{Fault, require};

const MAX_SHARDS: usize = 1024;
const MAX_SHARD_SIZE: usize = 512 << 10;
/// Below this, the frames' headers would cost more than the shards that they carry.
const MIN_SHARD_SIZE: usize = 512;
const WITHIN_LIMITS: &str = "a stripe within the format's limits suits the library";

/// A stretch of a segment, and how it is cut into shards. Each of its parity frames repeats this.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Stripe {
    pub offset: U64,
    size: U32,
    shard_size: U32,
    parity_count: U16,
    is_last: u8,
}

/// The raw bytes of one parity frame.
pub struct Parity<'a> {
    pub stripe: Stripe,
    pub number: usize,
    /// The checksum of each data shard, in the frames that carry them; otherwise empty.
    pub shard_crcs: &'a [U32],
    pub shard: &'a [u8],
}

impl<'a> Parity<'a> {
    pub fn read(raw: &'a [u8]) -> Result<Self, Fault> {
        const WRONG_SIZE: &str = "a parity frame has the wrong size";
        let (stripe, rest) = Stripe::read_from_prefix(raw).or(Err(Fault::Reject(WRONG_SIZE)))?;
        let (number, rest) = U16::read_from_prefix(rest).or(Err(Fault::Reject(WRONG_SIZE)))?;
        let number = usize::from(number.get());
        let valid = (64..=MAX_SHARD_SIZE).contains(&stripe.shard_size())
            && stripe.shard_size().is_multiple_of(64)
            && (1..=MAX_SHARDS).contains(&stripe.data_count())
            && (number + 1..=MAX_SHARDS).contains(&stripe.parity_count())
            && stripe.is_last <= 1;
        require(valid, "a parity frame's fields are out of range")?;
        match <[U32]>::ref_from_prefix_with_elems(rest, stripe.crc_count(number)) {
            Ok((shard_crcs, shard)) if shard.len() == stripe.shard_size() => {
                Ok(Self { stripe, number, shard_crcs, shard })
            }
            _ => Err(Fault::Reject(WRONG_SIZE)),
        }
    }
}

/// Whether a stripe is the last of its segment.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StripePlace {
    Inner,
    Last,
}

impl Stripe {
    /// The shape that gives `size` bytes at `offset` about `percent` of parity.
    pub fn plan(offset: u64, size: usize, percent: u8, place: StripePlace) -> Self {
        let is_last = place == StripePlace::Last;
        let shard_size = shard_size_for(size as u64);
        let parity_count = parity_count_for(size as u64, percent);
        Self {
            offset: offset.into(),
            size: U32::new(size as u32),
            shard_size: U32::new(shard_size as u32),
            parity_count: U16::new(parity_count as u16),
            is_last: is_last.into(),
        }
    }

    pub fn size(&self) -> usize {
        self.size.get() as usize
    }

    pub fn shard_size(&self) -> usize {
        self.shard_size.get() as usize
    }

    pub fn data_count(&self) -> usize {
        self.size().div_ceil(self.shard_size())
    }

    pub fn parity_count(&self) -> usize {
        self.parity_count.get().into()
    }

    /// Whether only the end frame follows this stripe's parity frames.
    pub fn is_last(&self) -> bool {
        self.is_last == 1
    }

    fn crc_count(&self, number: usize) -> usize {
        let carries_crcs = number.is_multiple_of(8) || number + 1 == self.parity_count();
        if carries_crcs { self.data_count() } else { 0 }
    }

    /// How far parity frame `number` lies from the start of the stripe.
    pub fn distance_to(&self, number: usize) -> u64 {
        let fixed = HEADER_SIZE + 1 + size_of::<Self>() + 2 + self.shard_size();
        (self.size() + (0..number).map(|n| fixed + 4 * self.crc_count(n)).sum::<usize>()) as u64
    }

    /// `shards` are the stripe's bytes, filled with zeros to whole shards.
    pub fn parity_shards(&self, shards: &[u8]) -> Vec<Vec<u8>> {
        let (data, parity, size) = (self.data_count(), self.parity_count(), self.shard_size());
        let mut encoder = HighRateEncoder::new(data, parity, size, DefaultEngine::new(), None)
            .expect(WITHIN_LIMITS);
        for shard in shards.chunks(size) {
            encoder.add_original_shard(shard).expect(WITHIN_LIMITS);
        }
        encoder.encode().expect(WITHIN_LIMITS).recovery_iter().map(<[u8]>::to_vec).collect()
    }

    /// The frames that carry [`Self::parity_shards`].
    pub fn frames(&self, shards: &[u8]) -> Vec<PackedFrame> {
        let crcs: Vec<U32> =
            shards.chunks(self.shard_size()).map(|s| crc32fast::hash(s).into()).collect();
        let frames = self.parity_shards(shards).into_iter().enumerate().map(|(number, shard)| {
            let crcs = crcs[..self.crc_count(number)].as_bytes();
            let raw = [self.as_bytes(), &(number as u16).to_le_bytes(), crcs, &shard].concat();
            PackedFrame::plain(FrameKind::PARITY, raw)
        });
        frames.collect()
    }

    /// Rebuilds the `lost` ones among `shards` from as many parity shards, which have their numbers.
    pub fn heal(&self, shards: &mut [u8], lost: &[usize], parity: &[(usize, Vec<u8>)]) {
        let size = self.shard_size();
        let engine = DefaultEngine::new();
        let mut decoder =
            HighRateDecoder::new(self.data_count(), self.parity_count(), size, engine, None)
                .expect(WITHIN_LIMITS);
        for (i, shard) in shards.chunks(size).enumerate().filter(|(i, _)| !lost.contains(i)) {
            decoder.add_original_shard(i, shard).expect(WITHIN_LIMITS);
        }
        for (number, shard) in parity {
            decoder.add_recovery_shard(*number, shard).expect(WITHIN_LIMITS);
        }
        for (i, shard) in decoder.decode().expect(WITHIN_LIMITS).restored_original_iter() {
            shards[i * size..][..size].copy_from_slice(shard);
        }
    }
}

fn shard_size_for(stripe_size: u64) -> u64 {
    stripe_size.div_ceil(MAX_SHARDS as u64).next_multiple_of(64).max(MIN_SHARD_SIZE as u64)
}

fn parity_count_for(stripe_size: u64, percent: u8) -> u64 {
    let data_count = stripe_size.div_ceil(shard_size_for(stripe_size));
    // The least damage may lie across two shards.
    (data_count * u64::from(percent)).div_ceil(100).max(2)
}

/// The percentage of parity in an archive with these frames, or 0 if it has none.
///
/// It is not stored, and rounding makes many percentages give a small stripe the same frames. This
/// is the share of the whole archive, or more if that would give any stripe less than it has.
pub fn percent_of(rows: impl Iterator<Item = IndexRow>) -> u8 {
    let (mut data_total, mut parity_total, mut least) = (0, 0, 0);
    let (mut size, mut parity_count) = (SIGNATURE.len() as u64, 0);
    for row in rows {
        if row.kind == FrameKind::PARITY {
            parity_count += 1;
            continue;
        }
        if parity_count > 0 || row.kind == FrameKind::END {
            data_total += size.next_multiple_of(shard_size_for(size));
            parity_total += parity_count * shard_size_for(size);
            if parity_count > 0 {
                let is_enough = |&percent: &u8| parity_count_for(size, percent) >= parity_count;
                least = least.max((1..100).find(is_enough).unwrap_or(100));
            }
            (size, parity_count) = (0, 0);
        }
        size += match row.kind {
            FrameKind::END => SIGNATURE.len() as u64,
            _ => HEADER_SIZE as u64 + u64::from(row.stored_size.get()),
        };
    }
    least.max((parity_total.saturating_mul(100) / data_total.max(1)).min(100) as u8)
}

#[cfg(test)]
mod tests;
