//! Decoding a block. Each stage turns a buffer into a head and parts, and the next stage takes each
//! part alone, so a coded block is a tree. Its whole shape can be read, and checked against the
//! format's limits, before anything is decoded or allocated.

use std::borrow::Cow;

use super::budget::PartBudget;
use super::chain::Stage;
use super::wire::Cursor;
use super::{Chain, ChainError, Coded, Corrupt, Finds};
use crate::workers::Workers;

/// Parts are coded on several threads only if all but the largest add up to this, and none needs
/// more than so much memory beyond its result.
pub const MIN_PARALLEL_SIZE: usize = 1 << 20;
pub const MAX_PARALLEL_SCRATCH: usize = 512 << 10;

/// What one node has found in its input: pictures, streams or values.
#[derive(Clone, Debug)]
pub struct Opening {
    pub stage: &'static str,
    /// How many streams they lay in.
    pub depth: usize,
    pub count: u64,
    /// The bytes that they had, and those that they take now.
    pub size: usize,
    pub stored_size: usize,
}

impl Chain {
    /// The `size` bytes that this chain made `coded` of, decoded on this thread alone.
    pub(crate) fn decode(&self, coded: &[u8], size: usize) -> Result<Vec<u8>, ChainError> {
        Ok(Tree::parse(self, coded, size)?.decode(&Workers::new(1))?.into_owned())
    }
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
    pub fn parse(chain: &Chain, coded: &'a [u8], size: usize) -> Result<Self, ChainError> {
        if !chain.is_store() {
            return parse(&chain.stages, coded, size, &mut PartBudget::for_block(size)).map(Self);
        }
        if coded.len() != size {
            return Err(Corrupt("a stored block of the wrong size").into());
        }
        Ok(Self(Part::Plain(coded)))
    }

    /// An upper bound on what [`Tree::decode`] allocates.
    pub fn memory(&self) -> u64 {
        self.0.memory()
    }

    pub fn decode(&self, workers: &Workers) -> Result<Cow<'a, [u8]>, Corrupt> {
        self.0.decode(workers)
    }

    /// Each stage that is used anywhere in it, once, as a chain of its own.
    pub fn stages(&self) -> Vec<Chain> {
        let (mut stages, mut parts) = (Vec::new(), vec![&self.0]);
        while let Some(part) = parts.pop() {
            if let Part::Coded { stage, parts: below, .. } = part {
                stages.extend((!stages.contains(stage)).then_some(*stage));
                parts.extend(below);
            }
        }
        stages.into_iter().map(|stage| Chain { stages: vec![stage] }).collect()
    }

    pub fn openings(&self) -> Vec<Opening> {
        let mut list = Vec::new();
        self.0.list_opened(0, &mut list);
        list
    }
}

fn parse<'a>(
    stages: &[Stage],
    coded: &'a [u8],
    size: usize,
    budget: &mut PartBudget,
) -> Result<Part<'a>, ChainError> {
    let (&stage, rest) =
        stages.split_first().ok_or(Corrupt("a coded part after the last stage"))?;
    if size == 0 {
        return Err(Corrupt("an empty buffer is coded").into());
    }
    let mut input = Cursor::new(coded);
    let head = input.bytes()?;
    let mut parts = Vec::new();
    for _ in 0..input.varint()? {
        let part_size = input.size()?;
        budget.take(stage, rest.len(), part_size)?;
        parts.push(match input.size()? {
            0 => Part::Plain(input.take(part_size)?),
            coded_size if stage.has_branches() => {
                let mut body = Cursor::new(input.take(coded_size)?);
                let own = Chain::read(&mut body)?;
                let stages = if own.is_store() { rest } else { &own.stages };
                budget
                    .in_branch(part_size, |budget| parse(stages, body.rest(), part_size, budget))?
            }
            coded_size => parse(rest, input.take(coded_size)?, part_size, budget)?,
        });
    }
    input.finish()?;
    Ok(Part::Coded { stage, size, head, parts })
}

impl<'a> Part<'a> {
    fn size(&self) -> usize {
        match *self {
            Self::Plain(bytes) => bytes.len(),
            Self::Coded { size, .. } => size,
        }
    }

    /// Its bytes in the frame, but for the few that give sizes and chains.
    fn stored_size(&self) -> usize {
        match self {
            Self::Plain(bytes) => bytes.len(),
            Self::Coded { head, parts, .. } => {
                head.len() + parts.iter().map(Self::stored_size).sum::<usize>()
            }
        }
    }

    /// Adds what its stages have found, the outermost first.
    fn list_opened(&self, depth: usize, list: &mut Vec<Opening>) {
        let Self::Coded { stage, size, head, parts } = self else { return };
        let mut add = |size, stored_size| {
            if let Ok(count @ 1..) = Cursor::new(head).varint() {
                list.push(Opening { stage: stage.codec.name, depth, count, size, stored_size });
            }
        };
        match (stage.codec.finds, &parts[..]) {
            (Finds::Values, _) => add(*size, self.stored_size()),
            (Finds::Items, [rest, _script, contents @ ..]) => {
                add(size.saturating_sub(rest.size()), self.stored_size() - rest.stored_size());
                contents.iter().for_each(|part| part.list_opened(depth + 1, list));
                rest.list_opened(depth, list);
            }
            _ => parts.iter().for_each(|part| part.list_opened(depth, list)),
        }
    }

    /// The memory that its decoded bytes take. Plain ones are borrowed, and take none.
    fn decoded_size(&self) -> usize {
        if let Self::Coded { size, .. } = self { *size } else { 0 }
    }

    /// Whether there is much work beside the largest part. Two at once must take little more memory,
    /// unless they are branches.
    fn are_worth_threads(stage: Stage, parts: &[Self]) -> bool {
        let sizes = || parts.iter().map(Self::decoded_size);
        let is_light =
            |part: &Self| part.memory() <= (part.decoded_size() + MAX_PARALLEL_SCRATCH) as u64;
        sizes().sum::<usize>() - sizes().max().unwrap_or(0) >= MIN_PARALLEL_SIZE
            && (stage.has_branches() || parts.iter().all(is_light))
    }

    fn decode_parallel(parts: &[Self], workers: &Workers) -> Result<Vec<Cow<'a, [u8]>>, Corrupt> {
        let mut decoded = vec![Ok(Cow::default()); parts.len()];
        workers
            .share(parts.iter().zip(&mut decoded), |(part, result)| *result = part.decode(workers));
        decoded.into_iter().collect()
    }

    fn memory(&self) -> u64 {
        let Self::Coded { stage, size, head, parts } = self else { return 0 };
        // Each decoded part is held while the later ones are decoded, and all while the stage runs.
        let (mut held, mut peak, mut most_scratch) = (0, 0, [0; 2]);
        for part in parts {
            let (memory, decoded_size) = (part.memory(), part.decoded_size() as u64);
            peak = peak.max(held + memory);
            held += decoded_size;
            most_scratch[0] = most_scratch[0].max(memory - decoded_size);
            most_scratch.sort_unstable();
        }
        if Self::are_worth_threads(*stage, parts) {
            peak = held + most_scratch[0] + most_scratch[1];
        }
        if let Some(memory_for) = stage.codec.branches {
            held += memory_for(head, *size, &Vec::from_iter(parts.iter().map(Self::size)));
        }
        peak.max(held + (size + (stage.codec.memory)(*size, stage.settings).decode) as u64)
    }

    fn decode(&self, workers: &Workers) -> Result<Cow<'a, [u8]>, Corrupt> {
        match *self {
            Self::Plain(bytes) => Ok(Cow::Borrowed(bytes)),
            Self::Coded { stage, size, head, ref parts } => {
                let parts = match Self::are_worth_threads(stage, parts) {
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
