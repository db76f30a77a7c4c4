//! Measures how much of a block repeats earlier bytes at length, which no excerpt can show.
//!
//! Only every 64th position is indexed. The source of a long repeat covers such a position, so
//! trying 64 positions in a row at each of a few probes finds it. That reads memory at about the
//! speed of a copy.

/// The distance between indexed positions.
const STEP: usize = 64;
const HASHED_LEN: usize = 32;
const MIN_REPEAT_LEN: usize = 192;
const BYTES_PER_PROBE: usize = 4096;
const MIN_PROBES: usize = 8;
const MAX_PROBES: usize = 512;
/// A bucket holds a position, divided by [`STEP`], above this many more bits of its hash. They save
/// most comparisons with a false candidate.
const TAG_BITS: u32 = 10;
const TAG_MASK: u32 = (1 << TAG_BITS) - 1;

/// The share of `block` that lies in long repeats, in 256ths.
pub fn long_repeats(block: &[u8]) -> usize {
    let Some(room) =
        block.len().checked_sub(STEP + MIN_REPEAT_LEN).filter(|&room| room >= MIN_REPEAT_LEN)
    else {
        return 0;
    };
    let mut buckets = vec![0u32; bucket_count(block.len())];
    let index_shift = 64 - buckets.len().ilog2();
    let bucket_and_tag = |position: usize| {
        let words = block[position..position + HASHED_LEN].as_chunks().0.iter();
        let hash = words.fold(0u64, |hash, word| {
            (hash.rotate_left(29) ^ u64::from_le_bytes(*word)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        });
        ((hash >> index_shift) as usize, (hash >> 24) as u32 & TAG_MASK)
    };
    // Backwards, so that of positions with one hash the earliest stays.
    for step in (0..room / STEP).rev() {
        let (bucket, tag) = bucket_and_tag(step * STEP);
        buckets[bucket] = (step as u32) << TAG_BITS | tag;
    }
    let repeats = |position: usize| {
        let (bucket, tag) = bucket_and_tag(position);
        let source = (buckets[bucket] >> TAG_BITS) as usize * STEP;
        buckets[bucket] & TAG_MASK == tag
            && source < position
            && block[source..source + MIN_REPEAT_LEN] == block[position..position + MIN_REPEAT_LEN]
    };
    let probes = (room / BYTES_PER_PROBE).clamp(MIN_PROBES, MAX_PROBES);
    let starts = (1..=probes).map(|probe| probe * (room / probes));
    256 * starts.filter(|&start| (start..start + STEP).any(repeats)).count() / probes
}

fn bucket_count(size: usize) -> usize {
    (size / STEP).next_power_of_two().max(2)
}

pub fn memory(size: usize) -> usize {
    bucket_count(size) * size_of::<u32>()
}
