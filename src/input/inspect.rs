//! Showing an archive's blocks.

use std::sync::Arc;

use super::Input;
use crate::archive::read::scan::{CodedBlock, Span, Spans};
use crate::choose::describe;
use crate::codec::Opening;
use crate::format::records::Record;
use crate::workers::Cost;
use crate::{Chain, Error};

/// One block of a cz archive, and what lies in it.
#[derive(Clone, Debug)]
pub struct Block {
    offset: u64,
    raw_size: u64,
    stored_size: u64,
    chain: Chain,
    files: Vec<(Arc<[u8]>, u64)>,
    content: Option<&'static str>,
    recoded: Vec<Recoded>,
}

/// Pictures, streams, records or floats that were taken apart, to be coded better.
#[derive(Clone, Debug)]
pub struct Recoded(Opening);

impl Recoded {
    /// The stage that did it: "jpeg", "inflate", "base64", "columns" or "floats". More may follow.
    pub fn stage(&self) -> &'static str {
        self.0.stage
    }

    /// How many deflate or base64 streams they lie in. Those of depth 0 lie in the block itself, and the sizes
    /// of the others are part of theirs.
    pub fn depth(&self) -> usize {
        self.0.depth
    }

    /// How many pictures, streams, rows or numbers there are. A picture or a stream that repeats
    /// another does not count.
    pub fn count(&self) -> u64 {
        self.0.count
    }

    /// The bytes that they had.
    pub fn raw_size(&self) -> u64 {
        self.0.size as u64
    }

    /// The bytes that they take now.
    pub fn stored_size(&self) -> u64 {
        self.0.stored_size as u64
    }
}

impl Block {
    /// Where its frame starts in the archive.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The bytes of content that it holds.
    pub fn raw_size(&self) -> u64 {
        self.raw_size
    }

    /// The bytes that it takes after its frame's header.
    pub fn stored_size(&self) -> u64 {
        self.stored_size
    }

    /// How it is coded.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// Each file with content in this block: its path, and how many of the block's bytes are its.
    /// Copies and hard links are not listed again.
    pub fn files(&self) -> impl ExactSizeIterator<Item = (&[u8], u64)> {
        self.files.iter().map(|(path, size)| (&path[..], *size))
    }

    /// What it holds, in a word such as "text" or "sound". Only [`Input::decoded_blocks`] sets
    /// this.
    pub fn content(&self) -> Option<&'static str> {
        self.content
    }

    /// What was recompressed in this block.
    pub fn recoded(&self) -> &[Recoded] {
        &self.recoded
    }
}

/// How far into each block to look.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Depth {
    Headers,
    Content,
}

impl Input<'_> {
    /// Gives `visit` each block of a cz archive in order, without decoding it. An error from `visit`
    /// stops the reading, and is returned.
    pub fn blocks<E: From<Error>>(
        self,
        visit: impl FnMut(Block) -> Result<(), E>,
    ) -> Result<(), E> {
        self.inspect(Depth::Headers, visit)
    }

    /// As [`Self::blocks`], but decodes each, so that it has its [`content`](Block::content).
    pub fn decoded_blocks<E: From<Error>>(
        self,
        visit: impl FnMut(Block) -> Result<(), E>,
    ) -> Result<(), E> {
        self.inspect(Depth::Content, visit)
    }

    fn inspect<E: From<Error>>(
        mut self,
        depth: Depth,
        mut visit: impl FnMut(Block) -> Result<(), E>,
    ) -> Result<(), E> {
        self.with_scanner(|scanner, resources| {
            let mut spans = Spans::new(scanner, resources).allowing_snapshots();
            let mut queue = resources.queue::<Result<Block, Error>>();
            let mut open_path = Arc::default();
            while let Some(Span { records, block, damage }) = spans.next()? {
                if let Some(damage) = damage {
                    resources.monitor.damage(&damage.error);
                }
                let files = files_of(records, &mut open_path);
                let Some(CodedBlock { frame, chain, memory }) = block else { continue };
                let (raw_size, stored_size) =
                    (frame.header.raw_size() as u64, frame.header.stored_size() as u64);
                let block = Block {
                    offset: frame.offset,
                    raw_size,
                    stored_size,
                    chain,
                    files,
                    content: None,
                    recoded: frame.openings()?.into_iter().map(Recoded).collect(),
                };
                resources.monitor.advance(frame.header.frame_size());
                if depth == Depth::Headers {
                    visit(block)?;
                    continue;
                }
                let cost = Cost { size: raw_size, memory };
                resources.memory.check(memory)?;
                while !queue.has_room(cost)
                    && let Some(block) = queue.pop()
                {
                    visit(block?)?;
                }
                queue.submit(cost, move |workers| {
                    Ok(Block { content: Some(describe(&frame.decode_with(workers)?)), ..block })
                });
            }
            while let Some(block) = queue.pop() {
                visit(block?)?;
            }
            Ok(())
        })
    }
}

/// The paths that have data in `records`, with their bytes. `open_path` carries the path of the
/// open group from one call to the next.
fn files_of(records: Vec<Record>, open_path: &mut Arc<[u8]>) -> Vec<(Arc<[u8]>, u64)> {
    let (mut files, mut is_listed) = (Vec::<(Arc<[u8]>, u64)>::new(), false);
    for record in records {
        match (record, files.last_mut()) {
            (Record::Group(group), _) => (*open_path, is_listed) = (group[0].path.clone(), false),
            (Record::Data(size), Some((_, total))) if is_listed => *total += size as u64,
            (Record::Data(size @ 1..), _) => {
                files.push((open_path.clone(), size as u64));
                is_listed = true;
            }
            _ => {}
        }
    }
    files
}
