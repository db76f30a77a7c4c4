//! Makes the deflate streams again from their contents and corrections, and splices them in.

use std::borrow::Cow;

use super::chains::Chains;
use super::corrections::Model;
use super::format::{DeflateBlock, WINDOW};
use super::matcher::Matcher;
use super::method::Method;
use super::rows::Rows;
use super::write::write_block;
use super::{HAS_LEAD, HAS_METHOD, HAS_ROWS, IS_CUT, MAX_CONTENT};
use crate::codec::bits::BitWriter;
use crate::codec::range::RangeDecoder;
use crate::codec::splice::{Splices, WRONG_MADE_SIZE};
use crate::codec::wire::Cursor;
use crate::codec::{Coded, Corrupt, buffer};

const BAD_DESCRIPTION: Corrupt = Corrupt("a deflate stream's description is out of range");

pub fn decode(coded: Coded<'_>) -> Result<Vec<u8>, Corrupt> {
    let [rest, script, parts @ ..] = &coded.parts[..] else {
        return Err(Corrupt("wrong number of parts"));
    };
    let (mut head, mut script) = (Cursor::new(coded.head), Cursor::new(script));
    let splices = Splices::read(&mut script, rest, coded.size)?;
    let count = head.varint()?;
    let mut contents = Contents::new(parts);
    let (mut coder, mut model, mut chains) =
        (RangeDecoder::new(head.rest()), Model::new(), Chains::new());
    let mut out = BitWriter::with_capacity(splices.made_size);
    let (mut last_method, mut block, mut content) = (None, DeflateBlock::default(), Vec::new());
    for _ in 0..count {
        let flags = script.byte()?;
        if flags & HAS_METHOD != 0 {
            last_method = Some(Method::read(&mut script)?);
        }
        let (lead, window) =
            if flags & HAS_LEAD != 0 { (script.byte()?, script.size()?) } else { (1, 0) };
        let rows = if flags & HAS_ROWS != 0 { Some(Rows::read(&mut script)?) } else { None };
        let filters = script.take(rows.as_ref().map_or(0, Rows::count))?;
        contents.take(&mut script, filters.len(), &mut content)?;
        if let Some(rows) = rows {
            rows.filter(filters, &mut content)?;
        }
        let is_valid = flags < 2 * IS_CUT && lead > 0 && window <= WINDOW.min(content.len());
        let method = last_method.filter(|_| is_valid).ok_or(BAD_DESCRIPTION)?;

        out.write((lead ^ 1 << lead.ilog2()).into(), lead.ilog2());
        let mut matcher = Matcher::new(&mut chains, method, &content, window);
        let (is_cut, mut is_last) = (flags & IS_CUT != 0, false);
        while !is_last {
            let start = matcher.position;
            is_last = model.block(&mut coder, &mut matcher, &mut block, false)?;
            write_block(
                &mut out,
                &block,
                is_last && !is_cut,
                &content[start..matcher.position],
                splices.made_size,
            )?;
            if coder.is_overrun() {
                return Err(Corrupt("the corrections of a deflate stream are cut short"));
            }
        }
        match is_cut {
            true => out.drop_unfinished(),
            false => out.pad(model.bits(&mut coder, 0)),
        }
    }
    script.finish()?;
    coder.finish()?;
    if contents.left > 0 {
        return Err(Corrupt("content is left that no deflate stream takes"));
    }
    match out.len() == splices.made_size {
        true => splices.join(&out.finish()),
        false => Err(WRONG_MADE_SIZE),
    }
}

/// The parts that hold the streams' contents.
struct Contents<'a> {
    parts: &'a [Cow<'a, [u8]>],
    /// For each part, where the last content that began in it ended.
    used: Vec<usize>,
    /// The bytes that streams may still take. Without this, each could take them all.
    left: usize,
}

impl<'a> Contents<'a> {
    fn new(parts: &'a [Cow<'a, [u8]>]) -> Self {
        Self { parts, used: vec![0; parts.len()], left: parts.iter().map(|part| part.len()).sum() }
    }

    /// Reads the place of a content, and copies it to `content`, with room for `more` bytes.
    fn take(
        &mut self,
        script: &mut Cursor<'_>,
        more: usize,
        content: &mut Vec<u8>,
    ) -> Result<(), Corrupt> {
        const OUTSIDE: Corrupt = Corrupt("a deflate stream's content lies outside its parts");
        let [first, place, len] = [script.size()?, script.size()?, script.size()?];
        let used = self.used.get_mut(first).ok_or(OUTSIDE)?;
        let mut offset = place.checked_sub(1).unwrap_or(*used);
        if len > self.left.min(MAX_CONTENT) || offset > self.parts[first].len() {
            return Err(OUTSIDE);
        }
        (*used, self.left) = (offset + len, self.left - len);
        if content.capacity() < len + more {
            *content = Vec::new();
            *content = buffer::with_capacity(len + more);
        }
        content.clear();
        let mut parts = self.parts[first..].iter();
        while content.len() < len {
            let part = &parts.next().ok_or(OUTSIDE)?[std::mem::take(&mut offset)..];
            content.extend_from_slice(&part[..part.len().min(len - content.len())]);
        }
        Ok(())
    }
}
