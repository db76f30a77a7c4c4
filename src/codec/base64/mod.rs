//! Decodes the base64 in mail, notebooks and data URLs, so that other stages see what it holds.
//!
//! A *run* is base64 in one line, or in lines of one length with the same text between them. The parts
//! are the *rest* of the input, a *script* that describes the runs, and their contents.

mod find;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::collections::HashMap;

use ::base64::Engine;
use ::base64::engine::GeneralPurpose;
use ::base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};

pub use self::find::{Run, RunFinder};
use super::splice::{Splicer, Splices, WRONG_MADE_SIZE};
use super::wire::{Cursor, put_bytes, put_signed, put_varint};
use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, buffer};

pub static CODEC: Codec = Codec {
    id: 23,
    name: "base64",
    variants: &[],
    encode: |raw, _| {
        let mut runs = Vec::new();
        RunFinder::default().search(raw, usize::MAX, true, |run| runs.push(run));
        let proven = |runs: &[Run]| {
            let decoded = Decoded::new(raw, runs);
            let (joined, starts) = decoded.join(&Vec::from_iter(0..decoded.contents.len()));
            let script = decoded.proven_script(raw, &starts, &[&joined])?;
            Some(Encoded { head: decoded.head, parts: vec![decoded.rest, script, joined] })
        };
        proven(&runs).or_else(|| proven(&[])).expect("a copy comes back")
    },
    decode: |coded, _| decode(coded),
    memory: |size, _| Memory { encode: 5 * size, decode: 3 * size },
    branches: Some(|_, _, _| 0),
    finds: Finds::Items,
};

/// By the value of a run's `alphabet`.
const ALPHABETS: [&GeneralPurpose; 2] = [&STANDARD_NO_PAD, &URL_SAFE_NO_PAD];

/// A buffer whose runs have been taken out.
pub struct Decoded {
    pub head: Vec<u8>,
    pub rest: Vec<u8>,
    pub contents: Vec<Vec<u8>>,
    splices: Vec<u8>,
    /// For each content, the fields of the script that come before its place.
    descriptions: Vec<Vec<u8>>,
}

impl Decoded {
    /// `runs` are in order, and lie in `raw`.
    pub fn new(raw: &[u8], runs: &[Run]) -> Self {
        let (mut splicer, mut sources) = (Splicer::new(raw), HashMap::new());
        let (mut contents, mut descriptions) = (Vec::new(), Vec::new());
        for run in runs {
            let text = &raw[run.bytes.clone()];
            if let Some(&source) = sources.get(text) {
                splicer.take_repeat(run.bytes.clone(), source);
                continue;
            }
            let lines = text.chunks(run.line_len + run.break_len);
            let digits =
                Vec::from_iter(lines.map(|line| &line[..line.len().min(run.line_len)])).concat();
            let Ok(content) = ALPHABETS[usize::from(run.is_url_safe)].decode(digits) else {
                continue;
            };
            let mut description = vec![run.is_url_safe.into()];
            let is_one_line = text.len() <= run.line_len;
            put_varint(&mut description, if is_one_line { 0 } else { run.line_len as u64 });
            if !is_one_line {
                put_bytes(&mut description, &text[run.line_len..][..run.break_len]);
            }
            splicer.take(run.bytes.clone());
            sources.insert(text, run.bytes.start);
            contents.push(content);
            descriptions.push(description);
        }
        let mut head = Vec::new();
        put_varint(&mut head, contents.len() as u64);
        let (rest, splices) = splicer.finish();
        Self { head, rest, contents, splices, descriptions }
    }

    /// The contents in this `order`, and where each starts.
    pub fn join(&self, order: &[usize]) -> (Vec<u8>, Vec<usize>) {
        let mut joined = buffer::with_capacity(self.contents.iter().map(Vec::len).sum());
        let mut starts = vec![0; order.len()];
        for &index in order {
            starts[index] = joined.len();
            joined.extend(&self.contents[index]);
        }
        (joined, starts)
    }

    /// The script, for joined contents that begin at `starts` and are divided into `parts`. It has
    /// been decoded with them and compared with `raw`, and is `None` if that failed.
    pub fn proven_script(&self, raw: &[u8], starts: &[usize], parts: &[&[u8]]) -> Option<Vec<u8>> {
        let (mut script, mut last_end) = (self.splices.clone(), 0);
        for ((description, content), &start) in
            self.descriptions.iter().zip(&self.contents).zip(starts)
        {
            script.extend(description);
            put_signed(&mut script, start as i64 - last_end as i64);
            put_varint(&mut script, content.len() as u64);
            last_end = start + content.len();
        }
        let all = [&self.rest[..], &script].into_iter().chain(parts.iter().copied());
        CODEC.gives_back(&self.head, all, raw).then_some(script)
    }
}

fn decode(Coded { head, parts, size, .. }: Coded<'_>) -> Result<Vec<u8>, Corrupt> {
    const BAD_RUN: Corrupt = Corrupt("a run of base64 is out of range");
    let [rest, script, contents @ ..] = &parts[..] else {
        return Err(Corrupt("wrong number of parts"));
    };
    let (mut head, mut script) = (Cursor::new(head), Cursor::new(script));
    let splices = Splices::read(&mut script, rest, size)?;
    if contents.iter().map(|part| part.len() as u64).sum::<u64>() > size as u64 {
        return Err(Corrupt("the contents of base64 are larger than its text"));
    }
    let contents = match contents {
        [content] => Cow::Borrowed(&content[..]),
        _ => Cow::Owned(contents.concat()),
    };
    let (mut made, mut last_end) = (buffer::with_capacity(splices.made_size), 0);
    for _ in 0..head.varint()? {
        let alphabet = ALPHABETS.get(usize::from(script.byte()?)).ok_or(BAD_RUN)?;
        let line_len = script.size()?;
        let line_break = if line_len > 0 { script.bytes()? } else { &[] };
        let (start, len) = (script.index_from(last_end).ok_or(BAD_RUN)?, script.size()?);
        let content = contents.get(start..).and_then(|after| after.get(..len)).ok_or(BAD_RUN)?;
        last_end = start + len;
        let digits = alphabet.encode(content);
        let lines = digits.as_bytes().chunks(if line_len > 0 { line_len } else { usize::MAX });
        for (index, line) in lines.enumerate() {
            let line_break = if index > 0 { line_break } else { &[] };
            if line_break.len() + line.len() > splices.made_size - made.len() {
                return Err(WRONG_MADE_SIZE);
            }
            made.extend(line_break);
            made.extend(line);
        }
    }
    head.finish()?;
    script.finish()?;
    splices.join(&made)
}
