//! Takes the deflate streams out of a buffer, writes the script, and proves that they come back.

use std::collections::HashMap;

use super::CODEC;
use super::find::Stream;
use super::opener::{Content, Effort, Opener};
use crate::codec::buffer;
use crate::codec::splice::Splicer;
use crate::codec::wire::put_varint;

/// A buffer whose streams have been taken out.
pub struct Opened {
    pub head: Vec<u8>,
    pub rest: Vec<u8>,
    pub contents: Vec<Content>,
    splices: Vec<u8>,
    /// For each content, its length and the fields of the script that come before its place.
    descriptions: Vec<(usize, Vec<u8>)>,
}

impl Opened {
    /// `streams` are in order, and lie in `raw`. Those that are not worth it stay in the rest.
    pub fn new(raw: &[u8], streams: &[Stream], effort: Effort) -> Option<Self> {
        let mut opener = Opener::new(effort);
        let (mut splicer, mut sources) = (Splicer::new(raw), HashMap::new());
        let (mut contents, mut descriptions) = (Vec::new(), Vec::new());
        for stream in streams {
            let span = stream.stretches[0].start..stream.end();
            if let Some(&source) = sources.get(&raw[span.clone()]) {
                splicer.take_repeat(span, source);
                continue;
            }
            let Some(inflated) = opener.inflate(raw, stream) else { continue };
            let mut left = inflated.packed_len;
            let Some(method) = opener.method_for(&inflated, stream) else { continue };
            let (content, description) = opener.open(inflated, stream, method)?;
            for stretch in &stream.stretches {
                let len = stretch.len().min(left);
                if len > 0 {
                    splicer.take(stretch.start..stretch.start + len);
                }
                left -= len;
            }
            sources.insert(&raw[span.clone()], span.start);
            descriptions.push((content.bytes.len(), description));
            contents.push(content);
        }
        let mut head = Vec::new();
        put_varint(&mut head, contents.len() as u64);
        head.extend(opener.finish());
        let (rest, splices) = splicer.finish();
        Some(Self { head, rest, contents, splices, descriptions })
    }

    /// Moves the contents into one buffer, in this `order`. Gives that, and where each starts in it.
    pub fn join(&mut self, order: &[usize]) -> (Vec<u8>, Vec<usize>) {
        let mut starts = vec![0; order.len()];
        let mut joined = Vec::new();
        for &index in order {
            starts[index] = joined.len();
            let bytes = std::mem::take(&mut self.contents[index].bytes);
            if order.len() == 1 {
                return (bytes, starts);
            } else if joined.capacity() == 0 {
                joined = buffer::with_capacity(self.descriptions.iter().map(|(len, _)| len).sum());
            }
            joined.extend(bytes);
        }
        (joined, starts)
    }

    /// The script, for joined contents that begin at `starts` and are divided into `parts`. It has
    /// been decoded with them and compared with `raw`, and is `None` if that failed.
    pub fn proven_script(&self, raw: &[u8], starts: &[usize], parts: &[&[u8]]) -> Option<Vec<u8>> {
        let mut edges = vec![0];
        parts.iter().for_each(|part| edges.push(edges[edges.len() - 1] + part.len()));
        let (mut script, mut used) = (self.splices.clone(), vec![0; parts.len()]);
        for (&(len, ref description), &start) in self.descriptions.iter().zip(starts) {
            let part =
                edges.partition_point(|&edge| edge <= start).min(parts.len()).checked_sub(1)?;
            let offset = start - edges[part];
            script.extend(description);
            // Most contents follow the last one in their part, which 0 stands for.
            for field in [part, if offset == used[part] { 0 } else { offset + 1 }, len] {
                put_varint(&mut script, field as u64);
            }
            used[part] = offset + len;
        }
        let all = [&self.rest[..], &script].into_iter().chain(parts.iter().copied());
        CODEC.gives_back(&self.head, all, raw).then_some(script)
    }
}
