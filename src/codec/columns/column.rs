//! Turns the words of one column into forms and series, with a dictionary if that is smaller.

use std::rc::Rc;

use super::codes::TWO_BYTES;
use super::estimate::{self, Spread, sample_positions};
use super::pattern::{Field, Form};
use super::predict::Meaning;
use super::series::{Rows, Series, rows_with_numbers};
use super::sheet::Words;
use super::typing::Typed;

const SAMPLE_LEN: usize = 2048;

/// A column as the script describes it.
pub struct Column<'a> {
    /// 0 unless it is a dictionary.
    pub entry_count: usize,
    pub forms: Vec<Form<'a>>,
    pub text: Vec<u8>,
}

/// A column with its series of forms and of numbers. Either may have no values.
pub struct Built<'a> {
    pub column: Column<'a>,
    pub series: [Series; 2],
    /// That of the numbers.
    pub meaning: Meaning,
}

/// The words of a column whose numbers are indexes.
pub struct Dictionary<'a> {
    words: Vec<&'a [u8]>,
    typed: Typed<'a>,
    /// The index in `words` of each entry.
    entries: Vec<u32>,
}

impl<'a> Built<'a> {
    /// If the column gets a dictionary, that is to be the column `next_dictionary`. `None` if the words
    /// cannot be written.
    pub fn of(
        Words { words, mut ids, .. }: Words<'a>,
        rows: Rows,
        next_dictionary: usize,
    ) -> Option<(Self, Option<Dictionary<'a>>)> {
        let mut counts = vec![0; words.len()];
        ids.iter().for_each(|&id| counts[id as usize] += 1);
        let typed = Typed::of(&words, &counts).or_else(|| Typed::as_text(&words))?;
        let mut entries = Vec::from_iter(0..words.len() as u32);
        let has_numbers = typed.forms.iter().any(Form::has_number);
        if words.len() > ids.len() / 16 * 15 || has_numbers && is_direct_by_rule(&typed, ids.len())
        {
            return Some((Self::direct(&words, typed, &ids, rows), None));
        }
        if has_numbers {
            entries.sort_by_cached_key(|&id| magnitude(&typed, id));
            let mut ranks = vec![0; words.len()];
            entries.iter().zip(0..).for_each(|(&id, rank)| ranks[id as usize] = rank);
            if !dictionary_pays(&typed, &entries, &ranks, &ids) {
                return Some((Self::direct(&words, typed, &ids, rows), None));
            }
            ids.iter_mut().for_each(|id| *id = ranks[*id as usize]);
        }
        let built = Self {
            column: Column {
                entry_count: 0,
                forms: vec![Form::of(Field::Column(next_dictionary))],
                text: Vec::new(),
            },
            series: [
                Series::default(),
                Series { rows, values: ids.into_iter().map(i64::from).collect() },
            ],
            meaning: if has_numbers { Meaning::Ranks } else { Meaning::Labels },
        };
        Some((built, Some(Dictionary { words, typed, entries })))
    }

    fn direct(
        words: &[&[u8]],
        Typed { forms, readings }: Typed<'a>,
        ids: &[u32],
        rows: Rows,
    ) -> Self {
        let has_number = Vec::from_iter(forms.iter().map(Form::has_number));
        let values = || ids.iter().map(|&id| readings[id as usize]);
        let mut text = Vec::new();
        if forms.iter().any(Form::has_text) {
            for (&id, (form, _)) in ids.iter().zip(values()) {
                Typed::write_text(&forms[usize::from(form)], words[id as usize], &mut text);
            }
        }
        let mut series = [Series::default(), Series::default()];
        if forms.len() > 1 {
            series[0] = Series { rows, values: values().map(|(form, _)| form.into()).collect() };
            let numbers = values()
                .filter(|&(form, _)| has_number[usize::from(form)])
                .map(|(_, number)| number);
            series[1] = Series {
                rows: rows_with_numbers(&series[0], &has_number),
                values: numbers.collect(),
            };
        } else if has_number[0] {
            series[1] = Series { rows, values: values().map(|(_, number)| number).collect() };
        }
        let scale = forms[usize::from(readings[readings.len() / 2].0)].scale;
        Self {
            column: Column { entry_count: 0, forms, text },
            series,
            meaning: Meaning::Numbers { scale },
        }
    }
}

impl<'a> Dictionary<'a> {
    /// Numbers the entries in the `order` in which the `values` that name them are coded. Then each new
    /// one is the next, which costs nothing to say.
    pub fn renumber(&mut self, values: &mut [i64], order: &[u32]) {
        let mut numbers = vec![None; self.entries.len()];
        self.entries.clear();
        for &index in order {
            let value = &mut values[index as usize];
            let id = *value as u32;
            *value = *numbers[id as usize].get_or_insert_with(|| {
                self.entries.push(id);
                self.entries.len() as i64 - 1
            });
        }
    }

    pub fn build(self) -> Built<'a> {
        let rows = Rc::new(Vec::from_iter(0..self.entries.len() as u32));
        let mut built = Built::direct(&self.words, self.typed, &self.entries, rows);
        built.column.entry_count = self.entries.len();
        built
    }
}

/// Orders words by their value, whatever their scale. Those without a number come first.
fn magnitude(typed: &Typed<'_>, id: u32) -> Option<i128> {
    let (form, number) = typed.readings[id as usize];
    let form = &typed.forms[usize::from(form)];
    form.has_number().then(|| i128::from(number) * 10i128.pow(18 - u32::from(form.scale)))
}

/// Numbers that lie close together, or that seldom repeat, have no use for a dictionary.
fn is_direct_by_rule(typed: &Typed<'_>, len: usize) -> bool {
    let has_number = Vec::from_iter(typed.forms.iter().map(Form::has_number));
    let readings = typed.readings.iter().filter(|&&(form, _)| has_number[usize::from(form)]);
    let numbers = Vec::from_iter(readings.map(|&(_, number)| number));
    let is_dense = Spread::of(&numbers).steps
        < TWO_BYTES.min(32 * numbers.len() as u64).max(4 * numbers.len() as u64);
    let has_few_odd_words = typed.readings.len() - numbers.len() <= 8;
    typed.readings.len() > len / 4 * 3
        || is_dense && has_few_odd_words && has_number.iter().filter(|&&has| has).count() <= 2
}

/// Whether the ranks and the sorted entries cost less than the values themselves.
fn dictionary_pays(typed: &Typed<'_>, entries: &[u32], ranks: &[u32], ids: &[u32]) -> bool {
    /// About what a word of plain text costs, in bits.
    const TEXT_BITS: u64 = 40;
    let bits = |ids: &[u32], are_labels: bool, value: &dyn Fn(usize) -> i64| {
        let sample = Vec::from_iter(
            sample_positions(ids.len(), SAMPLE_LEN).map(|at| value(ids[at] as usize)),
        );
        estimate::bits(&sample, are_labels) * ids.len() as u64 / sample.len() as u64
    };
    let is_text = Vec::from_iter(typed.forms.iter().map(Form::has_text));
    let direct_bits = |ids: &[u32]| {
        let texts =
            ids.iter().filter(|&&id| is_text[usize::from(typed.readings[id as usize].0)]).count();
        bits(ids, true, &|id| typed.readings[id].0.into())
            + bits(ids, false, &|id| typed.readings[id].1)
            + TEXT_BITS * texts as u64
    };
    // A dictionary's indexes cannot be subtracted from other columns, so it must be clearly better.
    let with_dictionary = bits(ids, false, &|id| ranks[id].into()) + direct_bits(entries);
    with_dictionary + with_dictionary / 16 < direct_bits(ids)
}
