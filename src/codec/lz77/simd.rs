//! The two comparisons that match finders spend their time in, each with a portable twin.

pub trait Simd: Copy {
    /// The number of equal bytes at the start.
    fn common_prefix(self, a: &[u8; 32], b: &[u8; 32]) -> usize;

    /// Bit `i` says that `row[i] ^ tag` is below `limit`. All are below 2^31.
    fn tagged(self, row: &[u32; 16], tag: u32, limit: u32) -> u32;
}

#[derive(Clone, Copy)]
pub struct Portable;

impl Simd for Portable {
    #[inline(always)]
    fn common_prefix(self, a: &[u8; 32], b: &[u8; 32]) -> usize {
        for (i, (a, b)) in a.as_chunks().0.iter().zip(b.as_chunks().0).enumerate() {
            let difference = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
            if difference != 0 {
                return 8 * i + difference.trailing_zeros() as usize / 8;
            }
        }
        32
    }

    #[inline(always)]
    fn tagged(self, row: &[u32; 16], tag: u32, limit: u32) -> u32 {
        (0..16).fold(0, |mask, i| mask | u32::from(row[i] ^ tag < limit) << i)
    }
}

/// Closures inherit the CPU features of the function that makes them, which methods cannot.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1")]
pub fn avx2() -> impl Simd {
    use std::arch::x86_64::*;
    use zerocopy::transmute;

    #[derive(Clone, Copy)]
    struct Avx2<P, T>(P, T);

    impl<P, T> Simd for Avx2<P, T>
    where
        P: Copy + Fn(&[u8; 32], &[u8; 32]) -> usize,
        T: Copy + Fn(&[u32; 16], u32, u32) -> u32,
    {
        #[inline(always)]
        fn common_prefix(self, a: &[u8; 32], b: &[u8; 32]) -> usize {
            self.0(a, b)
        }

        #[inline(always)]
        fn tagged(self, row: &[u32; 16], tag: u32, limit: u32) -> u32 {
            self.1(row, tag, limit)
        }
    }

    Avx2(
        |a: &[u8; 32], b: &[u8; 32]| {
            let equal = _mm256_movemask_epi8(_mm256_cmpeq_epi8(transmute!(*a), transmute!(*b)));
            equal.trailing_ones() as usize
        },
        |row: &[u32; 16], tag: u32, limit: u32| {
            let (tag, limit) = (_mm256_set1_epi32(tag as i32), _mm256_set1_epi32(limit as i32));
            let [low, high]: [__m256i; 2] = transmute!(*row);
            let mask = |half| {
                let below = _mm256_cmpgt_epi32(limit, _mm256_xor_si256(half, tag));
                _mm256_movemask_ps(_mm256_castsi256_ps(below)) as u32
            };
            mask(low) | mask(high) << 8
        },
    )
}
