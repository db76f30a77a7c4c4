//! Picks vector code: AVX2 at run time, and NEON when compiling, since every ARM64 has it. This is the one place
//! where a decoder's call needs `unsafe`.

/// Whether AVX2, BMI1, BMI2, LZCNT and POPCNT may be used. `CZ_PORTABLE=1` says no, so that the
/// portable code can be tested on any machine.
#[cfg(target_arch = "x86_64")]
pub static HAS_AVX2: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
    !cz_os::is_portable()
        && is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("lzcnt")
        && is_x86_feature_detected!("popcnt")
});

/// Defines a function that is compiled twice, with and without the features of [`HAS_AVX2`], and
/// runs the copy that suits the CPU. Whatever its hot loop calls must be `#[inline(always)]`.
///
/// `fn name(args) -> T { body }` compiles one body both ways.
/// `fn name(args) -> T { avx2 => { .. } portable => { .. } }` has a body for each; the first may
/// call intrinsics, and safe functions marked `#[target_feature(enable = "avx2")]`.
macro_rules! per_cpu {
    ($(#[$meta:meta])* $vis:vis fn $name:ident($($arg:ident: $type:ty),* $(,)?) $(-> $out:ty)?
        { avx2 => $avx2:block portable => $portable:block }) => {
        $(#[$meta])*
        $vis fn $name($($arg: $type),*) $(-> $out)? {
            #[cfg(target_arch = "x86_64")]
            if *$crate::codec::cpu::HAS_AVX2 {
                #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
                fn with_avx2($($arg: $type),*) $(-> $out)? $avx2
                #[allow(unsafe_code)]
                // SAFETY: the function is safe but for its CPU features, which were just checked.
                return unsafe { with_avx2($($arg),*) };
            }
            // A browser swaps in optimised code only at a call.
            #[cfg_attr(target_family = "wasm", inline(never))]
            #[cfg_attr(not(target_family = "wasm"), inline(always))]
            fn portable($($arg: $type),*) $(-> $out)? $portable
            portable($($arg),*)
        }
    };
    ($(#[$meta:meta])* $vis:vis fn $name:ident($($arg:ident: $type:ty),* $(,)?) $(-> $out:ty)?
        $body:block) => {
        $crate::codec::cpu::per_cpu! {
            $(#[$meta])* $vis fn $name($($arg: $type),*) $(-> $out)?
            { avx2 => $body portable => $body }
        }
    };
}
pub(crate) use per_cpu;

/// Defines functions that may call NEON's intrinsics.
#[cfg(has_neon)]
macro_rules! with_neon {
    ($($(#[$meta:meta])* $vis:vis fn $name:ident($($arg:ident: $type:ty),* $(,)?) $(-> $out:ty)? $body:block)*) => {$(
        $(#[$meta])*
        #[inline(always)]
        #[allow(unsafe_code)]
        $vis fn $name($($arg: $type),*) $(-> $out)? {
            #[inline]
            #[target_feature(enable = "neon")]
            fn with_neon($($arg: $type),*) $(-> $out)? $body
            // SAFETY: the function is safe but for NEON, which the whole program is compiled for.
            unsafe { with_neon($($arg),*) }
        }
    )*};
}
#[cfg(has_neon)]
pub(crate) use with_neon;

/// Starts loading the cache line of `slice[index]`. Any index is harmless.
#[inline(always)]
#[allow(unsafe_code)]
pub fn prefetch<T>(slice: &[T], index: usize) {
    let address = slice.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch neither reads nor faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch neither reads nor faults.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address.addr(), options(nomem, nostack, preserves_flags));
    }
    // Other CPUs have no use for it.
    let _ = address;
}
