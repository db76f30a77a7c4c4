//! Globs over names that may hold any bytes.
//!
//! They are turned into regular expressions here, since the glob crates take only UTF-8 and match
//! `?` and `[é]` against bytes.

use std::fmt::Write;

use regex::bytes::{RegexSet, RegexSetBuilder};

use crate::text::escape;
use crate::{Error, Result};

/// Lists of thousands of globs need more than the crate's default.
const MAX_COMPILED_SIZE: usize = 256 << 20;
const ANY_FOLDERS: &str = "(?:.*/)?";
/// Stands for a character in a name that is not UTF-8.
const HIGH_BYTE: &str = r"[\x80-\xff]";

pub fn is_glob(pattern: &[u8]) -> bool {
    pattern.iter().any(|byte| b"*?[{".contains(byte))
}

/// Where a glob starts to match.
#[derive(Clone, Copy)]
pub enum Start<'a> {
    AtAnyDepth,
    /// In this folder, which may be empty and is no glob.
    In(&'a [u8]),
}

impl<'a> Start<'a> {
    pub fn folder(self) -> Option<&'a [u8]> {
        if let Self::In(folder) = self { Some(folder) } else { None }
    }
}

/// What a `*` matches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Star {
    /// Slashes too, as in tar.
    Anything,
    /// As in a shell.
    WithinName,
}

/// Each glob matches a path and all below it, and carries a number of the caller's.
#[derive(Default)]
pub struct GlobsBuilder {
    expressions: Vec<String>,
    numbers: Vec<usize>,
}

impl GlobsBuilder {
    /// Fails with the reason why `glob` is none.
    pub fn add(&mut self, start: Start<'_>, glob: &[u8], star: Star, number: usize) -> Result<()> {
        let body = translate(glob, star)
            .map_err(|why| Error::Invalid(format!("{} is no valid glob: {why}", escape(glob))))?;
        let start = match start {
            Start::AtAnyDepth => ANY_FOLDERS.into(),
            Start::In(b"") => String::new(),
            Start::In(folder) => literal(folder) + "/",
        };
        self.expressions.push(format!("(?s-u)^{start}{body}(?:/|$)"));
        self.numbers.push(number);
        Ok(())
    }

    pub fn build(self) -> Result<Globs> {
        let mut builder = RegexSetBuilder::new(&self.expressions);
        builder.size_limit(MAX_COMPILED_SIZE).dfa_size_limit(MAX_COMPILED_SIZE / 8);
        let set = (!self.numbers.is_empty()).then(|| builder.build()).transpose();
        let set = set.map_err(|_| Error::Invalid("the globs are too many or too deep".into()))?;
        Ok(Globs { set, numbers: self.numbers })
    }
}

#[derive(Clone, Debug, Default)]
pub struct Globs {
    set: Option<RegexSet>,
    numbers: Vec<usize>,
}

impl Globs {
    /// Whether any glob matches `path` or a folder above it.
    pub fn cover(&self, path: &[u8]) -> bool {
        self.set.as_ref().is_some_and(|set| set.is_match(path))
    }

    /// The numbers of those that do.
    pub fn covering(&self, path: &[u8]) -> impl Iterator<Item = usize> {
        let found = self.set.as_ref().map(|set| set.matches(path));
        found.into_iter().flatten().map(|glob| self.numbers[glob])
    }

    /// The numbers of all.
    pub fn numbers(&self) -> &[usize] {
        &self.numbers
    }
}

fn literal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("\\x{byte:02x}")).collect()
}

fn translate(glob: &[u8], star: Star) -> std::result::Result<String, &'static str> {
    let (mut text, mut rest, mut open_braces) = (String::new(), glob, 0usize);
    loop {
        let starts_name = matches!(glob[..glob.len() - rest.len()].last(), None | Some(b'/'));
        let (piece, after): (String, _) = match rest {
            [] if open_braces > 0 => return Err("a { is not closed"),
            [] => return Ok(text),
            [b'*', b'*', b'/', after @ ..] if starts_name => (ANY_FOLDERS.into(), after),
            [b'*', b'*', after @ ..] => (".*".into(), after),
            [b'*', after @ ..] if star == Star::Anything => (".*".into(), after),
            [b'*', after @ ..] => ("[^/]*".into(), after),
            [b'?', after @ ..] => (format!("(?:(?u:.)|{HIGH_BYTE})"), after),
            [b'[', after @ ..] => translate_class(after)?,
            [b'{', after @ ..] => {
                open_braces += 1;
                ("(?:".into(), after)
            }
            [b',', after @ ..] if open_braces > 0 => ("|".into(), after),
            [b'}', after @ ..] if open_braces > 0 => {
                open_braces -= 1;
                (")".into(), after)
            }
            [b'\\', quoted, after @ ..] if is_quotable(*quoted) => (literal(&[*quoted]), after),
            [byte, after @ ..] => (literal(&[*byte]), after),
        };
        text += &piece;
        rest = after;
    }
}

/// Before anything else a backslash is part of the name, so that `a\b` does not match `ab`.
fn is_quotable(byte: u8) -> bool {
    byte == b' ' || byte.is_ascii_punctuation() && byte != b'/'
}

/// `glob` is what follows a `[`. Gives the class, and what follows its `]`.
fn translate_class(glob: &[u8]) -> std::result::Result<(String, &[u8]), &'static str> {
    let is_negated = matches!(glob.first(), Some(b'!' | b'^'));
    let glob = &glob[usize::from(is_negated)..];
    // A `]` that comes first is a member.
    let end = glob.iter().skip(1).position(|&byte| byte == b']').ok_or("a [ is not closed")? + 1;
    let members = str::from_utf8(&glob[..end]).map_err(|_| "what is in [ ] is not UTF-8")?;
    let (chars, mut class) = (Vec::from_iter(members.chars()), String::new());
    let mut rest = &chars[..];
    while let [low, '-', high, after @ ..] | [low @ high, after @ ..] = rest {
        if low > high {
            return Err("a range runs backward");
        }
        let _ = write!(class, "\\x{{{:x}}}-\\x{{{:x}}}", u32::from(*low), u32::from(*high));
        rest = after;
    }
    let text = match is_negated {
        false => format!("(?u:[{class}])"),
        true if members.is_ascii() => format!("(?:(?u:[^{class}])|{HIGH_BYTE})"),
        true => format!("(?u:[^{class}])"),
    };
    Ok((text, &glob[end + 1..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_piece_matches_what_a_shell_would() {
        for (glob, covered, kept) in [
            ("*.o", "a.o d/a.o .o a.o/f a\n.o", "a.of axo"),
            ("?.t", "a.t é.t", ".t ab.t"),
            ("[é-ê]x", "éx êx", "ex àx"),
            ("[!é]x", "ex àx", "éx"),
            ("[]a-][^b-d]", "]a -é aa", "ba ac"),
            ("f{,.{c,h}},}", "f,} f.c,} f.h,}", "f.o,} f"),
            ("a/**/b", "a/b a/x/y/b", "a/xb"),
            (r"\[(a|b)\]+", "[(a|b)]+", "a [a] [a]]"),
        ] {
            let mut globs = GlobsBuilder::default();
            globs.add(Start::In(b""), glob.as_bytes(), Star::Anything, 0).unwrap();
            let globs = globs.build().unwrap();
            for (paths, expected) in [(covered, true), (kept, false)] {
                for path in paths.split(' ') {
                    assert_eq!(globs.cover(path.as_bytes()), expected, "{glob} on {path}");
                }
            }
        }
    }
}
