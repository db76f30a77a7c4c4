//! Primers: short built-in texts that both sides of `lzw` or `ppm` learn first, so that a small
//! file starts with its vocabulary known. Their bytes are part of the format.

use super::Variant;

/// The `primer=` variant, whose values [`text`] takes.
pub const VARIANT: Variant = Variant::names("primer", &["none", "latex"]);

pub const LATEX: &[u8] = include_bytes!("../../spec/stages/primer-latex.txt");

pub fn text(primer: u32) -> &'static [u8] {
    [&[], LATEX][primer as usize]
}
