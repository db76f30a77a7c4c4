//! The steps of match finding for AVX2.

use std::arch::x86_64::*;

use zerocopy::transmute;

use super::Simd;

/// The AVX2 steps, held as closures. A closure inherits the CPU features of the function that makes
/// it, which a trait's method cannot, so generic code can call them without `unsafe`.
#[target_feature(enable = "avx2")]
pub fn steps() -> impl Simd {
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
