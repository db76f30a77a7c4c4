//! Decoding a block on demand, and checking the members that are cut from it.

use std::io::{self, Read, Seek, SeekFrom};

use sevenz_rust2::{Archive, ArchiveEntry, BlockDecoder, Password};

use super::methods;
use crate::Result;
use crate::archive::MemoryLimit;
use crate::error::ActionContext;
use crate::foreign::problem::Obstacle;
use crate::foreign::{READ, seek_to};
use crate::report::WarningKind;

/// With one thread, the crate starts none of its own.
const THREAD_COUNT: u32 = 1;

/// The blocks of an archive, each of which can be read as one stream.
pub struct PackedBlocks {
    archive: Archive,
    /// Where the archive starts in the input.
    offset: u64,
}

impl PackedBlocks {
    /// Also gives the archive's members.
    ///
    /// The crate decodes every member that it passes, wanted or not. So it is left with a list in
    /// which the first member of each block spans that whole block.
    pub fn new(mut archive: Archive, offset: u64) -> (Self, Vec<ArchiveEntry>) {
        let mut stand_ins = vec![ArchiveEntry::default(); archive.files.len()];
        for (file, block) in archive.stream_map.file_block_index.iter().enumerate() {
            if let Some(block) = *block
                && archive.stream_map.block_first_file_index[block] == file
            {
                stand_ins[file].has_stream = true;
                stand_ins[file].size = archive.blocks[block].get_unpack_size();
            }
        }
        let files = std::mem::replace(&mut archive.files, stand_ins);
        (Self { archive, offset }, files)
    }

    /// The block of the member `first`, if it has one, and how many members in a row share that.
    pub fn run_at(&self, first: usize) -> (Option<usize>, usize) {
        let blocks = &self.archive.stream_map.file_block_index[first..];
        (blocks[0], blocks.iter().take_while(|&&block| block == blocks[0]).count())
    }

    /// Calls `work` once, with a reader of the block. If the block cannot be decoded, the reader
    /// says why for each member.
    pub fn decode<T>(
        &self,
        index: usize,
        input: &mut (impl Read + Seek),
        memory: MemoryLimit,
        mut work: impl FnMut(&mut BlockReader<'_>) -> Result<T>,
    ) -> Result<T> {
        let block = &self.archive.blocks[index];
        match methods::memory_needed(block) {
            Err(obstacle) => return work(&mut BlockReader::failed(obstacle)),
            Ok(needed) if needed > memory.0 => {
                return work(&mut BlockReader::failed(Obstacle::NEEDS_MEMORY));
            }
            Ok(_) => {}
        }
        let (password, mut input) = (Password::empty(), Shifted { input, offset: self.offset });
        let decoder = BlockDecoder::new(THREAD_COUNT, index, &self.archive, &password, &mut input);
        let mut outcome = None;
        let started = decoder.for_each_entries(&mut |whole_block, decoded| {
            outcome = Some(work(&mut BlockReader::new(decoded, whole_block.size)));
            // This leaves the rest of the block undecoded.
            Ok(false)
        });
        let error = match (outcome, started) {
            (Some(outcome), _) => return outcome,
            (None, Err(sevenz_rust2::Error::Io(error, _))) => error,
            (None, _) => io::ErrorKind::InvalidData.into(),
        };
        work(&mut BlockReader::failed(Obstacle::from_error(error).doing(READ)?))
    }
}

/// Where a member lies in its decoded block.
#[derive(Clone, Copy)]
pub struct MemberSpan {
    start: u64,
    pub size: u64,
    crc: Option<u32>,
}

impl MemberSpan {
    pub fn of(file: &ArchiveEntry, start: u64) -> Self {
        Self { start, size: file.size, crc: file.has_crc.then_some(file.crc as u32) }
    }
}

/// Gives the members of one block, in order. It decodes no further than the last byte asked for.
pub struct BlockReader<'a> {
    /// After a failure, the reason that every later member is given.
    decoded: std::result::Result<&'a mut dyn Read, Obstacle>,
    position: u64,
    size: u64,
}

impl<'a> BlockReader<'a> {
    pub fn new(decoded: &'a mut dyn Read, size: u64) -> Self {
        Self { decoded: Ok(decoded), position: 0, size }
    }

    fn failed(obstacle: Obstacle) -> Self {
        Self { decoded: Err(obstacle), position: 0, size: 0 }
    }

    /// What the header alone shows to be in the way. Damage and a lack of memory show only when a
    /// member is opened, as in a zip, so that a list of names is the same with or without them.
    pub fn known_obstacle(&self) -> Option<Obstacle> {
        let obstacle = self.decoded.as_ref().err()?;
        matches!(obstacle.kind, WarningKind::Encrypted | WarningKind::Unsupported)
            .then(|| obstacle.clone())
    }

    /// Decodes up to the member, and gives its content.
    pub fn open(&mut self, span: MemberSpan) -> io::Result<CheckedSpan<'_, 'a>> {
        let gap = span.start.saturating_sub(self.position);
        io::copy(&mut self.by_ref().take(gap), &mut io::sink())?;
        if let Err(obstacle) = &self.decoded {
            return Err(obstacle.clone().into());
        }
        let hasher = crc32fast::Hasher::new();
        Ok(CheckedSpan { block: self, left: span.size, crc: span.crc, hasher })
    }

    /// Gives up on the rest of the block, and returns `error`.
    fn fail(&mut self, error: io::Error) -> io::Error {
        self.decoded = Err(Obstacle::damaged("it follows damage in its solid block"));
        Obstacle::from_error(error).map_or_else(|fatal| fatal, io::Error::from)
    }
}

impl Read for BlockReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let decoded = self.decoded.as_mut().map_err(|obstacle| obstacle.clone())?;
        let count = decoded.read(out).map_err(|error| self.fail(error))?;
        self.position += count as u64;
        Ok(count)
    }
}

/// A member's content. It fails unless that has the stated size and checksum.
pub struct CheckedSpan<'a, 'b> {
    block: &'a mut BlockReader<'b>,
    left: u64,
    crc: Option<u32>,
    hasher: crc32fast::Hasher,
}

impl CheckedSpan<'_, '_> {
    fn verify(&mut self) -> io::Result<()> {
        match self.crc {
            Some(crc) if crc != self.hasher.clone().finalize() => {
                Err(self.block.fail(Obstacle::damaged("its checksum is wrong").into()))
            }
            // The block may have a checksum instead, which the crate verifies on a read at its end.
            None if self.block.position == self.block.size => self.block.read(&mut [0]).map(drop),
            _ => Ok(()),
        }
    }
}

impl Read for CheckedSpan<'_, '_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let wanted = self.left.min(out.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let count = self.block.read(&mut out[..wanted])?;
        if count == 0 {
            return Err(self.block.fail(Obstacle::damaged("its block ends before it does").into()));
        }
        self.hasher.update(&out[..count]);
        if count as u64 == self.left {
            self.verify()?;
        }
        self.left -= count as u64;
        Ok(count)
    }
}

/// The input from `offset` on, since the crate expects an archive to start at 0.
struct Shifted<R> {
    input: R,
    offset: u64,
}

impl<R: Read> Read for Shifted<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.input.read(out)
    }
}

impl<R: Seek> Seek for Shifted<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match to {
            SeekFrom::Start(position) => {
                seek_to(&mut self.input, self.offset + position).map(|()| position)
            }
            _ => Ok(self.input.seek(to)?.saturating_sub(self.offset)),
        }
    }
}
