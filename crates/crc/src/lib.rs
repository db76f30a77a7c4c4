//! The CRC-32 of zip and gzip, which cz's frames have too. It is internal to cz, and may change.
//!
//! WebAssembly has no carry-less multiplication, and with tables alone the checksums take as long as the fast
//! levels' decoding. But x^300 + x^155 + x^117 + x^89 + 1 is a multiple of the CRC's polynomial, and so is the
//! same in x^128. So a byte can be cleared, without changing the CRC, by XOR into four bytes at fixed distances
//! after it. That is vector code, and leaves only the last few KB for the tables.

/// The distances, in bytes.
const TAPS: [usize; 4] = [145 * 16, 183 * 16, 211 * 16, 300 * 16];
const REACH: usize = TAPS[3];
/// So many bytes are folded at once. None of them depends on another.
const STEP: usize = 2048;
const WINDOW_SIZE: usize = REACH + 8 * STEP;

pub fn crc(bytes: &[u8]) -> u32 {
    let folds = cfg!(target_family = "wasm") && bytes.len() >= 4 * REACH;
    if folds { by_folding(bytes) } else { crc32fast::hash(bytes) }
}

fn by_folding(bytes: &[u8]) -> u32 {
    let (front, back) = bytes.split_at((bytes.len() - REACH) / STEP * STEP);
    // What the bytes before `end` were when they were cleared.
    let (mut window, mut end) = ([0; WINDOW_SIZE], REACH);
    for (index, step) in front.as_chunks::<STEP>().0.iter().enumerate() {
        if end == WINDOW_SIZE {
            window.copy_within(end - REACH.., 0);
            end = REACH;
        }
        let (before, after) = window.split_at_mut(end);
        let [a, b, c, d] = TAPS.map(|tap| &before[end - tap..][..STEP]);
        for (i, out) in after[..STEP].iter_mut().enumerate() {
            *out = step[i] ^ a[i] ^ b[i] ^ c[i] ^ d[i];
        }
        if index == 0 {
            // The CRC's start value.
            after[..4].iter_mut().for_each(|byte| *byte ^= 0xff);
        }
        end += STEP;
    }
    let mut rest = back.to_vec();
    for tap in TAPS {
        rest.iter_mut().zip(&window[end - tap..end]).for_each(|(byte, cleared)| *byte ^= cleared);
    }
    let mut hasher = crc32fast::Hasher::new_with_initial(u32::MAX);
    hasher.update(&rest);
    hasher.finalize()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folding_gives_the_same_crc() {
        let bytes =
            Vec::from_iter((0..100_000u32).map(|i| crc32fast::hash(&i.to_le_bytes()) as u8));
        for len in (4 * REACH..bytes.len()).step_by(997).chain([REACH + 8 * STEP, REACH + 9 * STEP])
        {
            assert_eq!(by_folding(&bytes[..len]), crc32fast::hash(&bytes[..len]), "{len}");
        }
    }
}
