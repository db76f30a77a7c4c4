//! Efforts 4 and 5: the cheapest path, at prices learnt from the parse so far.

use super::prices::{PricingWriter, START};
use super::writer::SequenceWriter;
use crate::codec::matching::optimal::{self, Search};
use crate::codec::matching::simd::Simd;
use crate::codec::matching::table::tables;
use crate::codec::matching::window::Window;

pub const WIDE: Search<5> = Search {
    tables: tables([(3, 14), (4, 17), (6, 19), (10, 20), (20, 20)]),
    recent: 2,
    long_enough: 96,
    skip_margin: None,
};
pub const WIDEST: Search<10> = Search {
    tables: tables([
        (3, 16),
        (4, 20),
        (5, 21),
        (6, 22),
        (7, 22),
        (9, 22),
        (12, 22),
        (16, 22),
        (22, 22),
        (32, 22),
    ]),
    recent: 3,
    long_enough: 256,
    skip_margin: None,
};

#[inline(always)]
pub fn parse<const N: usize>(
    window: Window<impl Simd>,
    search: Search<N>,
    writer: &mut SequenceWriter,
) {
    optimal::parse(window, search, &mut PricingWriter::new(window.bytes, writer), START);
}
