//! Finding matches, and the cheapest way through them, for the stages `lz77` and `lzm`.

pub mod copy;
pub mod finder;
pub mod optimal;
pub mod simd;
pub mod table;
pub mod window;

/// The bytes from `start` to `end` repeat those `offset` before them.
#[derive(Clone, Copy)]
pub struct Match {
    pub start: usize,
    pub end: usize,
    pub offset: usize,
}

/// Defines a function that runs a parser with the vector code that suits the CPU. Each parser has
/// its own, or they would share one large stack frame. The parser gets the window, and then the
/// arguments that are written.
macro_rules! parser {
    ($name:ident($sink:ident: $type:ty) = $($parse:ident)::+($($argument:expr),*)) => {
        $crate::codec::cpu::per_cpu! {
            fn $name(bytes: &[u8], $sink: &mut $type) {
                avx2 => {
                    use $crate::codec::matching::{simd, window::Window};
                    $($parse)::+(Window { bytes, simd: simd::avx2::steps() }, $($argument),*)
                }
                portable => {
                    use $crate::codec::matching::{simd::BaselineSimd, window::Window};
                    $($parse)::+(Window { bytes, simd: BaselineSimd }, $($argument),*)
                }
            }
        }
    };
}
pub(crate) use parser;
