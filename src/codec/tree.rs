//! Running a chain. Each stage turns a buffer into a head and parts, and the next stage takes each
//! part alone, so a coded block is a tree. Its whole shape can be read, and held against the
//! limits, before anything is decoded or allocated.

use std::borrow::Cow;

use super::chain::{MAX_STAGES, Stage};
use super::wire::{Cursor, put_bytes, put_varint};
use super::{Chain, Coded, Corrupt, MAX_BLOCK_SIZE, buffer};
use crate::workers::Workers;

const MAX_PARTS: usize = 1024;
const MIN_SHARED_SIZE: usize = 1 << 20;
const MAX_SHARED_SCRATCH: usize = 512 << 10;

/// What is left of the limits on one block's parts.
struct Allowance {
    parts: usize,
    /// Indexed by the number of stages that remain.
    bytes: [usize; MAX_STAGES],
}

impl Allowance {
    fn for_block(size: usize) -> Self {
        Self { parts: MAX_PARTS, bytes: [3 * size + 65_536; MAX_STAGES] }
    }

    fn take(&mut self, stages_left: usize, size: usize) -> Result<(), Corrupt> {
        let bytes = &mut self.bytes[stages_left];
        self.parts = self.parts.checked_sub(1).ok_or(Corrupt("more than 1,024 parts"))?;
        *bytes = (bytes.checked_sub(size).filter(|_| size <= MAX_BLOCK_SIZE))
            .ok_or(Corrupt("a stage's parts are larger than the limit"))?;
        Ok(())
    }
}

impl Chain {
    /// The coded form of `raw`, or `None` if that would be no smaller.
    pub(crate) fn encode(&self, raw: &[u8]) -> Option<Vec<u8>> {
        encode(&self.stages, raw, &mut Allowance::for_block(raw.len()))
    }

    /// The memory that encoding `size` bytes takes, if no stage makes its input larger.
    pub(crate) fn encode_memory(&self, size: usize) -> usize {
        let stages = self.stages.iter().enumerate();
        let peak = stages.map(|(i, s)| (s.codec.memory)(size, s.settings).encode + (i + 1) * size);
        peak.max().unwrap_or(0)
    }
}

fn encode(stages: &[Stage], raw: &[u8], allowance: &mut Allowance) -> Option<Vec<u8>> {
    let (stage, rest) = stages.split_first().filter(|_| !raw.is_empty())?;
    let encoded = (stage.codec.encode)(raw, stage.settings);
    let mut parts = Vec::with_capacity(encoded.parts.len());
    for part in &encoded.parts {
        allowance.take(rest.len(), part.len()).ok()?;
    }
    for part in encoded.parts {
        let size = part.len();
        parts.push(match encode(rest, &part, allowance) {
            Some(coded) => (size, coded.len(), coded),
            None => (size, 0, part),
        });
    }
    let total: usize = parts.iter().map(|(_, _, bytes)| bytes.len() + 10).sum();
    let mut out = buffer::with_capacity(encoded.head.len() + total + 10);
    put_bytes(&mut out, &encoded.head);
    put_varint(&mut out, parts.len() as u64);
    for (size, coded_size, bytes) in parts {
        put_varint(&mut out, size as u64);
        put_varint(&mut out, coded_size as u64);
        out.extend_from_slice(&bytes);
    }
    (out.len() < raw.len()).then_some(out)
}

/// A coded block whose shape is known to be within the limits.
pub struct Tree<'a>(Node<'a>);

enum Node<'a> {
    Plain(&'a [u8]),
    Coded { stage: Stage, size: usize, head: &'a [u8], parts: Vec<Node<'a>> },
}

impl<'a> Tree<'a> {
    /// Reads the shape of `coded`, which `chain` made of `size` bytes.
    pub fn parse(chain: &Chain, coded: &'a [u8], size: usize) -> Result<Self, Corrupt> {
        match chain.is_store() {
            true if coded.len() == size => Ok(Self(Node::Plain(coded))),
            true => Err(Corrupt("a stored block of the wrong size")),
            false => parse(&chain.stages, coded, size, &mut Allowance::for_block(size)).map(Self),
        }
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
    allowance: &mut Allowance,
) -> Result<Node<'a>, Corrupt> {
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
        allowance.take(rest.len(), part_size)?;
        parts.push(match input.size()? {
            0 => Node::Plain(input.take(part_size)?),
            coded_size => parse(rest, input.take(coded_size)?, part_size, allowance)?,
        });
    }
    input.finish()?;
    Ok(Node::Coded { stage, size, head, parts })
}

impl<'a> Node<'a> {
    /// The bytes that its result takes.
    fn own_size(&self) -> usize {
        if let Self::Coded { size, .. } = self { *size } else { 0 }
    }

    /// Whether there is much work beside the largest part, and two at once take little more memory.
    fn are_worth_sharing(parts: &[Self]) -> bool {
        let sizes = || parts.iter().map(Self::own_size);
        sizes().sum::<usize>() - sizes().max().unwrap_or(0) >= MIN_SHARED_SIZE
            && parts.iter().all(|part| part.memory() <= part.own_size() + MAX_SHARED_SCRATCH)
    }

    fn decode_shared(parts: &[Self], workers: &Workers) -> Result<Vec<Cow<'a, [u8]>>, Corrupt> {
        let mut decoded = vec![Ok(Cow::default()); parts.len()];
        workers
            .share(parts.iter().zip(&mut decoded), |(part, result)| *result = part.decode(workers));
        decoded.into_iter().collect()
    }

    fn memory(&self) -> usize {
        let Self::Coded { stage, size, parts, .. } = self else { return 0 };
        let (mut held, mut peak) = (0, 0);
        for part in parts {
            peak = peak.max(held + part.memory());
            held += part.own_size();
        }
        if Self::are_worth_sharing(parts) {
            peak = held + 2 * MAX_SHARED_SCRATCH;
        }
        peak.max(held + size + (stage.codec.memory)(*size, stage.settings).decode)
    }

    fn decode(&self, workers: &Workers) -> Result<Cow<'a, [u8]>, Corrupt> {
        match *self {
            Self::Plain(bytes) => Ok(Cow::Borrowed(bytes)),
            Self::Coded { stage, size, head, ref parts } => {
                let parts = match Self::are_worth_sharing(parts) {
                    true => Self::decode_shared(parts, workers)?,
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
