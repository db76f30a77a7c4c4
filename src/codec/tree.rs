//! Running a chain. Each stage turns a buffer into a head and parts, and the next stage takes each
//! part alone, so a coded block is a tree. Its whole shape can be read, and checked against the
//! format's limits, before anything is decoded or allocated.

use std::borrow::Cow;

use super::chain::{MAX_STAGES, Stage};
use super::wire::{Cursor, put_bytes, put_varint};
use super::{Chain, Coded, Corrupt, Encoded, MAX_BLOCK_SIZE, buffer};
use crate::workers::Workers;

const MAX_PARTS: usize = 1024;
/// The parts that one stage makes may add up to this many times the block, plus
/// [`MAX_GROWTH_BYTES`].
const MAX_GROWTH_FACTOR: usize = 3;
const MAX_GROWTH_BYTES: usize = 65_536;
/// Room for two varints that each hold a size within a block.
const TWO_SIZES_LEN: usize = 10;
/// Parts are coded on several threads only if all but the largest add up to this, and none needs
/// more than so much memory beyond its result.
const MIN_PARALLEL_SIZE: usize = 1 << 20;
const MAX_PARALLEL_SCRATCH: usize = 512 << 10;

/// What is left of the limits on one block's parts.
struct PartBudget {
    parts: usize,
    /// For each stage, by the number of stages after it.
    bytes: [usize; MAX_STAGES],
}

impl PartBudget {
    fn for_block(size: usize) -> Self {
        Self { parts: MAX_PARTS, bytes: [MAX_GROWTH_FACTOR * size + MAX_GROWTH_BYTES; MAX_STAGES] }
    }

    /// Counts a part of `size` bytes, made by the stage that has `stages_left` after it.
    fn take(&mut self, stages_left: usize, size: usize) -> Result<(), Corrupt> {
        if self.parts == 0 {
            return Err(Corrupt("more than 1,024 parts"));
        }
        self.parts -= 1;
        if size > MAX_BLOCK_SIZE || size > self.bytes[stages_left] {
            return Err(Corrupt("a stage's parts are larger than the limit"));
        }
        self.bytes[stages_left] -= size;
        Ok(())
    }
}

impl Chain {
    /// The coded form of `raw`, or `None` if that would be no smaller.
    pub(crate) fn encode(&self, raw: &[u8]) -> Option<Vec<u8>> {
        self.encode_with(raw, &Workers::new(1))
    }

    /// As [`Self::encode`]. Idle threads help with a large block, which changes no byte.
    pub(crate) fn encode_with(&self, raw: &[u8], workers: &Workers) -> Option<Vec<u8>> {
        encode(&self.stages, raw, &mut PartBudget::for_block(raw.len()), workers)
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
            &self.stages[1..],
            &encoded.head,
            parts,
            size,
            &mut PartBudget::for_block(size),
            workers,
        )
    }

    /// The memory that encoding `size` bytes takes, if no stage makes its input larger.
    pub(crate) fn encode_memory(&self, size: usize) -> usize {
        let stages = self.stages.iter().enumerate();
        // While a stage runs, its own output and that of each stage before it are held.
        let peak = stages.map(|(i, s)| (s.codec.memory)(size, s.settings).encode + (i + 1) * size);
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
    let (stage, rest) = stages.split_first()?;
    if raw.is_empty() {
        return None;
    }
    encode_node(rest, (stage.codec.encode)(raw, stage.settings), raw.len(), budget, workers)
}

fn encode_node(
    rest: &[Stage],
    encoded: Encoded,
    size: usize,
    budget: &mut PartBudget,
    workers: &Workers,
) -> Option<Vec<u8>> {
    let parts = encoded.parts.into_iter().map(Cow::Owned).collect();
    encode_parts(rest, &encoded.head, parts, size, budget, workers)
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

/// The node for `size` bytes that a stage has turned into `head` and `plain_parts`.
fn encode_parts(
    rest: &[Stage],
    head: &[u8],
    plain_parts: Vec<Cow<'_, [u8]>>,
    size: usize,
    budget: &mut PartBudget,
    workers: &Workers,
) -> Option<Vec<u8>> {
    let mut parts = Vec::with_capacity(plain_parts.len());
    for part in &plain_parts {
        if budget.take(rest.len(), part.len()).is_err() {
            return None;
        }
    }
    let ahead = encode_ahead(rest, &plain_parts, workers);
    for (part, ahead) in plain_parts.into_iter().zip(ahead) {
        let size = part.len();
        let coded = match ahead {
            Some(encoded) => encode_node(&[], encoded, size, budget, workers),
            None => encode(rest, &part, budget, workers),
        };
        // A coded size of 0 marks a part that is kept as it is.
        parts.push(match coded {
            Some(coded) => (size, coded.len(), Cow::Owned(coded)),
            None => (size, 0, part),
        });
    }
    let total: usize = parts.iter().map(|(_, _, bytes)| bytes.len() + TWO_SIZES_LEN).sum();
    let mut out = buffer::with_capacity(head.len() + total + TWO_SIZES_LEN);
    put_bytes(&mut out, head);
    put_varint(&mut out, parts.len() as u64);
    for (size, coded_size, bytes) in parts {
        put_varint(&mut out, size as u64);
        put_varint(&mut out, coded_size as u64);
        out.extend_from_slice(&bytes);
    }
    (out.len() < size).then_some(out)
}

/// A coded block whose shape is known to be within the limits.
pub struct Tree<'a>(Part<'a>);

/// The whole block or a part of a stage: bytes kept as they are, or a node that `stage` made of
/// `size` bytes.
enum Part<'a> {
    Plain(&'a [u8]),
    Coded { stage: Stage, size: usize, head: &'a [u8], parts: Vec<Part<'a>> },
}

impl<'a> Tree<'a> {
    /// Reads the shape of `coded`, which `chain` made of `size` bytes.
    pub fn parse(chain: &Chain, coded: &'a [u8], size: usize) -> Result<Self, Corrupt> {
        if !chain.is_store() {
            return parse(&chain.stages, coded, size, &mut PartBudget::for_block(size)).map(Self);
        }
        if coded.len() != size {
            return Err(Corrupt("a stored block of the wrong size"));
        }
        Ok(Self(Part::Plain(coded)))
    }

    /// An upper bound on what [`Tree::decode`] allocates.
    pub fn memory(&self) -> usize {
        self.0.memory()
    }

    pub fn decode(&self, workers: &Workers) -> Result<Cow<'a, [u8]>, Corrupt> {
        self.0.decode(workers)
    }
}

fn parse<'a>(
    stages: &[Stage],
    coded: &'a [u8],
    size: usize,
    budget: &mut PartBudget,
) -> Result<Part<'a>, Corrupt> {
    let (&stage, rest) =
        stages.split_first().ok_or(Corrupt("a coded part after the last stage"))?;
    if size == 0 {
        return Err(Corrupt("an empty buffer is coded"));
    }
    let mut input = Cursor::new(coded);
    let head = input.bytes()?;
    let mut parts = Vec::new();
    for _ in 0..input.varint()? {
        let part_size = input.size()?;
        budget.take(rest.len(), part_size)?;
        parts.push(match input.size()? {
            0 => Part::Plain(input.take(part_size)?),
            coded_size => parse(rest, input.take(coded_size)?, part_size, budget)?,
        });
    }
    input.finish()?;
    Ok(Part::Coded { stage, size, head, parts })
}

impl<'a> Part<'a> {
    /// The memory that its decoded bytes take. Plain ones are borrowed, and take none.
    fn decoded_size(&self) -> usize {
        if let Self::Coded { size, .. } = self { *size } else { 0 }
    }

    /// Whether there is much work beside the largest part, and two at once take little more memory.
    fn are_worth_threads(parts: &[Self]) -> bool {
        let sizes = || parts.iter().map(Self::decoded_size);
        sizes().sum::<usize>() - sizes().max().unwrap_or(0) >= MIN_PARALLEL_SIZE
            && parts.iter().all(|part| part.memory() <= part.decoded_size() + MAX_PARALLEL_SCRATCH)
    }

    fn decode_parallel(parts: &[Self], workers: &Workers) -> Result<Vec<Cow<'a, [u8]>>, Corrupt> {
        let mut decoded = vec![Ok(Cow::default()); parts.len()];
        workers
            .share(parts.iter().zip(&mut decoded), |(part, result)| *result = part.decode(workers));
        decoded.into_iter().collect()
    }

    fn memory(&self) -> usize {
        let Self::Coded { stage, size, parts, .. } = self else { return 0 };
        // Each decoded part is held while the later ones are decoded, and all while the stage runs.
        let (mut held, mut peak) = (0, 0);
        for part in parts {
            peak = peak.max(held + part.memory());
            held += part.decoded_size();
        }
        if Self::are_worth_threads(parts) {
            peak = held + 2 * MAX_PARALLEL_SCRATCH;
        }
        peak.max(held + size + (stage.codec.memory)(*size, stage.settings).decode)
    }

    fn decode(&self, workers: &Workers) -> Result<Cow<'a, [u8]>, Corrupt> {
        match *self {
            Self::Plain(bytes) => Ok(Cow::Borrowed(bytes)),
            Self::Coded { stage, size, head, ref parts } => {
                let parts = match Self::are_worth_threads(parts) {
                    true => Self::decode_parallel(parts, workers)?,
                    false => {
                        parts.iter().map(|part| part.decode(workers)).collect::<Result<_, _>>()?
                    }
                };
                let raw =
                    (stage.codec.decode)(Coded { head, parts, size, workers }, stage.settings)?;
                if raw.len() != size {
                    return Err(Corrupt("a stage gave the wrong number of bytes"));
                }
                Ok(Cow::Owned(raw))
            }
        }
    }
}
