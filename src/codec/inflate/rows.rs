//! PNG's row filters. They turn pixels into differences, which suits deflate but hides the picture
//! from a better model. So they are undone, and only each row's choice of filter is kept.

use super::MAX_CONTENT;
use crate::codec::Corrupt;
use crate::codec::cpu::per_cpu;
use crate::codec::wire::{Cursor, put_varint};

const MAX_PASSES: usize = 7;
const MAX_PIXEL_LEN: usize = 8;
/// That of a million pixels of four bytes.
pub const MAX_ROW_LEN: usize = 4 << 20;
const FILTERS: u8 = 5;

/// A picture, or one pass of an interlaced one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pass {
    /// Without the byte that names the row's filter.
    pub row_len: usize,
    pub rows: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rows {
    /// The bytes in a pixel, rounded up.
    pub pixel_len: usize,
    pub passes: Vec<Pass>,
}

impl Rows {
    /// `None` if they are out of the format's range.
    pub fn new(pixel_len: usize, passes: Vec<Pass>) -> Option<Self> {
        let fits = |pass: &Pass| {
            (1..=MAX_ROW_LEN).contains(&pass.row_len)
                && (1..=MAX_CONTENT / (pass.row_len + 1)).contains(&pass.rows)
        };
        let is_valid =
            (1..=MAX_PIXEL_LEN).contains(&pixel_len) && (1..=MAX_PASSES).contains(&passes.len());
        (is_valid && passes.iter().all(fits))
            .then_some(Self { pixel_len, passes })
            .filter(|rows| rows.filtered_len() <= MAX_CONTENT)
    }

    pub fn count(&self) -> usize {
        self.passes.iter().map(|pass| pass.rows).sum()
    }

    /// With the filters' bytes.
    pub fn filtered_len(&self) -> usize {
        self.passes.iter().map(|pass| pass.rows * (pass.row_len + 1)).sum()
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        let passes = self.passes.iter().flat_map(|pass| [pass.row_len, pass.rows]);
        for field in [self.pixel_len, self.passes.len()].into_iter().chain(passes) {
            put_varint(out, field as u64);
        }
    }

    pub fn read(input: &mut Cursor<'_>) -> Result<Self, Corrupt> {
        let (pixel_len, count) = (input.size()?, input.size()?.min(MAX_PASSES + 1));
        let passes = (0..count).map(|_| Ok(Pass { row_len: input.size()?, rows: input.size()? }));
        Self::new(pixel_len, passes.collect::<Result<_, _>>()?).ok_or(BAD_ROWS)
    }

    /// Each row's length, and whether it is the first of its pass.
    fn each(&self) -> impl DoubleEndedIterator<Item = (usize, bool)> {
        self.passes.iter().flat_map(|pass| (0..pass.rows).map(|row| (pass.row_len, row == 0)))
    }

    /// Turns `content` into pixels, and gives the filters. If it is not these rows, it is left alone.
    pub fn unfilter(&self, content: &mut Vec<u8>) -> Option<Vec<u8>> {
        let mut rest = Some(&content[..]).filter(|content| content.len() == self.filtered_len())?;
        let filters =
            self.each().map(|(len, _)| Some(rest.split_off(..=len)?[0]).filter(|&f| f < FILTERS));
        let filters: Vec<u8> = filters.collect::<Option<_>>()?;
        let mut end = 0;
        for (number, ((len, is_first), &filter)) in self.each().zip(&filters).enumerate() {
            content.copy_within(end + number + 1..end + number + 1 + len, end);
            let (before, row) = content[..end + len].split_at_mut(end);
            let above = if is_first { &vec![0; len] } else { &before[end - len..] };
            unfilter_row(filter, self.pixel_len, above, row);
            end += len;
        }
        content.truncate(end);
        Some(filters)
    }

    /// The inverse of [`Self::unfilter`]. There is a filter for each row.
    pub fn filter(&self, filters: &[u8], content: &mut Vec<u8>) -> Result<(), Corrupt> {
        let (mut end, mut filtered) = (content.len(), Vec::new());
        if end + filters.len() != self.filtered_len() || filters.iter().any(|&f| f >= FILTERS) {
            return Err(BAD_ROWS);
        }
        content.resize(self.filtered_len(), 0);
        // From the last row up, so that the pixels above a row are still there.
        for ((len, is_first), (number, &filter)) in
            self.each().rev().zip(filters.iter().enumerate().rev())
        {
            let (before, row) = content[..end].split_at(end - len);
            let above = if is_first { &vec![0; len] } else { &before[end - 2 * len..] };
            filtered.resize(len, 0);
            filter_row(filter, self.pixel_len, above, row, &mut filtered);
            end -= len;
            content[end + number] = filter;
            content[end + number + 1..][..len].copy_from_slice(&filtered);
        }
        Ok(())
    }
}

const BAD_ROWS: Corrupt = Corrupt("the rows of a deflate stream are out of range");

/// What a filter expects, from the bytes of the pixels to the left, above, and above to the left.
#[inline(always)]
fn predict(filter: u8, left: u8, above: u8, corner: u8) -> u8 {
    let [a, b, c] = [i16::from(left), i16::from(above), i16::from(corner)];
    let (from_left, from_above, from_corner) =
        ((b - c).abs(), (a - c).abs(), (a + b - 2 * c).abs());
    match filter {
        0 => 0,
        1 => left,
        2 => above,
        3 => ((a + b) / 2) as u8,
        _ if from_left <= from_above.min(from_corner) => left,
        _ if from_above <= from_corner => above,
        _ => corner,
    }
}

/// Runs `$body` with `$filter` as a constant, so that each filter gets a loop of its own.
macro_rules! for_filter {
    ($filter:ident, $body:block) => {
        for_filter!($filter, $body, 0 1 2 3 4)
    };
    ($filter:ident, $body:block, $($value:literal)*) => {
        match $filter {
            $($value => { let $filter = $value; $body })*
            _ => {}
        }
    };
}

per_cpu! {
    fn unfilter_row(filter: u8, pixel_len: usize, above: &[u8], row: &mut [u8]) {
        let (above, first) = (&above[..row.len()], pixel_len.min(row.len()));
        for_filter!(filter, {
            for i in 0..first {
                row[i] = row[i].wrapping_add(predict(filter, 0, above[i], 0));
            }
            for i in first..row.len() {
                row[i] = row[i].wrapping_add(predict(filter, row[i - first], above[i], above[i - first]));
            }
        });
    }
}

per_cpu! {
    fn filter_row(filter: u8, pixel_len: usize, above: &[u8], row: &[u8], out: &mut [u8]) {
        let first = pixel_len.min(row.len());
        for_filter!(filter, {
            for i in 0..first {
                out[i] = row[i].wrapping_sub(predict(filter, 0, above[i], 0));
            }
            let (rows, aboves) = (row[first..].iter().zip(row), above[first..].iter().zip(above));
            for (out, ((&byte, &left), (&above, &corner))) in out[first..].iter_mut().zip(rows.zip(aboves)) {
                *out = byte.wrapping_sub(predict(filter, left, above, corner));
            }
        });
    }
}
