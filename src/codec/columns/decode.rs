//! Reads the script, decodes each series, and then writes the rows.

use std::rc::Rc;
use std::slice;

use super::pattern::{BAD_FIELD, Field, Form, PatternReader, Template, slots};
use super::series::{
    BAD_RECIPE, Recipe, Rows, Series, add_terms, coding_order, rows_of_columns, rows_with_numbers,
};
use super::spell::{Dictionaries, Output};
use super::{TEMPLATES, codes, forms_of, numbers_of};
use crate::codec::bits::BitReader;
use crate::codec::wire::Cursor;
use crate::codec::{Coded, Corrupt};

const WRONG_COUNT: Corrupt = Corrupt("the counts in the head of columns are wrong");
const NO_PART: Corrupt = Corrupt("a column names no part");

/// The counts that bound the memory and the time.
struct Head {
    rows: usize,
    values: usize,
    templates: usize,
    columns: usize,
    escapes: usize,
}

impl Head {
    fn read(head: &[u8], size: usize, script_len: usize) -> Result<Self, Corrupt> {
        let mut head = Cursor::new(head);
        let mut at_most =
            |max: usize| Some(head.size()?).filter(|&count| count <= max).ok_or(WRONG_COUNT);
        let counts = Self {
            rows: at_most(size)?,
            values: at_most(2 * size)?,
            templates: at_most(script_len / 2)?,
            columns: at_most(script_len / 2)?,
            escapes: at_most(script_len / 2)?,
        };
        head.finish().map(|()| counts)
    }
}

/// A value is held in two series, and once more while its own is sorted, which also takes counts. An escape may bring two
/// fields, or a pattern. A head that will be rejected takes nothing.
pub fn memory(head: &[u8], size: usize, part_sizes: &[usize]) -> u64 {
    let head = Head::read(head, size, part_sizes.first().copied().unwrap_or(0));
    head.map_or(0, |Head { rows, values, columns, escapes, .. }| {
        48 * (rows + values) as u64
            + (16 * values as u64).min(4 << 20)
            + 256 * escapes as u64
            + 512 * columns as u64
    })
}

struct Column<'a> {
    /// 0 unless it is a dictionary.
    entry_count: usize,
    forms: Vec<Form<'a>>,
    has_number: Vec<bool>,
    text: &'a [u8],
}

pub fn decode(coded: Coded<'_>) -> Result<Vec<u8>, Corrupt> {
    let [script, extra, streams @ ..] = &coded.parts[..] else {
        return Err(Corrupt("wrong number of parts"));
    };
    let (head, size) = (Head::read(coded.head, coded.size, script.len())?, coded.size);
    let mut input = Input {
        script: Cursor::new(script),
        extra: BitReader::new(extra),
        streams: streams.iter().map(|stream| Cursor::new(stream)).collect(),
    };
    let (templates, columns) = input.patterns(&head)?;
    let series = input.all_series(&head, &templates, &columns)?;
    input.finish()?;
    write_rows(&templates, &columns, &series, size)
}

struct Input<'a> {
    script: Cursor<'a>,
    extra: BitReader<'a>,
    streams: Vec<Cursor<'a>>,
}

impl<'a> Input<'a> {
    fn patterns(&mut self, head: &Head) -> Result<(Vec<Template<'a>>, Vec<Column<'a>>), Corrupt> {
        let mut reader = PatternReader::new(head.columns, head.escapes);
        let templates = (0..head.templates).map(|_| reader.template(&mut self.script));
        let templates = templates.collect::<Result<_, _>>()?;
        let columns =
            (0..head.columns).map(|_| self.column(&mut reader)).collect::<Result<_, _>>()?;
        if reader.escapes_left > 0 { Err(WRONG_COUNT) } else { Ok((templates, columns)) }
    }

    fn column(&mut self, reader: &mut PatternReader) -> Result<Column<'a>, Corrupt> {
        let (entry_count, form_count) = (self.script.size()?, self.script.size()?);
        let forms = (0..form_count).map(|_| reader.form(&mut self.script));
        let forms: Vec<Form<'_>> = forms.collect::<Result<_, _>>()?;
        if forms.is_empty() {
            return Err(Corrupt("a column has no form"));
        }
        let text = match forms.iter().any(Form::has_text) {
            true => self
                .streams
                .get_mut(self.script.size()?)
                .ok_or(NO_PART)?
                .take(self.script.size()?)?,
            false => &[],
        };
        Ok(Column {
            entry_count,
            has_number: forms.iter().map(Form::has_number).collect(),
            forms,
            text,
        })
    }

    /// A series that has no recipe is left without values.
    fn all_series(
        &mut self,
        head: &Head,
        templates: &[Template<'_>],
        columns: &[Column<'_>],
    ) -> Result<Vec<Series>, Corrupt> {
        let mut all = Vec::from_iter((0..forms_of(columns.len())).map(|_| Series::default()));
        let mut is_known = vec![false; all.len()];
        let rows = Rc::new((0..head.rows as u32).collect());
        all[TEMPLATES] = self.series(TEMPLATES, rows, &all, &is_known)?;
        check_below(&all[TEMPLATES], templates.len())?;
        is_known[TEMPLATES] = true;
        let rows = column_rows(head, templates, columns, &all[TEMPLATES].values)?;

        let has_forms = |column: &Column<'_>| column.forms.len() > 1;
        let has_numbers = |column: &Column<'_>| column.has_number.contains(&true);
        let count = columns.iter().map(|c| usize::from(has_forms(c)) + usize::from(has_numbers(c)));
        let mut own = TEMPLATES;
        for _ in 0..count.sum() {
            let is_due = |&own: &usize| is_known.get(own) == Some(&false);
            own = self.script.index_from(own).filter(is_due).ok_or(BAD_RECIPE)?;
            let index = (own - 1) / 2;
            let (column, forms) = (&columns[index], forms_of(index));
            let rows = match (own == forms, has_forms(column)) {
                (true, true) => Rc::clone(&rows[index]),
                (false, false) if has_numbers(column) => Rc::clone(&rows[index]),
                (false, true) if has_numbers(column) && is_known[forms] => {
                    rows_with_numbers(&all[forms], &column.has_number)
                }
                _ => return Err(BAD_RECIPE),
            };
            all[own] = self.series(own, rows, &all, &is_known)?;
            if own == forms {
                check_below(&all[own], column.forms.len())?;
            }
            is_known[own] = true;
        }
        Ok(all)
    }

    fn series(
        &mut self,
        own: usize,
        rows: Rows,
        all: &[Series],
        is_known: &[bool],
    ) -> Result<Series, Corrupt> {
        let recipe = Recipe::read(own, rows.len(), &mut self.script)?;
        let mut links = recipe
            .keys
            .iter()
            .map(|key| key.series)
            .chain(recipe.terms.iter().map(|term| term.series));
        if links.any(|series| is_known.get(series) != Some(&true)) {
            return Err(Corrupt("a recipe names a series that is not decoded yet"));
        }
        let tokens = self.streams.get_mut(recipe.parts[0]).ok_or(NO_PART)?.take(rows.len())?;
        let seconds = self.streams.get_mut(recipe.parts[1]).ok_or(NO_PART)?;
        let mut values = codes::read(tokens, seconds, &mut self.extra)?;
        recipe.mode.decode(&mut values);
        values.iter_mut().for_each(|value| {
            *value = value.wrapping_mul(recipe.factor).wrapping_add(recipe.offset)
        });
        if let Some(order) = coding_order(&recipe.keys, all, &rows) {
            let mut unsorted = vec![0; values.len()];
            order.iter().zip(values).for_each(|(&index, value)| unsorted[index as usize] = value);
            values = unsorted;
        }
        add_terms(&mut values, &recipe.terms, 1, all, &rows);
        Ok(Series { rows, values })
    }

    fn finish(self) -> Result<(), Corrupt> {
        self.script.finish()?;
        self.extra.finish()?;
        self.streams.into_iter().try_for_each(Cursor::finish)
    }
}

fn check_below(series: &Series, count: usize) -> Result<(), Corrupt> {
    match series.values.iter().all(|&value| (value as u64) < count as u64) {
        true => Ok(()),
        false => Err(Corrupt("a series names a template or a form that is not there")),
    }
}

/// The rows of each column, once their number is known to be what the head says.
fn column_rows(
    head: &Head,
    templates: &[Template<'_>],
    columns: &[Column<'_>],
    row_templates: &[i64],
) -> Result<Vec<Rows>, Corrupt> {
    if templates.iter().flat_map(slots).any(|column| columns[column].entry_count > 0) {
        return Err(BAD_FIELD);
    }
    let slot_counts = Vec::from_iter(templates.iter().map(|template| slots(template).count()));
    let in_rows = row_templates.iter().map(|&template| slot_counts[template as usize]);
    let counts = in_rows.chain(columns.iter().map(|column| column.entry_count));
    if counts.fold(0, usize::saturating_add) != head.values {
        return Err(WRONG_COUNT);
    }
    let mut rows = rows_of_columns(templates, row_templates, columns.len());
    for (rows, column) in rows.iter_mut().zip(columns).filter(|(_, column)| column.entry_count > 0)
    {
        *rows = Rc::new((0..column.entry_count as u32).collect());
    }
    Ok(rows)
}

/// The values that a column has yet to give.
struct Values<'a> {
    column: &'a Column<'a>,
    /// Empty if the column has one form.
    forms: slice::Iter<'a, i64>,
    numbers: slice::Iter<'a, i64>,
    text: Cursor<'a>,
}

impl Values<'_> {
    #[inline(always)]
    fn write_next(&mut self, out: &mut Output, dictionaries: &Dictionaries) -> Result<(), Corrupt> {
        let form = self.forms.next().map_or(0, |&form| form as usize);
        let number = if self.column.has_number[form] { self.numbers.next() } else { None };
        out.spell(&self.column.forms[form], *number.unwrap_or(&0), &mut self.text, dictionaries)
    }
}

fn write_rows(
    templates: &[Template<'_>],
    columns: &[Column<'_>],
    series: &[Series],
    size: usize,
) -> Result<Vec<u8>, Corrupt> {
    let mut values = Vec::from_iter(columns.iter().enumerate().map(|(index, column)| Values {
        column,
        forms: series[forms_of(index)].values.iter(),
        numbers: series[numbers_of(index)].values.iter(),
        text: Cursor::new(column.text),
    }));
    let mut dictionaries =
        Dictionaries { text: Output::new(size), edges: vec![Vec::new(); columns.len()] };
    for (values, edges) in values.iter_mut().zip(&mut dictionaries.edges) {
        edges.reserve_exact(values.column.entry_count + 1);
        edges.push(dictionaries.text.len as u32);
        for _ in 0..values.column.entry_count {
            values.write_next(&mut dictionaries.text, &Dictionaries::NONE)?;
            edges.push(dictionaries.text.len as u32);
        }
    }
    dictionaries.text.check()?;

    let mut out = Output::new(size);
    for &template in &series[TEMPLATES].values {
        for field in &templates[template as usize] {
            match *field {
                Field::Column(column) => values[column].write_next(&mut out, &dictionaries)?,
                Field::Literal(literal) => out.put(literal)?,
                _ => return Err(BAD_FIELD),
            }
        }
    }
    values.into_iter().try_for_each(|values| values.text.finish())?;
    if out.len == size {
        Ok(out.finish())
    } else {
        Err(Corrupt("columns give the wrong number of bytes"))
    }
}
