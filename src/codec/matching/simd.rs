//! The three steps of match finding that a compiler does not turn into vector code by itself, each
//! written twice: in plain Rust and for AVX2.

pub trait Simd: Copy {
    /// Bit `i` says that the bytes at `i` are equal.
    fn equal(self, a: &[u8; 32], b: &[u8; 32]) -> u32;

    /// The four bytes at each of the first eight positions.
    fn quads(self, bytes: &[u8; 16]) -> [u32; 8];

    /// Lowers each value to at most its bound. Bit `i` says that value `i` is then below it.
    fn clamp(self, values: &mut [u32; 8], bounds: [u32; 8]) -> u8;
}

#[derive(Clone, Copy)]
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

/// The AVX2 steps, held as closures. A closure inherits the CPU features of the function that makes
/// it, which a trait's method cannot, so generic code can call them without `unsafe`.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
pub fn avx2() -> impl Simd {
    use std::arch::x86_64::*;
    use zerocopy::transmute;

    #[derive(Clone, Copy)]
    struct Avx2<E, Q, C>(E, Q, C);

    impl<E, Q, C> Simd for Avx2<E, Q, C>
    where
        E: Copy + Fn(&[u8; 32], &[u8; 32]) -> u32,
        Q: Copy + Fn(&[u8; 16]) -> [u32; 8],
        C: Copy + Fn(&mut [u32; 8], [u32; 8]) -> u8,
    {
        #[inline(always)]
        fn equal(self, a: &[u8; 32], b: &[u8; 32]) -> u32 {
            self.0(a, b)
        }

        #[inline(always)]
        fn quads(self, bytes: &[u8; 16]) -> [u32; 8] {
            self.1(bytes)
        }

        #[inline(always)]
        fn clamp(self, values: &mut [u32; 8], bounds: [u32; 8]) -> u8 {
            self.2(values, bounds)
        }
    }

    // Hidden from the compiler, which would otherwise split the one shuffle into four.
    let order: [u8; 32] = std::hint::black_box(std::array::from_fn(|i| (i / 4 + i % 4) as u8));
    Avx2(
        |a: &[u8; 32], b: &[u8; 32]| {
            _mm256_movemask_epi8(_mm256_cmpeq_epi8(transmute!(*a), transmute!(*b))) as u32
        },
        move |bytes: &[u8; 16]| {
            let twice = _mm256_broadcastsi128_si256(transmute!(*bytes));
            transmute!(_mm256_shuffle_epi8(twice, transmute!(order)))
        },
        |values: &mut [u32; 8], bounds: [u32; 8]| {
            let clamped = _mm256_min_epu32(transmute!(*values), transmute!(bounds));
            *values = transmute!(clamped);
            let below = _mm256_cmpgt_epi32(transmute!(bounds), clamped);
            _mm256_movemask_ps(_mm256_castsi256_ps(below)) as u8
        },
    )
}
