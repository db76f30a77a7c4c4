//! A chain of stages, in its written form (`bwt+mtf+rle+huffman`) and as a frame stores it.

use std::fmt;

use super::wire::{Cursor, put_varint};
use super::{CODECS, Codec, Corrupt, Neighbours, Settings};

pub const MAX_STAGES: usize = 8;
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

#[derive(Clone, Copy, Debug)]
pub(super) struct Stage {
    pub codec: &'static Codec,
    pub settings: Settings,
}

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
        let codecs = written.iter().map(|stage| codec_of(stage)).collect::<Result<Vec<_>, _>>()?;
        let stages = (0..codecs.len()).map(|i| parse_stage(written[i], &codecs, i));
        Ok(Self { stages: stages.collect::<Result<_, _>>()? })
    }

    /// A chain that is written in the source, where a mistake is a bug.
    pub(crate) fn known(text: &str) -> Self {
        Self::parse(text).unwrap_or_else(|why| panic!("built-in chain {text}: {why}"))
    }

    /// Appends the form that a frame stores.
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        out.push(self.stages.len() as u8);
        for Stage { codec, settings } in &self.stages {
            out.extend([codec.id, 0]);
            let flags = out.len() - 1;
            for (bit, variant) in codec.variants.iter().enumerate() {
                if variant.stored && settings[bit] != variant.default {
                    out[flags] |= 1 << bit;
                    put_varint(out, settings[bit].into());
                }
            }
        }
    }

    /// Reads the form that a frame stores.
    pub(crate) fn read(input: &mut Cursor<'_>) -> Result<Self, ChainError> {
        let count = usize::from(input.byte()?);
        if count > MAX_STAGES {
            return Err(Corrupt("a chain of more than 8 stages").into());
        }
        let stages = (0..count).map(|_| read_stage(input)).collect::<Result<_, _>>()?;
        Ok(Self { stages }.without_advice())
    }

    /// The chain as a reader sees it: without the advice to encoders.
    fn without_advice(mut self) -> Self {
        let codecs = self.codecs();
        for (i, stage) in self.stages.iter_mut().enumerate() {
            for (index, variant) in stage.codec.variants.iter().enumerate() {
                if !variant.stored {
                    stage.settings.0[index] = variant.unless_told(neighbours(&codecs, i));
                }
            }
        }
        self
    }

    fn codecs(&self) -> Vec<&'static Codec> {
        self.stages.iter().map(|stage| stage.codec).collect()
    }
}

fn neighbours(codecs: &[&'static Codec], i: usize) -> Neighbours {
    let name = |i: usize| codecs.get(i).map_or("", |codec| codec.name);
    Neighbours { before: name(i.wrapping_sub(1)), after: name(i + 1) }
}

fn codec_of(stage: &str) -> Result<&'static Codec, String> {
    let name = stage.split(':').next().unwrap_or_default().trim();
    CODECS.iter().copied().find(|codec| codec.name == name).ok_or_else(|| {
        let names: Vec<&str> = CODECS.iter().map(|codec| codec.name).collect();
        match name {
            STORE => "store has no variants".to_owned(),
            _ => format!("unknown stage {name:?}; the stages are {STORE}, {}", names.join(", ")),
        }
    })
}

fn parse_stage(text: &str, codecs: &[&'static Codec], i: usize) -> Result<Stage, String> {
    let codec = codecs[i];
    let mut settings = Settings::default();
    for (value, variant) in settings.0.iter_mut().zip(codec.variants) {
        *value = variant.unless_told(neighbours(codecs, i));
    }
    for setting in text.split(':').skip(1) {
        let (name, value) = setting.split_once('=').unwrap_or((setting, ""));
        let Some(index) = codec.variants.iter().position(|v| v.name == name.trim()) else {
            let valid: Vec<String> =
                codec.variants.iter().map(|v| format!("{}={}", v.name, v.values)).collect();
            let valid = if valid.is_empty() { "none".to_owned() } else { valid.join(", ") };
            return Err(format!("unknown variant {name:?} of {}; it has {valid}", codec.name));
        };
        let values = &codec.variants[index].values;
        settings.0[index] = values.parse(value.trim()).ok_or_else(|| {
            format!("unknown value {value:?} for {}:{name}; use {name}={values}", codec.name)
        })?;
    }
    Ok(Stage { codec, settings })
}

fn read_stage(input: &mut Cursor<'_>) -> Result<Stage, ChainError> {
    let (id, flags) = (input.byte()?, input.byte()?);
    let Some(&codec) = CODECS.iter().find(|codec| codec.id == id) else {
        return Err(ChainError::Unknown(format!("codec id {id}")));
    };
    let mut settings = Settings::default();
    for (bit, slot) in settings.0.iter_mut().enumerate() {
        *slot = match (codec.variants.get(bit), flags >> bit & 1 == 1) {
            (variant, false) => variant.map_or(0, |variant| variant.default),
            (Some(variant), true) if variant.stored => {
                let value = input.varint()?;
                u32::try_from(value).ok().filter(|&v| variant.values.contains(v)).ok_or_else(
                    || {
                        ChainError::Unknown(format!(
                            "value {value} of {}:{}",
                            codec.name, variant.name
                        ))
                    },
                )?
            }
            _ => return Err(ChainError::Unknown(format!("variant flag {bit} of {}", codec.name))),
        };
    }
    Ok(Stage { codec, settings })
}

impl fmt::Display for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let codecs = self.codecs();
        let stages = self.stages.iter().enumerate().map(|(i, Stage { codec, settings })| {
            let mut text = codec.name.to_owned();
            for (variant, value) in codec.variants.iter().zip(settings.0) {
                if value != variant.unless_told(neighbours(&codecs, i)) {
                    text += &format!(":{}={}", variant.name, variant.values.spell(value));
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
