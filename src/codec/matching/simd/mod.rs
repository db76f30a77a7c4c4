//! The steps of match finding that a compiler does not turn into vector code by itself, each
//! written in plain Rust, for AVX2 and for NEON.

#[cfg(target_arch = "x86_64")]
pub mod avx2;
#[cfg(has_neon)]
mod neon;

/// The best that needs no check of the CPU.
#[cfg(not(has_neon))]
pub use self::PortableSimd as BaselineSimd;
#[cfg(has_neon)]
pub use self::neon::NeonSimd as BaselineSimd;

pub trait Simd: Copy {
    /// Bit `i` says that the bytes at `i` are equal.
    fn equal(self, a: &[u8; 32], b: &[u8; 32]) -> u32;

    /// The four bytes at each of the first eight positions.
    fn quads(self, bytes: &[u8; 16]) -> [u32; 8];

    /// Lowers each value to at most its bound. Bit `i` says that value `i` is then below it.
    fn clamp(self, values: &mut [u32; 8], bounds: [u32; 8]) -> u8;

    /// How many bytes are equal from the start.
    #[inline(always)]
    fn common_prefix(self, a: &[u8; 32], b: &[u8; 32]) -> usize {
        self.equal(a, b).trailing_ones() as usize
    }

    /// Lowers each of `best` to at most `base` plus its price, ORed with its mask. There are at least 32 masks.
    #[inline(always)]
    fn lower(self, best: &mut [u32; 32], base: u32, prices: &[u32; 32], masks: &[u32]) {
        for ((best, price), mask) in best.iter_mut().zip(*prices).zip(masks) {
            *best = (*best).min((base + price) | mask);
        }
    }
}

#[derive(Clone, Copy)]
#[cfg_attr(has_neon, allow(dead_code))]
pub struct PortableSimd;

impl Simd for PortableSimd {
    #[inline(always)]
    fn equal(self, a: &[u8; 32], b: &[u8; 32]) -> u32 {
        const LOW: u64 = u64::from_ne_bytes([0x7f; 8]);
        let mut mask = 0;
        for (i, (a, b)) in a.as_chunks().0.iter().zip(b.as_chunks().0).enumerate() {
            let difference = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
            let zero_bytes = !(((difference & LOW) + LOW) | difference | LOW);
            // The product gathers the top bit of every byte in the top byte.
            mask |= ((zero_bytes.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u32) << (8 * i);
        }
        mask
    }

    #[inline(always)]
    fn quads(self, bytes: &[u8; 16]) -> [u32; 8] {
        std::array::from_fn(|i| u32::from_le_bytes(*bytes[i..].first_chunk().unwrap()))
    }

    #[inline(always)]
    fn clamp(self, values: &mut [u32; 8], bounds: [u32; 8]) -> u8 {
        *values = std::array::from_fn(|i| values[i].min(bounds[i]));
        (0..8).fold(0, |mask, i| mask | u8::from(values[i] < bounds[i]) << i)
    }
}

#[cfg(all(test, has_neon))]
#[test]
fn neon_agrees_with_the_plain_code() {
    let mut rng = crate::codec::testing::Rng::new(1);
    for _ in 0..1000 {
        let a: [u8; 32] = rng.bytes(32).try_into().unwrap();
        let b = std::array::from_fn(|i| a[i] ^ rng.bytes(1)[0] & 0x81);
        assert_eq!(BaselineSimd.equal(&a, &b), PortableSimd.equal(&a, &b));
        for equal in 0..=32 {
            let b = std::array::from_fn(|i| if i == equal { !a[i] } else { a[i] });
            assert_eq!(BaselineSimd.common_prefix(&a, &b), equal);
        }
        let half = a.first_chunk().unwrap();
        assert_eq!(BaselineSimd.quads(half), PortableSimd.quads(half));
        let (values, bounds): ([u32; 8], [u32; 8]) =
            (zerocopy::transmute!(a), zerocopy::transmute!(b));
        let (mut ours, mut plain) = (values, values);
        assert_eq!(BaselineSimd.clamp(&mut ours, bounds), PortableSimd.clamp(&mut plain, bounds));
        assert_eq!(ours, plain);
    }
}
