//! Puts the script and the parts together, and proves that they give the text back.

use std::borrow::Cow;
use std::rc::Rc;

use super::column::{Built, Column, Dictionary};
use super::estimate::{Coding, Spread};
use super::pattern::{Field, Form, PatternWriter, Template};
use super::predict::{self, Effort, Links, Meaning};
use super::series::{Recipe, Series, add_terms, coding_order, rows_of_columns};
use super::sheet::Sheet;
use super::syntax::Syntax;
use super::{CODEC, TEMPLATES, codes};
use crate::codec::Encoded;
use crate::codec::bits::BitWriter;
use crate::codec::wire::{put_signed, put_varint};

/// A shorter stream shares a part with others of its kind, since a part's model must be learnt anew.
const MIN_OWN_PART_LEN: usize = 3 << 10;
const MAX_PARTS: usize = 512;
/// Text whose templates have more slots than this allows has too few rows that are alike. Its script would
/// take much memory, and gain nothing.
const MIN_BYTES_PER_SLOT: usize = 16;
const FREE_SLOTS: usize = 4096;

/// What a part holds, which says what chains are worth a trial on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PartKind {
    Text,
    /// The tokens or the second bytes of series.
    Integers,
    Noise,
}

/// Text that has been taken apart, and is known to come back.
pub struct Columns {
    pub encoded: Encoded,
    /// That of each part.
    pub kinds: Vec<PartKind>,
}

/// `None` if `text` has no columns, or does not come back.
pub fn encode(text: &[u8], syntax: Syntax, effort: Effort) -> Option<Columns> {
    let columns = Table::of(syntax.parse(text))?.write(effort);
    let Encoded { head, parts } = &columns.encoded;
    CODEC.gives_back(head, parts.iter().map(Vec::as_slice), text).then_some(columns)
}

/// For a chain that the user has given. Text that is no records is one row.
pub fn encode_any(raw: &[u8]) -> Encoded {
    let syntax = [raw.len() / 2, 0].into_iter().find_map(|at| Syntax::at_start_of(&raw[at..]));
    let columns = syntax.and_then(|syntax| encode(raw, syntax, Effort::USUAL));
    columns.unwrap_or_else(|| Table::of_one_row(raw).write(Effort::QUICK)).encoded
}

struct Table<'a> {
    templates: Vec<Template<'a>>,
    columns: Vec<Column<'a>>,
    /// With the series of the column that uses each. They become the last columns.
    dictionaries: Vec<(usize, Dictionary<'a>)>,
    series: Vec<Series>,
    meanings: Vec<Meaning>,
    value_count: usize,
}

impl<'a> Table<'a> {
    fn new(templates: Vec<Template<'a>>, rows: Vec<i64>) -> Self {
        let series = vec![Series { rows: Rc::new((0..rows.len() as u32).collect()), values: rows }];
        let meanings = vec![Meaning::Labels];
        Self {
            templates,
            columns: Vec::new(),
            dictionaries: Vec::new(),
            series,
            meanings,
            value_count: 0,
        }
    }

    fn of_one_row(raw: &'a [u8]) -> Self {
        Self::new(vec![vec![Field::Literal(raw)]], vec![0; raw.len().min(1)])
    }

    /// A column with only one word becomes part of its templates.
    fn of(Sheet { text, templates, rows, columns, .. }: Sheet<'a>) -> Option<Self> {
        let slot_count: usize = templates.iter().map(|template| template.slots.len()).sum();
        if slot_count > text.len() / MIN_BYTES_PER_SLOT + FREE_SLOTS {
            return None;
        }
        let mut count = 0;
        let fields = Vec::from_iter(columns.iter().map(|column| match column.words[..] {
            [] => Field::Literal(b""),
            [word] => Field::Literal(word),
            _ => {
                count += 1;
                Field::Column(count - 1)
            }
        }));
        let templates = Vec::from_iter(templates.into_iter().map(|template| {
            let slots =
                template.slots.iter().map(|slot| Some(fields[slot.column as usize])).chain([None]);
            let pairs = template.literals(text).zip(slots);
            Vec::from_iter(
                pairs.flat_map(|(literal, slot)| [Field::Literal(literal)].into_iter().chain(slot)),
            )
        }));
        let rows_of = rows_of_columns(&templates, &rows, count);
        let mut table = Self::new(templates, rows);
        for (words, rows) in
            columns.into_iter().filter(|column| column.words.len() > 1).zip(rows_of)
        {
            table.value_count += rows.len();
            let (built, dictionary) = Built::of(words, rows, count + table.dictionaries.len())?;
            table.add(built);
            table
                .dictionaries
                .extend(dictionary.map(|dictionary| (table.series.len() - 1, dictionary)));
        }
        (count > 0).then_some(table)
    }

    fn add(&mut self, Built { column, series, meaning }: Built<'a>) {
        self.value_count += column.entry_count;
        self.columns.push(column);
        self.series.extend(series);
        self.meanings.extend([Meaning::Labels, meaning]);
    }

    fn write(mut self, effort: Effort) -> Columns {
        let links = predict::find_links(&self.series, &self.meanings, effort);
        let mut writer = Writer::new();
        let mut order = predict::decoding_order(&self.series, &links);
        order.extend(order.is_empty().then_some(TEMPLATES));
        for series in order {
            self.write_series(series, &links[series], &mut writer);
        }
        let first = self.series.len();
        for (_, dictionary) in std::mem::take(&mut self.dictionaries) {
            self.add(dictionary.build());
        }
        for series in first..self.series.len() {
            if !self.series[series].values.is_empty() {
                self.write_series(series, &Links::default(), &mut writer);
            }
        }
        let (mut script, escapes) = self.write_patterns(&mut writer);
        script.append(&mut writer.recipes);
        let mut head = Vec::new();
        for count in [
            self.series[TEMPLATES].values.len(),
            self.value_count,
            self.templates.len(),
            self.columns.len(),
            escapes,
        ] {
            put_varint(&mut head, count as u64);
        }
        let first_parts = [(PartKind::Text, script), (PartKind::Noise, writer.extra.finish())];
        let (kinds, parts) = first_parts.into_iter().chain(writer.streams).unzip();
        Columns { encoded: Encoded { head, parts }, kinds }
    }

    /// Gives the start of the script, and the count of its escapes.
    fn write_patterns(&self, writer: &mut Writer) -> (Vec<u8>, usize) {
        let (mut script, mut patterns) = (Vec::new(), PatternWriter::default());
        self.templates
            .iter()
            .for_each(|fields| patterns.write(fields.iter().copied(), &mut script));
        for Column { entry_count, forms, text } in &self.columns {
            put_varint(&mut script, *entry_count as u64);
            put_varint(&mut script, forms.len() as u64);
            for form in forms {
                script.push(form.scale);
                patterns.write(form.fields.iter().copied(), &mut script);
            }
            if forms.iter().any(Form::has_text) {
                let part = writer.add_stream(PartKind::Text, text.clone());
                put_varint(&mut script, part as u64);
                put_varint(&mut script, text.len() as u64);
            }
        }
        (script, patterns.escapes)
    }

    fn write_series(&mut self, own: usize, links: &Links, writer: &mut Writer) {
        let (rows, are_labels) =
            (Rc::clone(&self.series[own].rows), self.meanings[own] == Meaning::Labels);
        let key = |&series: &usize| {
            predict::key(series, Spread::of(&self.series[series].values), rows.len())
        };
        let keys = Vec::from_iter(links.keys.iter().map(key));
        let order = coding_order(&keys, &self.series, &rows);
        if let Some(order) = order.as_ref().filter(|_| are_labels)
            && let Ok(index) = self.dictionaries.binary_search_by_key(&own, |&(series, _)| series)
        {
            self.dictionaries[index].1.renumber(&mut self.series[own].values, order);
        }
        let mut values = Cow::Borrowed(&self.series[own].values[..]);
        if !links.terms.is_empty() {
            add_terms(values.to_mut(), &links.terms, -1, &self.series, &rows);
        }
        if let Some(order) = order {
            values = order.iter().map(|&index| values[index as usize]).collect();
        }

        let coding @ Coding { mode, offset, factor } = Coding::best(&values, are_labels);
        let [tokens, seconds] = codes::write(&coding.integers(&values), &mut writer.extra);
        let parts = [tokens, seconds].map(|bytes| writer.add_stream(PartKind::Integers, bytes));
        if own != TEMPLATES {
            put_signed(&mut writer.recipes, own as i64 - writer.last_series as i64);
        }
        Recipe { mode, keys, terms: links.terms.clone(), offset, factor, parts }
            .write(own, &mut writer.recipes);
        writer.last_series = own;
    }
}

/// What is written beside the patterns.
struct Writer {
    recipes: Vec<u8>,
    last_series: usize,
    extra: BitWriter,
    /// The first two are shared by short streams: one by text, and one by all others.
    streams: Vec<(PartKind, Vec<u8>)>,
}

impl Writer {
    fn new() -> Self {
        let streams = vec![(PartKind::Text, Vec::new()), (PartKind::Integers, Vec::new())];
        Self {
            recipes: Vec::new(),
            last_series: TEMPLATES,
            extra: BitWriter::with_capacity(0),
            streams,
        }
    }

    /// Gives the index of the stream that now ends with `bytes`.
    fn add_stream(&mut self, kind: PartKind, bytes: Vec<u8>) -> usize {
        if bytes.len() >= MIN_OWN_PART_LEN && self.streams.len() < MAX_PARTS {
            self.streams.push((kind, bytes));
            return self.streams.len() - 1;
        }
        let shared = usize::from(kind != PartKind::Text);
        self.streams[shared].1.extend(bytes);
        shared
    }
}
