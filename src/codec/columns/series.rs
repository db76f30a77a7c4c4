//! Series of integers, and the recipes by which one is predicted from others. Both directions use
//! this. All arithmetic on values wraps at 64 bits.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;
use std::rc::Rc;

use super::pattern::{Template, slots};
use crate::codec::Corrupt;
use crate::codec::wire::{Cursor, from_zigzag, put_signed, put_varint, to_zigzag};

/// The most keys in a recipe, and the most terms.
pub const MAX_LINKS: usize = 3;
pub const BAD_RECIPE: Corrupt = Corrupt("a recipe of a series is out of range");

/// The row in which each value of a series stands. Series in the same rows share one list.
pub type Rows = Rc<Vec<u32>>;

#[derive(Default)]
pub struct Series {
    pub rows: Rows,
    pub values: Vec<i64>,
}

impl Series {
    /// Its value for each of `rows[range]`: the latest up to that row.
    pub fn aligned(&self, rows: &Rows, range: Range<usize>) -> Cow<'_, [i64]> {
        if Rc::ptr_eq(&self.rows, rows) || self.rows == *rows {
            return Cow::Borrowed(&self.values[range]);
        }
        let mut passed = 0;
        let latest = |&row: &u32| {
            // The rows ahead are searched in a window that doubles, so a short series costs little
            // beside a long one.
            let (ahead, mut window) = (&self.rows[passed..], 1);
            while ahead.get(window).is_some_and(|&next| next <= row) {
                window *= 2;
            }
            passed += ahead[..window.min(ahead.len())].partition_point(|&next| next <= row);
            passed.checked_sub(1).map_or(0, |latest| self.values[latest])
        };
        rows[range].iter().map(latest).collect()
    }
}

/// The rows of each column, from the template of each row.
pub fn rows_of_columns(
    templates: &[Template<'_>],
    row_templates: &[i64],
    column_count: usize,
) -> Vec<Rows> {
    let mut uses = vec![Vec::new(); column_count];
    for (index, template) in templates.iter().enumerate() {
        slots(template).for_each(|column| uses[column].push(index as u32));
    }
    // Columns that stand in the same templates form a group.
    let (mut groups, mut groups_in) = (HashMap::new(), vec![Vec::new(); templates.len()]);
    let group_of = Vec::from_iter(uses.iter().map(|uses| {
        let next = groups.len();
        *groups.entry(uses).or_insert_with(|| {
            uses.iter().for_each(|&template| groups_in[template as usize].push(next as u32));
            next
        })
    }));
    let mut rows = vec![Vec::new(); groups.len()];
    for (row, &template) in row_templates.iter().enumerate() {
        groups_in[template as usize]
            .iter()
            .for_each(|&group| rows[group as usize].push(row as u32));
    }
    let rows = Vec::from_iter(rows.into_iter().map(|mut rows| {
        rows.shrink_to_fit();
        Rc::new(rows)
    }));
    group_of.into_iter().map(|group| Rc::clone(&rows[group])).collect()
}

/// Those of `rows` whose value has a number. `has_number` tells that for each form.
pub fn rows_with_numbers(forms: &Series, has_number: &[bool]) -> Rows {
    if has_number.iter().all(|&has| has) {
        return Rc::clone(&forms.rows);
    }
    let rows = forms.rows.iter().zip(&forms.values).filter(|&(_, &form)| has_number[form as usize]);
    Rc::new(rows.map(|(&row, _)| row).collect())
}

/// How a value is told from those that were coded before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Plain,
    Signed,
    /// By its difference from the last.
    Delta,
    /// Plainly, unless it is the last again or one above the largest so far. It cannot tell −1 or −2.
    Recall,
}

impl Mode {
    const ALL: [Self; 4] = [Self::Plain, Self::Signed, Self::Delta, Self::Recall];

    pub fn encode(self, values: impl Iterator<Item = i64>) -> Vec<u64> {
        let (mut last, mut largest) = (0i64, -1i64);
        match self {
            Self::Plain => values.map(|value| value as u64).collect(),
            Self::Signed => values.map(to_zigzag).collect(),
            Self::Delta => values
                .map(|value| to_zigzag(value.wrapping_sub(std::mem::replace(&mut last, value))))
                .collect(),
            Self::Recall => Vec::from_iter(values.map(|value| {
                let unseen =
                    if value == largest.wrapping_add(1) { 1 } else { value.wrapping_add(2) };
                let integer = if value == last { 0 } else { unseen };
                (last, largest) = (value, largest.max(value));
                integer as u64
            })),
        }
    }

    pub fn decode(self, integers: &mut [i64]) {
        let (mut last, mut largest) = (0i64, -1i64);
        match self {
            Self::Plain => {}
            Self::Signed => {
                integers.iter_mut().for_each(|value| *value = from_zigzag(*value as u64))
            }
            Self::Delta => integers.iter_mut().for_each(|value| {
                last = last.wrapping_add(from_zigzag(*value as u64));
                *value = last;
            }),
            Self::Recall => integers.iter_mut().for_each(|value| {
                let unseen =
                    if *value == 1 { largest.wrapping_add(1) } else { value.wrapping_sub(2) };
                last = if *value == 0 { last } else { unseen };
                (*value, largest) = (last, largest.max(last));
            }),
        }
    }
}

/// A series by whose values another is sorted before it is coded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key {
    pub series: usize,
    /// Values are sorted by the low `bits` of their quotient with this.
    pub divisor: i64,
    pub bits: u32,
}

impl Key {
    /// The most bits for a series of `len` values. It keeps the time to sort in step with them.
    pub fn max_bits(len: usize) -> u32 {
        (len.max(1).ilog2() + 2).clamp(8, 20)
    }

    /// Sorts `order`, or else all indexes, by this key's `values`. Equal ones keep their order.
    pub fn sort(&self, values: &[i64], order: Option<&[u32]>) -> Vec<u32> {
        let mask = (1 << self.bits) - 1;
        let buckets: Vec<u32> = match self.divisor {
            1 => values.iter().map(|&value| value as u32 & mask).collect(),
            divisor => values.iter().map(|value| value.div_euclid(divisor) as u32 & mask).collect(),
        };
        let (mut next, mut total) = (vec![0u32; 1 << self.bits], 0);
        buckets.iter().for_each(|&bucket| next[bucket as usize] += 1);
        next.iter_mut().for_each(|start| total += std::mem::replace(start, total));
        let mut sorted = vec![0; values.len()];
        let place = |index: u32| {
            let next = &mut next[buckets[index as usize] as usize];
            sorted[*next as usize] = index;
            *next += 1;
        };
        match order {
            Some(order) => order.iter().copied().for_each(place),
            None => (0..values.len() as u32).for_each(place),
        }
        sorted
    }
}

/// A series whose values, times `weight`, are subtracted from another's before that is coded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Term {
    pub series: usize,
    pub weight: i64,
}

/// All that the script says of one series.
#[derive(Debug)]
pub struct Recipe {
    pub mode: Mode,
    /// The most significant first.
    pub keys: Vec<Key>,
    pub terms: Vec<Term>,
    pub offset: i64,
    pub factor: i64,
    /// The parts that hold its tokens and its second bytes.
    pub parts: [usize; 2],
}

impl Recipe {
    /// Other series are counted from `own`, which makes the recipes of a wide table alike.
    pub fn write(&self, own: usize, out: &mut Vec<u8>) {
        out.push(self.mode as u8 | (self.keys.len() as u8) << 2 | (self.terms.len() as u8) << 4);
        for key in &self.keys {
            put_signed(out, key.series as i64 - own as i64);
            put_varint(out, key.divisor as u64);
            out.push(key.bits as u8);
        }
        for term in &self.terms {
            put_signed(out, term.series as i64 - own as i64);
            put_signed(out, term.weight);
        }
        put_signed(out, self.offset);
        put_varint(out, self.factor as u64);
        self.parts.iter().for_each(|&part| put_varint(out, part as u64));
    }

    /// For a series of `len` values.
    pub fn read(own: usize, len: usize, script: &mut Cursor<'_>) -> Result<Self, Corrupt> {
        let flags = usize::from(script.byte()?);
        let (mut keys, mut terms) = (Vec::new(), Vec::new());
        for _ in 0..flags >> 2 & 3 {
            let series = script.index_from(own).ok_or(BAD_RECIPE)?;
            keys.push(Key {
                series,
                divisor: script.varint()? as i64,
                bits: script.byte()?.into(),
            });
        }
        for _ in 0..flags >> 4 & 3 {
            let series = script.index_from(own).ok_or(BAD_RECIPE)?;
            terms.push(Term { series, weight: script.signed()? });
        }
        if flags >= 64 || keys.iter().any(|key| key.divisor < 1 || key.bits > Key::max_bits(len)) {
            return Err(BAD_RECIPE);
        }
        let (offset, factor) = (script.signed()?, script.varint()? as i64);
        let parts = [script.size()?, script.size()?];
        Ok(Self { mode: Mode::ALL[flags & 3], keys, terms, offset, factor, parts })
    }
}

/// The order in which the values in `rows` are coded, or `None` if that is their own.
pub fn coding_order(keys: &[Key], all: &[Series], rows: &Rows) -> Option<Vec<u32>> {
    keys.iter().rev().fold(None, |order, key| {
        Some(key.sort(&all[key.series].aligned(rows, 0..rows.len()), order.as_deref()))
    })
}

/// Adds the terms, times `sign`, to the `values` in `rows`.
pub fn add_terms(values: &mut [i64], terms: &[Term], sign: i64, all: &[Series], rows: &Rows) {
    for term in terms {
        let (others, weight) =
            (all[term.series].aligned(rows, 0..rows.len()), term.weight.wrapping_mul(sign));
        for (value, other) in values.iter_mut().zip(others.iter()) {
            *value = value.wrapping_add(other.wrapping_mul(weight));
        }
    }
}
