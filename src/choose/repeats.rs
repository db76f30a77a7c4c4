//! Measures how much of a block repeats earlier bytes at length, which no sample can show.
//!
//! Only every 64th place is indexed. A long repeat covers such a place in its source, so trying
//! 64 places in a row at each of a few probes finds it. That reads memory at about copy speed.

const STEP: usize = 64;
const HASHED_LEN: usize = 32;
const LONG: usize = 192;
const MAX_PROBES: usize = 512;
/// A slot holds a place, in steps, above these bits of its hash.
const TAG_BITS: u32 = 10;
const TAG_MASK: u32 = (1 << TAG_BITS) - 1;

/// In 256ths of the block.
pub fn long_repeats(block: &[u8]) -> usize {
    let Some(room) = block.len().checked_sub(STEP + LONG).filter(|&room| room >= LONG) else {
        return 0;
    };
    let mut slots = vec![0u32; slot_count(block.len())];
    let index_shift = 64 - slots.len().ilog2();
    let slot_and_tag = |place: usize| {
        let words = block[place..place + HASHED_LEN].as_chunks().0.iter();
        let hash = words.fold(0u64, |hash, word| {
            (hash.rotate_left(29) ^ u64::from_le_bytes(*word)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        });
        ((hash >> index_shift) as usize, (hash >> 24) as u32 & TAG_MASK)
    };
    // Backward, so that the first of equal places stays.
    for step in (0..room / STEP).rev() {
        let (slot, tag) = slot_and_tag(step * STEP);
        slots[slot] = (step as u32) << TAG_BITS | tag;
    }
    let repeats = |place: usize| {
        let (slot, tag) = slot_and_tag(place);
        let source = (slots[slot] >> TAG_BITS) as usize * STEP;
        slots[slot] & TAG_MASK == tag
            && source < place
            && block[source..source + LONG] == block[place..place + LONG]
    };
    let probes = (room >> 12).clamp(8, MAX_PROBES);
    let starts = (1..=probes).map(|probe| probe * (room / probes));
    256 * starts.filter(|&start| (start..start + STEP).any(repeats)).count() / probes
}

fn slot_count(size: usize) -> usize {
    (size / STEP).next_power_of_two().max(2)
}

pub fn memory(size: usize) -> usize {
    slot_count(size) * size_of::<u32>()
}
