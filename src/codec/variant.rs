//! Variants: the named settings of a stage, such as `bits=12`.

use std::fmt;
use std::ops::Index;

/// The most variants of one stage, since a frame has one byte of flags for them.
pub const MAX_VARIANTS: usize = 8;

/// One setting that a stage offers.
#[derive(Debug)]
pub struct Variant {
    pub name: &'static str,
    pub values: Values,
    /// The value when a frame leaves the variant out.
    pub default: u32,
    /// False for a variant that only the encoder needs, which frames do not hold.
    pub stored: bool,
    /// The value when a written chain leaves the variant out, if the neighbours decide that.
    pub implied: Option<fn(Neighbours) -> u32>,
}

/// The values that a variant can take.
#[derive(Debug)]
pub enum Values {
    /// The value is the name's position.
    Names(&'static [&'static str]),
    /// Both ends are included.
    Range(u32, u32),
}

/// The names of the stages on either side of one in its chain, or "" at an end.
#[derive(Clone, Copy, Debug)]
pub struct Neighbours {
    pub before: &'static str,
    pub after: &'static str,
}

/// The values of one stage's variants, each of them valid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Settings(pub(super) [u32; MAX_VARIANTS]);

impl Index<usize> for Settings {
    type Output = u32;

    fn index(&self, variant: usize) -> &u32 {
        &self.0[variant]
    }
}

impl Variant {
    /// A choice among `names`; the first is the default.
    pub const fn names(name: &'static str, names: &'static [&'static str]) -> Self {
        Self { name, values: Values::Names(names), default: 0, stored: true, implied: None }
    }

    /// A number from `min` to `max`.
    pub const fn number(name: &'static str, min: u32, max: u32, default: u32) -> Self {
        Self { name, values: Values::Range(min, max), default, stored: true, implied: None }
    }

    /// Marks a variant that only the encoder needs.
    pub const fn encoder_only(self) -> Self {
        Self { stored: false, ..self }
    }

    /// Lets the neighbours decide the value when a written chain does not.
    pub const fn implied_by(self, implied: fn(Neighbours) -> u32) -> Self {
        Self { implied: Some(implied), ..self }
    }

    /// The value between these neighbours, if a written chain gives none.
    pub(super) fn implied_value(&self, neighbours: Neighbours) -> u32 {
        self.implied.map_or(self.default, |implied| implied(neighbours))
    }
}

impl Values {
    pub(super) fn contains(&self, value: u32) -> bool {
        match *self {
            Self::Names(names) => (value as usize) < names.len(),
            Self::Range(min, max) => (min..=max).contains(&value),
        }
    }

    pub(super) fn parse(&self, text: &str) -> Option<u32> {
        match self {
            Self::Names(names) => names.iter().position(|name| *name == text).map(|i| i as u32),
            Self::Range(..) => text.parse().ok().filter(|&value| self.contains(value)),
        }
    }

    pub(super) fn text_of(&self, value: u32) -> String {
        match self {
            Self::Names(names) => names[value as usize].to_owned(),
            Self::Range(..) => value.to_string(),
        }
    }
}

impl fmt::Display for Values {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Names(names) => f.write_str(&names.join("|")),
            Self::Range(min, max) => write!(f, "{min}..{max}"),
        }
    }
}
