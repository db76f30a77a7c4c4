//! A chain of stages: how it is put together, its written form (`bwt+mtf+rle+huffman`), and the
//! form that a frame stores.

use std::fmt;

use super::variant::MAX_VARIANTS;
use super::wire::{Cursor, put_varint};
use super::{CODECS, Codec, Corrupt, Neighbours, Settings, Variant};
use super::{arm64, huffman, lz77, x86};

pub const MAX_STAGES: usize = 8;
/// The written form of the chain of no stages.
const STORE: &str = "store";

/// The stages that a block goes through, in packing order.
///
/// ```
/// let chain: cz::Chain = "lzw:bits=12+huffman".parse()?;
/// assert_eq!(chain.to_string(), "lzw:bits=12+huffman");
/// # Ok::<(), cz::Error>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Chain {
    pub(super) stages: Vec<Stage>,
}

/// A codec with a value for each of its variants.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stage {
    pub codec: &'static Codec,
    pub settings: Settings,
    /// Which variants were given a value. The others have the value that the neighbouring stages
    /// imply, and so change when the stage gets new neighbours.
    is_explicit: [bool; MAX_VARIANTS],
}

/// Stages that code alike are equal, whether their values are explicit or implied.
impl PartialEq for Stage {
    fn eq(&self, other: &Self) -> bool {
        (self.codec.id, self.settings) == (other.codec.id, other.settings)
    }
}

impl Eq for Stage {}

/// Why a frame's chain cannot be used.
#[derive(Debug, PartialEq, Eq)]
pub enum ChainError {
    Corrupt(Corrupt),
    /// Names the codec, variant or value that a later version may have added.
    Unknown(String),
}

impl From<Corrupt> for ChainError {
    fn from(corrupt: Corrupt) -> Self {
        Self::Corrupt(corrupt)
    }
}

impl Chain {
    /// The chain of no stages.
    pub(crate) const STORE: Self = Self { stages: Vec::new() };

    /// Lists the stages that a written chain may name, one a line and `store` first, each with its
    /// variants and their values. There is no line feed after the last.
    ///
    /// This is text for people, such as a help page. Its form may change, so do not parse it.
    pub fn stage_table() -> String {
        let mut lines = vec![STORE.to_owned()];
        for codec in CODECS {
            let line = format!("{:<8} {}", codec.name, variant_list(codec, " "));
            lines.push(line.trim_end().to_owned());
        }
        lines.join("\n")
    }

    /// Joins `stages`, and gives each variant that is not explicit its implied value.
    fn new(stages: Vec<Stage>) -> Self {
        let mut chain = Self { stages };
        for position in 0..chain.stages.len() {
            let neighbours = chain.neighbours(position);
            let stage = &mut chain.stages[position];
            for (index, variant) in stage.codec.variants.iter().enumerate() {
                if !stage.is_explicit[index] {
                    stage.settings.0[index] = variant.implied_value(neighbours);
                }
            }
        }
        chain
    }

    /// The chain of one stage with no explicit variant.
    pub(crate) fn of(codec: &'static Codec) -> Self {
        Self::new(vec![Stage::new(codec)])
    }

    /// Puts the stages of `front` before this chain's, as if the two had been written with a `+`
    /// between them: the stages that meet may imply new values for each other.
    pub(crate) fn prepend(&mut self, front: &Self) {
        let stages = [&front.stages[..], &self.stages[..]].concat();
        assert!(stages.len() <= MAX_STAGES, "{front}+{self} has too many stages");
        *self = Self::new(stages);
    }

    /// Sets a variant of the first stage, unless it has an explicit value already. `variant` is an
    /// index into that stage's [`Codec::variants`], and `value` must be valid for it.
    pub(crate) fn set_unless_explicit(&mut self, variant: usize, value: u32) {
        let stage = &mut self.stages[0];
        if !stage.is_explicit[variant] {
            stage.set(variant, value);
        }
    }

    pub(crate) fn starts_with(&self, codec: &Codec) -> bool {
        self.stages.first().is_some_and(|stage| stage.codec.id == codec.id)
    }

    pub(crate) fn contains(&self, codec: &Codec) -> bool {
        self.stages.iter().any(|stage| stage.codec.id == codec.id)
    }

    /// Whether the two have the same first stage, with the same values.
    pub(crate) fn starts_like(&self, other: &Self) -> bool {
        self.stages.first() == other.stages.first()
    }

    /// Whether it decodes hundreds of megabytes a second.
    pub(crate) fn decodes_quickly(&self) -> bool {
        let quick =
            [&lz77::CODEC, &huffman::CODEC, &x86::CODEC, &arm64::CODEC].map(|codec| codec.id);
        self.stages.iter().all(|stage| quick.contains(&stage.codec.id))
    }

    /// Whether it has a stage that came after snapshots did, so that not every cz that reads those knows it.
    pub(crate) fn has_late_stage(&self) -> bool {
        self.stages.iter().any(|stage| stage.codec.id >= super::regions::CODEC.id)
    }

    pub(crate) fn is_store(&self) -> bool {
        self.stages.is_empty()
    }

    /// Reads the written form. The error is a whole sentence that lists what would be valid.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let text = text.to_ascii_lowercase();
        let written: Vec<&str> = text.split('+').map(str::trim).filter(|s| *s != STORE).collect();
        if written.len() > MAX_STAGES {
            return Err(format!("{} stages, but a chain has at most {MAX_STAGES}", written.len()));
        }
        // An unknown stage anywhere is reported ahead of any mistake in a variant.
        let codecs = written.iter().map(|stage| codec_of(stage)).collect::<Result<Vec<_>, _>>()?;
        let stages = codecs.into_iter().zip(written).map(|(codec, text)| Stage::parse(codec, text));
        Ok(Self::new(stages.collect::<Result<_, _>>()?))
    }

    /// Parses a chain that is written in the source, where a mistake is a bug.
    pub(crate) fn known(text: &str) -> Self {
        Self::parse(text).unwrap_or_else(|why| panic!("built-in chain {text}: {why}"))
    }

    /// Appends the form that a frame stores.
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        out.push(self.stages.len() as u8);
        for Stage { codec, settings, .. } in &self.stages {
            out.extend([codec.id, 0]);
            let flags_at = out.len() - 1;
            for (index, variant) in codec.variants.iter().enumerate() {
                if variant.stored && settings[index] != variant.default {
                    out[flags_at] |= 1 << index;
                    put_varint(out, settings[index].into());
                }
            }
        }
    }

    /// Reads the form that a frame stores. Variants that only the encoder needs are not in it, and
    /// get their implied values, which keeps them out of the written form.
    pub(crate) fn read(input: &mut Cursor<'_>) -> Result<Self, ChainError> {
        let count = usize::from(input.byte()?);
        if count > MAX_STAGES {
            return Err(Corrupt("a chain of more than 8 stages").into());
        }
        Ok(Self::new((0..count).map(|_| Stage::read(input)).collect::<Result<_, _>>()?))
    }

    fn neighbours(&self, position: usize) -> Neighbours {
        let name_at = |i: usize| self.stages.get(i).map_or("", |stage| stage.codec.name);
        Neighbours {
            before: position.checked_sub(1).map_or("", name_at),
            after: name_at(position + 1),
        }
    }
}

impl Stage {
    /// Whether each of its parts may have a chain of its own.
    pub fn has_branches(&self) -> bool {
        self.codec.branches.is_some()
    }

    /// The settings are not valid until [`Chain::new`] has filled in the implied values.
    fn new(codec: &'static Codec) -> Self {
        Self { codec, settings: Settings::default(), is_explicit: [false; MAX_VARIANTS] }
    }

    fn set(&mut self, variant: usize, value: u32) {
        let Variant { name, values, .. } = &self.codec.variants[variant];
        assert!(values.contains(value), "{value} is no value of {}:{name}", self.codec.name);
        self.settings.0[variant] = value;
        self.is_explicit[variant] = true;
    }

    /// Reads the `:variant=value` settings that follow the codec's name in `text`.
    fn parse(codec: &'static Codec, text: &str) -> Result<Self, String> {
        let mut stage = Self::new(codec);
        for setting in text.split(':').skip(1) {
            let (name, value) = setting.split_once('=').unwrap_or((setting, ""));
            let Some(index) = codec.variants.iter().position(|v| v.name == name.trim()) else {
                let valid = variant_list(codec, ", ");
                let valid = if valid.is_empty() { "none" } else { &valid };
                return Err(format!("unknown variant {name:?} of {}; it has {valid}", codec.name));
            };
            let values = &codec.variants[index].values;
            let Some(number) = values.parse(value.trim()) else {
                let codec = codec.name;
                return Err(format!(
                    "unknown value {value:?} for {codec}:{name}; use {name}={values}"
                ));
            };
            stage.set(index, number);
        }
        Ok(stage)
    }

    fn read(input: &mut Cursor<'_>) -> Result<Self, ChainError> {
        let (id, flags) = (input.byte()?, input.byte()?);
        let Some(&codec) = CODECS.iter().find(|codec| codec.id == id) else {
            return Err(ChainError::Unknown(format!("codec id {id}")));
        };
        let mut stage = Self::new(codec);
        for index in 0..MAX_VARIANTS {
            let has_value = flags >> index & 1 == 1;
            match codec.variants.get(index).filter(|variant| variant.stored) {
                Some(variant) if has_value => stage.set(index, read_value(input, codec, variant)?),
                // In a frame an absent value means the default, whatever the neighbours are.
                Some(variant) => stage.set(index, variant.default),
                None if has_value => {
                    let what = format!("variant flag {index} of {}", codec.name);
                    return Err(ChainError::Unknown(what));
                }
                None => {}
            }
        }
        Ok(stage)
    }
}

fn read_value(input: &mut Cursor<'_>, codec: &Codec, variant: &Variant) -> Result<u32, ChainError> {
    let value = input.varint()?;
    match u32::try_from(value) {
        Ok(value) if variant.values.contains(value) => Ok(value),
        _ => Err(ChainError::Unknown(format!("value {value} of {}:{}", codec.name, variant.name))),
    }
}

/// The codec that a written stage names.
fn codec_of(stage: &str) -> Result<&'static Codec, String> {
    let name = stage.split(':').next().unwrap_or_default().trim();
    if let Some(codec) = CODECS.iter().find(|codec| codec.name == name) {
        return Ok(codec);
    }
    if name == STORE {
        return Err("store has no variants".to_owned());
    }
    let names: Vec<&str> = CODECS.iter().map(|codec| codec.name).collect();
    Err(format!("unknown stage {name:?}; the stages are {STORE}, {}", names.join(", ")))
}

/// `variant=values` for each variant of `codec`.
fn variant_list(codec: &Codec, separator: &str) -> String {
    let variants = codec.variants.iter().map(|v| format!("{}={}", v.name, v.values));
    variants.collect::<Vec<_>>().join(separator)
}

/// The shortest written form: values that would be implied anyway are left out.
impl fmt::Display for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stages = self.stages.iter().enumerate().map(|(position, stage)| {
            let mut text = stage.codec.name.to_owned();
            for (variant, value) in stage.codec.variants.iter().zip(stage.settings.0) {
                if value != variant.implied_value(self.neighbours(position)) {
                    text += &format!(":{}={}", variant.name, variant.values.text_of(value));
                }
            }
            text
        });
        let text = stages.collect::<Vec<_>>().join("+");
        f.pad(if text.is_empty() { STORE } else { &text })
    }
}

impl fmt::Debug for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Chain({self})")
    }
}
