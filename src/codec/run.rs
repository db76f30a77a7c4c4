//! Encoding with a chain, which makes the tree that `tree.rs` reads.

use std::borrow::Cow;

use super::budget::PartBudget;
use super::chain::Stage;
use super::tree::{MAX_PARALLEL_SCRATCH, MIN_PARALLEL_SIZE};
use super::wire::{put_bytes, put_varint};
use super::{Chain, Encoded, buffer, indent};
use crate::workers::Workers;

/// Room for two varints that each hold a size within a block.
const TWO_SIZES_LEN: usize = 10;

/// A part as it goes into its node.
pub struct CodedPart<'a> {
    size: usize,
    /// `None` if `body` is the part as it is.
    chain: Option<Vec<u8>>,
    body: Cow<'a, [u8]>,
}

impl<'a> CodedPart<'a> {
    /// A branch, with the chain of its own that made these bytes of it, if any did.
    pub fn branch(plain: &'a [u8], coded: Option<(Chain, Vec<u8>)>) -> Self {
        let size = plain.len();
        let Some((chain, body)) = coded else {
            return Self { size, chain: None, body: plain.into() };
        };
        let mut stored = Vec::new();
        chain.write(&mut stored);
        Self { size, chain: Some(stored), body: body.into() }
    }
}

/// The node for `size` bytes, or `None` if it is no smaller than they are.
pub fn node(head: &[u8], parts: &[CodedPart<'_>], size: usize) -> Option<Vec<u8>> {
    let coded_size =
        |part: &CodedPart<'_>| part.chain.as_ref().map_or(0, |chain| chain.len() + part.body.len());
    let total: usize =
        parts.iter().map(|part| coded_size(part).max(part.body.len()) + TWO_SIZES_LEN).sum();
    let mut out = buffer::with_capacity(head.len() + total + TWO_SIZES_LEN);
    put_bytes(&mut out, head);
    put_varint(&mut out, parts.len() as u64);
    for part in parts {
        put_varint(&mut out, part.size as u64);
        put_varint(&mut out, coded_size(part) as u64);
        out.extend(part.chain.iter().flatten());
        out.extend_from_slice(&part.body);
    }
    (out.len() < size).then_some(out)
}

impl Chain {
    /// The coded form of `raw`, or `None` if that would be no smaller.
    pub(crate) fn encode(&self, raw: &[u8]) -> Option<Vec<u8>> {
        self.encode_with(raw, &Workers::new(1))
    }

    /// As [`Self::encode`]. Idle threads help with a large block, which changes no byte.
    pub(crate) fn encode_with(&self, raw: &[u8], workers: &Workers) -> Option<Vec<u8>> {
        let budget = || PartBudget::for_block(raw.len());
        let indented = self
            .starts_with(&indent::CODEC)
            .then(|| encode_indented(&self.stages, raw, &mut budget(), workers));
        indented.flatten().or_else(|| encode(&self.stages, raw, &mut budget(), workers))
    }

    /// As [`Self::encode`], for `size` bytes of which the first stage has made `encoded` already.
    pub(crate) fn encode_rest(
        &self,
        encoded: &Encoded,
        size: usize,
        workers: &Workers,
    ) -> Option<Vec<u8>> {
        let parts = encoded.parts.iter().map(|part| Cow::Borrowed(&part[..])).collect();
        encode_parts(
            &self.stages,
            &encoded.head,
            parts,
            size,
            &mut PartBudget::for_block(size),
            workers,
        )
    }

    /// The memory that encoding `size` bytes takes, if no stage makes its input larger.
    pub(crate) fn encode_memory(&self, size: usize) -> u64 {
        let stages = self.stages.iter().enumerate();
        // While a stage runs, its own output and that of each stage before it are held.
        let peak = stages.map(|(i, s)| {
            (s.codec.memory)(size, s.settings).encode as u64 + (i as u64 + 1) * size as u64
        });
        peak.max().unwrap_or(0)
    }
}

/// What `stages` make of `raw`, or `None` if it is to be kept as it is: because no stage is left,
/// the result is no smaller, or it would pass the limits.
fn encode(
    stages: &[Stage],
    raw: &[u8],
    budget: &mut PartBudget,
    workers: &Workers,
) -> Option<Vec<u8>> {
    let stage = stages.first()?;
    if raw.is_empty() {
        return None;
    }
    encode_node(stages, (stage.codec.encode)(raw, stage.settings), raw.len(), budget, workers)
}

/// As [`encode`], but the part that `indent` makes is freed as soon as the next stage has read it, which
/// saves a block's worth of memory. So this gives `None` if that part would be kept as it is.
fn encode_indented(
    stages: &[Stage],
    raw: &[u8],
    budget: &mut PartBudget,
    workers: &Workers,
) -> Option<Vec<u8>> {
    let (&first, rest) = stages.split_first()?;
    let part =
        (first.codec.encode)(raw, first.settings).parts.pop().filter(|part| !part.is_empty())?;
    budget.take(first, rest.len(), part.len()).ok()?;
    let (next, size) = (rest.first()?, part.len());
    let encoded = (next.codec.encode)(&part, next.settings);
    drop(part);
    let body = encode_node(rest, encoded, size, budget, workers)?.into();
    node(&[], &[CodedPart { size, chain: Some(Vec::new()), body }], raw.len())
}

fn encode_node(
    stages: &[Stage],
    encoded: Encoded,
    size: usize,
    budget: &mut PartBudget,
    workers: &Workers,
) -> Option<Vec<u8>> {
    let parts = encoded.parts.into_iter().map(Cow::Owned).collect();
    encode_parts(stages, &encoded.head, parts, size, budget, workers)
}

/// What the last stage makes of each part, if they are worth threads. Else `None` for each.
fn encode_ahead(
    rest: &[Stage],
    parts: &[Cow<'_, [u8]>],
    workers: &Workers,
) -> Vec<Option<Encoded>> {
    let mut encoded = vec![None; parts.len()];
    let sizes = || parts.iter().map(|part| part.len());
    let largest = sizes().max().unwrap_or(0);
    if let [last] = rest
        && sizes().sum::<usize>() - largest >= MIN_PARALLEL_SIZE
        && (last.codec.memory)(largest, last.settings).encode <= MAX_PARALLEL_SCRATCH
    {
        workers.share(parts.iter().zip(&mut encoded), |(part, encoded)| {
            *encoded = (!part.is_empty()).then(|| (last.codec.encode)(part, last.settings));
        });
    }
    encoded
}

/// The node for `size` bytes that the first of `stages` has turned into `head` and `plain_parts`.
fn encode_parts(
    stages: &[Stage],
    head: &[u8],
    plain_parts: Vec<Cow<'_, [u8]>>,
    size: usize,
    budget: &mut PartBudget,
    workers: &Workers,
) -> Option<Vec<u8>> {
    let (&stage, rest) = stages.split_first()?;
    let mut parts = Vec::with_capacity(plain_parts.len());
    for part in &plain_parts {
        if budget.take(stage, rest.len(), part.len()).is_err() {
            return None;
        }
    }
    let ahead = encode_ahead(rest, &plain_parts, workers);
    for (part, ahead) in plain_parts.into_iter().zip(ahead) {
        let size = part.len();
        let code = |budget: &mut PartBudget| match ahead {
            Some(encoded) => encode_node(rest, encoded, size, budget, workers),
            None => encode(rest, &part, budget, workers),
        };
        // A branch whose chain has no stages goes through the rest of this one.
        let (chain, coded) = match stage.has_branches() {
            true => (vec![0], budget.in_branch(size, code)),
            false => (Vec::new(), code(budget)),
        };
        parts.push(match coded {
            Some(coded) => CodedPart { size, chain: Some(chain), body: coded.into() },
            None => CodedPart { size, chain: None, body: part },
        });
    }
    node(head, &parts, size)
}
