//! The families of forms, and how each makes a form from one word.

use super::time::{self, TimeStyle};
use crate::codec::columns::pattern::{Decimal, Field, Form, MAX_FORM_FIELDS, MAX_SCALE, MAX_WIDTH};

/// The longest text before or after a number.
const MAX_AFFIX_LEN: usize = 40;
/// The fewest digits of a hash. A shorter one is a number.
const MIN_HASH_DIGITS: usize = 17;

#[derive(Clone, Copy, Debug)]
pub enum Family {
    Decimal(DecimalStyle),
    Time(TimeStyle),
    Address,
    /// With the fewest digits.
    Hex(u8),
    /// Long runs of hex digits, such as UUIDs and digests.
    Hash,
}

#[derive(Clone, Copy, Debug)]
pub struct DecimalStyle {
    /// What a word gets unless it shows otherwise.
    usual: Decimal,
    /// The scale of all words that have no more decimals. With `None`, each has as many as it shows.
    scale: Option<u8>,
}

impl Family {
    /// Those that are worth a trial on `sample`, the likeliest first.
    pub fn for_sample<'a>(sample: &'a [&[u8]]) -> impl Iterator<Item = Self> + 'a {
        let has = |byte: u8| sample.iter().any(|word| word.contains(&byte));
        let marks = [(b'.', 0), (b',', 0), (b'.', b','), (b',', b'.'), (b',', b' ')].into_iter();
        let decimals = marks
            .filter(
                move |&(point, separator)| {
                    if separator == 0 { point == b'.' || has(point) } else { has(separator) }
                },
            )
            .map(|(point, separator)| Self::Decimal(DecimalStyle::of(sample, point, separator)));
        let hex = std::iter::once_with(|| {
            let lens = sample.iter().filter_map(|word| hex_digits(word)).map(|digits| digits.len());
            Self::Hex(lens.min().unwrap_or(1) as u8)
        });
        decimals
            .chain(TimeStyle::for_sample(sample).map(Self::Time))
            .chain([Self::Address])
            .chain(hex)
            .chain([Self::Hash])
    }

    /// A form that may fit `word`.
    pub fn form_of(self, word: &[u8]) -> Option<Form<'_>> {
        let mut form = match self {
            Self::Decimal(style) => style.form_of(word),
            Self::Time(style) => time::form_of(word, style),
            Self::Address => {
                let start = word.iter().position(u8::is_ascii_digit)?;
                let len = word[start..]
                    .iter()
                    .take_while(|&&byte| byte.is_ascii_digit() || byte == b'.')
                    .count();
                between(&word[..start], Field::Address, &word[start + len..], 0)
            }
            Self::Hex(usual_width) => {
                let digits = hex_digits(word)?;
                let is_padded = word[digits.start] == b'0' || digits.len() < usual_width.into();
                let width = if is_padded { digits.len() as u8 } else { usual_width };
                let field = Field::Hex { width, is_upper: is_upper(&word[digits.clone()]) };
                between(&word[..digits.start], field, &word[digits.end..], 0)
            }
            Self::Hash => hash_form(word),
        }?;
        form.fields.retain(|field| *field != Field::Literal(b""));
        // A byte that needs an escape would count as a field.
        (form.fields.len() <= MAX_FORM_FIELDS && !word.contains(&0xff)).then_some(form)
    }
}

fn between<'a>(
    prefix: &'a [u8],
    field: Field<'a>,
    suffix: &'a [u8],
    scale: u8,
) -> Option<Form<'a>> {
    let fields = vec![Field::Literal(prefix), field, Field::Literal(suffix)];
    (prefix.len().max(suffix.len()) <= MAX_AFFIX_LEN).then_some(Form { scale, fields })
}

fn is_upper(digits: &[u8]) -> bool {
    digits.iter().any(u8::is_ascii_uppercase)
}

/// The digits of a word that is one hex number, apart from punctuation and `0x`.
fn hex_digits(word: &[u8]) -> Option<std::ops::Range<usize>> {
    let end = word.iter().rposition(u8::is_ascii_alphanumeric)? + 1;
    let len = word[..end].iter().rev().take_while(|byte| byte.is_ascii_hexdigit()).count();
    let prefix = &word[..end - len];
    let stands_alone =
        prefix.ends_with(b"0x") || !prefix.last().is_some_and(u8::is_ascii_alphanumeric);
    (stands_alone && (1..=16).contains(&len)).then_some(end - len..end)
}

fn hash_form(word: &[u8]) -> Option<Form<'_>> {
    let (mut fields, mut digits) = (Vec::new(), 0);
    for run in word
        .chunk_by(|a, b| a.is_ascii_alphanumeric() == b.is_ascii_alphanumeric())
        .take(MAX_FORM_FIELDS)
    {
        match u8::try_from(run.len() / 2) {
            Ok(len @ 2..) if run.len() % 2 == 0 && run.iter().all(u8::is_ascii_hexdigit) => {
                fields.push(Field::HexText {
                    len,
                    is_upper: is_upper(word) && !word.iter().any(u8::is_ascii_lowercase),
                });
                digits += run.len();
            }
            _ => fields.push(Field::Literal(run)),
        }
    }
    (digits >= MIN_HASH_DIGITS.max(word.len() / 2)).then_some(Form { scale: 0, fields })
}

/// A word with one decimal number in it.
struct DecimalWord<'a> {
    prefix: &'a [u8],
    /// With its separators.
    whole: &'a [u8],
    fraction: &'a [u8],
    suffix: &'a [u8],
}

impl<'a> DecimalWord<'a> {
    fn of(word: &'a [u8], point: u8, separator: u8) -> Option<Self> {
        let digits_at =
            |at: usize| word[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let first = word.iter().position(u8::is_ascii_digit)?;
        let start = first - usize::from(word[..first] == [point] || word[..first] == [b'-', point]);
        let mut end = start + digits_at(start);
        while separator != 0 && word.get(end) == Some(&separator) && digits_at(end + 1) == 3 {
            end += 4;
        }
        let fraction = if word.get(end) == Some(&point) {
            &word[end + 1..][..digits_at(end + 1)]
        } else {
            &[]
        };
        let suffix = &word[end + fraction.len() + usize::from(!fraction.is_empty())..];
        let is_exponent = matches!(suffix, [b'e' | b'E', b'+' | b'-', ..]) && suffix.len() <= 5;
        let prefix = match &word[..start] {
            [.., letter, b'-'] if letter.is_ascii_alphabetic() => &word[..start],
            [prefix @ .., b'-'] | prefix => prefix,
        };
        let is_one_number = is_exponent || !suffix.iter().any(u8::is_ascii_digit);
        let is_short = end - start <= MAX_WIDTH.into() && fraction.len() <= MAX_SCALE.into();
        (is_one_number && is_short).then_some(Self {
            prefix,
            whole: &word[start..end],
            fraction,
            suffix,
        })
    }

    fn is_padded(&self) -> bool {
        matches!(self.whole, [] | [b'0', _, ..])
    }
}

impl DecimalStyle {
    fn of(sample: &[&[u8]], point: u8, separator: u8) -> Self {
        /// In tenths of a digit. If the words have on average this many fewer decimals than the longest,
        /// a common scale would waste more than it saves.
        const MAX_WASTE: usize = 7;
        /// A shorter scale wastes little, since the numbers are small enough to be learnt.
        const SHORT_SCALE: usize = 4;
        let words = Vec::from_iter(
            sample.iter().filter_map(|word| DecimalWord::of(word, point, separator)),
        );
        let mut lens = Vec::from_iter(words.iter().map(|word| word.fraction.len()));
        lens.sort_unstable();
        let width = words.iter().filter(|word| word.is_padded()).map(|word| word.whole.len()).min();
        let longest = lens.last().copied().unwrap_or(0);
        // A few long words may be the noise of binary floats, as in 0.30000000000000004.
        let most = lens.get(lens.len() * 7 / 8).copied().unwrap_or(0);
        let scale = if longest > most + SHORT_SCALE {
            lens[lens.partition_point(|&len| len <= most + SHORT_SCALE) - 1]
        } else {
            longest
        };
        let waste: usize =
            lens.iter().filter(|&&len| len > 0).map(|len| scale.saturating_sub(*len)).sum();
        let fits = words.iter().filter(|word| word.whole.len() + scale > MAX_SCALE.into()).count()
            <= words.len() / 16;
        let is_common = fits && (scale <= SHORT_SCALE || 10 * waste <= MAX_WASTE * lens.len());
        let fraction_width = lens.first().copied().unwrap_or(0) as u8;
        Self {
            usual: Decimal { width: width.unwrap_or(1) as u8, fraction_width, point, separator },
            scale: is_common.then_some(scale as u8),
        }
    }

    fn form_of(self, word: &[u8]) -> Option<Form<'_>> {
        let parts = DecimalWord::of(word, self.usual.point, self.usual.separator)?;
        let (whole_len, fraction_len) = (parts.whole.len() as u8, parts.fraction.len() as u8);
        let width =
            if parts.is_padded() { whole_len } else { self.usual.width.clamp(1, whole_len) };
        let scale =
            self.scale.filter(|&scale| scale >= fraction_len && whole_len + scale <= MAX_SCALE);
        let fraction_width = match scale.is_none() || parts.fraction.ends_with(b"0") {
            true => fraction_len,
            false => self.usual.fraction_width.min(fraction_len),
        };
        let field = Field::Decimal(Decimal { width, fraction_width, ..self.usual });
        between(parts.prefix, field, parts.suffix, scale.unwrap_or(fraction_len))
    }
}
