//! Finds the forms in which a column's words are written, and the number that each word stands for.
//!
//! A sample of the words picks a `family`, such as decimals with a comma. Each word is then read by the
//! forms known so far, and if none fits, the family makes one from it. A form fits only if it writes
//! the very word again, so no rule here has to be exact.

mod family;
mod parse;
mod time;

use self::family::Family;
use self::parse::Parser;
use super::pattern::{Field, Form};

const SAMPLE_LEN: usize = 48;
/// More forms than this would be a dictionary in disguise.
const MAX_FORMS: usize = 48;
/// A word that no number explains, such as `NA`, gets a form of its own if it comes this often.
const MIN_LITERAL_COUNT: u32 = 3;
const MAX_LITERALS: usize = 8;
/// Stands for the form of plain text until that is added.
const UNFIT: u8 = u8::MAX;

/// The words of a column, as forms and numbers.
pub struct Typed<'a> {
    pub forms: Vec<Form<'a>>,
    /// For each word, the index of its form, and its number or 0.
    pub readings: Vec<(u8, i64)>,
}

impl<'a> Typed<'a> {
    /// `None` if most words are plain text. `counts` says how often each comes.
    pub fn of(words: &[&'a [u8]], counts: &[u32]) -> Option<Self> {
        let sample =
            Vec::from_iter(words.iter().copied().step_by(words.len().div_ceil(SAMPLE_LEN)));
        let family = best_family(&sample)?;
        let mut typed = Self::by(family, words, MAX_FORMS);
        if typed.unfit_count() > words.len() / 2 {
            return None;
        }
        let max_forms = typed.forms.len() + MAX_LITERALS;
        for ((reading, word), &count) in typed.readings.iter_mut().zip(words).zip(counts) {
            let is_short = word.len() < 32 && word.is_ascii();
            if reading.0 == UNFIT
                && count >= MIN_LITERAL_COUNT
                && is_short
                && typed.forms.len() < max_forms
            {
                reading.0 = typed.forms.len() as u8;
                typed.forms.push(Form::of(Field::Literal(word)));
            }
        }
        typed.with_text(words)
    }

    /// All words as plain text. `None` if they hold every byte, which leaves none to end them.
    pub fn as_text(words: &[&[u8]]) -> Option<Self> {
        Self { forms: Vec::new(), readings: vec![(UNFIT, 0); words.len()] }.with_text(words)
    }

    /// Appends what a `word` of this form takes of its column's text.
    pub fn write_text(form: &Form<'_>, word: &[u8], text: &mut Vec<u8>) {
        if let [Field::Text(terminator)] = form.fields[..] {
            text.extend(word);
            text.push(terminator);
        } else if form.has_text() {
            parse::read(form, word, text);
        }
    }

    fn by(family: Family, words: &[&'a [u8]], max_forms: usize) -> Self {
        let (mut forms, mut parser) = (Vec::new(), Parser::new());
        let reading = |&word: &&'a [u8]| {
            let mut known = forms.iter().enumerate();
            known.find_map(|(index, form)| Some((index as u8, parser.number(form, word)?))).or_else(
                || {
                    let form = (forms.len() < max_forms).then(|| family.form_of(word))??;
                    let number = parser.number(&form, word)?;
                    forms.push(form);
                    Some((forms.len() as u8 - 1, number))
                },
            )
        };
        let readings =
            words.iter().map(reading).map(|reading| reading.unwrap_or((UNFIT, 0))).collect();
        Self { forms, readings }
    }

    fn unfit_count(&self) -> usize {
        self.readings.iter().filter(|(form, _)| *form == UNFIT).count()
    }

    fn with_text(mut self, words: &[&[u8]]) -> Option<Self> {
        let (mut is_used, mut is_needed) = ([false; 256], false);
        for ((form, _), word) in
            self.readings.iter_mut().zip(words).filter(|((form, _), _)| *form == UNFIT)
        {
            word.iter().for_each(|&byte| is_used[usize::from(byte)] = true);
            (*form, is_needed) = (self.forms.len() as u8, true);
        }
        if is_needed {
            let terminator =
                [b'\n'].into_iter().chain(0..=255).find(|&byte| !is_used[usize::from(byte)])?;
            self.forms.push(Form::of(Field::Text(terminator)));
        }
        Some(self)
    }
}

/// The family that explains the most of `sample` with the fewest forms, if that is most of it.
fn best_family(sample: &[&[u8]]) -> Option<Family> {
    let with_digits = sample.iter().filter(|word| word.iter().any(u8::is_ascii_digit)).count();
    let (mut best, mut least_faults) = (None, sample.len() / 2 + 2);
    for family in Family::for_sample(sample).filter(|_| with_digits > sample.len() / 2) {
        let typed = Typed::by(family, sample, MAX_FORMS);
        let faults = typed.unfit_count() + typed.forms.len();
        if faults < least_faults && !typed.forms.is_empty() {
            (best, least_faults) = (Some(family), faults);
        }
        if least_faults == 1 {
            break;
        }
    }
    best
}
