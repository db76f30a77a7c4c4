//! Primers: short built-in texts that both sides of `lzw` or `ppm` learn first, so that a small
//! file starts with its vocabulary known. Their bytes are part of the format.

use super::Variant;

/// The `primer=` variant, whose values [`text`] takes.
pub const VARIANT: Variant = Variant::names("primer", &["none", "latex"]);

pub const LATEX: &[u8] = include_bytes!("../../spec/stages/primer-latex.txt");

pub fn text(primer: u32) -> &'static [u8] {
    [&[], LATEX][primer as usize]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::testing::{check_spec_examples, round_trip};

    const PAPER: &[u8] = br"\section{Trees}
\begin{lemma}\label{lem:leaves}
Let $T$ be a finite tree with $n \geq 2$ vertices. Then $T$ has at least two leaves.
\end{lemma}
\begin{proof}
Consider a path of maximal length. It follows that both of its ends are leaves, since
\begin{equation} \sum_{v \in T} \deg(v) = 2 \left( n - 1 \right). \end{equation}
\end{proof}
";

    #[test]
    fn the_latex_primer_is_the_specified_one() {
        let sum =
            LATEX.iter().fold(0_u32, |sum, &byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
        assert_eq!((LATEX.len(), sum), (7450, 2_722_061_064));
        check_spec_examples(include_str!("../../spec/stages/primer.md"));
    }

    #[test]
    fn the_latex_primer_shrinks_a_small_paper() {
        for stage in ["lzw", "lzw:bits=12", "lzw:next=byte", "ppm", "ppm:order=2"] {
            let primed = round_trip(&format!("{stage}:primer=latex"), PAPER);
            assert!(primed < round_trip(stage, PAPER) * 4 / 5, "{stage}");
        }
    }
}
