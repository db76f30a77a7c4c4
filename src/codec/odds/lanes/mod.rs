//! The steps that work on all lanes of odds. For x86 the compiler makes each a few vector instructions. For NEON and
//! WebAssembly it does not, so those are written out.

#[cfg(has_neon)]
mod neon;
#[cfg(not(any(has_neon, target_feature = "simd128")))]
mod plain;
#[cfg(target_feature = "simd128")]
mod simd128;

#[cfg(has_neon)]
pub use self::neon::*;
#[cfg(not(any(has_neon, target_feature = "simd128")))]
pub use self::plain::*;
#[cfg(target_feature = "simd128")]
pub use self::simd128::*;

type Lanes = [u16; super::CHOICES];
