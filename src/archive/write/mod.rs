//! The streaming writer: takes entries and their content. `blocks` turns those into frames.

mod batch;
mod blocks;
mod dedup;
mod file_writer;
mod frames;
mod job;
mod moved;
mod name_index;
mod pending;

use std::fmt;
use std::io::{self, Read, Write};
use std::sync::Arc;

use self::blocks::Cut;
use self::dedup::Dedup;
pub use self::dedup::{Base, KnownBlocks, Location, Repeat, Repeats};
pub use self::file_writer::FileWriter;
use self::frames::FrameWriter;
use self::job::PackedBlock;
use self::pending::PendingRecords;
use super::WRITE;
use super::{Resources, WriteOptions};
use crate::choose::Layout;
use crate::error::ActionContext;
use crate::format::entry::{Entry, EntryKind};
use crate::format::label::Label;
use crate::format::limits::MAX_ENTRIES_SIZE;
use crate::format::names::Mentions;
use crate::format::omissions::Omissions;
use crate::format::records::Record;
use crate::format::snapshot::SnapshotFields;
use crate::text::escape;
use crate::workers::Queue;
use crate::{Error, Result};

/// The most memory that the names of one group may take. Further hard links are written after it.
pub const MAX_GROUP_MEMORY: usize = MAX_ENTRIES_SIZE / 2;

/// Writes an archive, entry by entry, without seeking and without needing any size in advance.
///
/// Nothing is an archive until [`finish`](Self::finish) has returned: readers reject what a
/// dropped writer leaves.
///
/// ```
/// use cz::{Entry, EntryKind, WriteOptions, Writer};
///
/// let mut writer = Writer::new(Vec::new(), &WriteOptions::new())?;
/// writer.add(&Entry::new("notes", EntryKind::Directory))?;
/// writer.add_file(&Entry::new("notes/today.txt", EntryKind::File), &b"rain"[..])?;
/// let archive: Vec<u8> = writer.finish()?;
/// # assert!(archive.starts_with(b"\x89cz"));
/// # Ok::<(), cz::Error>(())
/// ```
#[must_use = "the archive is incomplete until `finish` is called"]
pub struct Writer<W: Write> {
    frames: FrameWriter<W>,
    options: Arc<WriteOptions>,
    resources: Resources,
    queue: Queue<Result<PackedBlock>>,
    block_size: usize,
    /// The most bytes in the block that is being filled. It is above `block_size` for large, nearly equal files.
    limit: usize,
    layout: Layout,
    buffer: Vec<u8>,
    filled: usize,
    /// A buffer that has come back from a worker. A new one would cost page faults.
    recycled: Vec<u8>,
    pending: PendingRecords,
    /// Set from the first entries frame of a segment that gets a name index.
    mentions: Option<Mentions>,
    /// Used only in a snapshot segment.
    pub(crate) dedup: Box<Dedup>,
    /// What is on the disk and not in this segment's tree.
    pub(crate) omissions: Omissions,
    /// The same for the segment before, or `None` if readers cannot be sure of that.
    pub(crate) earlier_omissions: Option<Omissions>,
    /// The names of the open group, if there is one.
    group: Vec<Entry>,
    /// The open group's bytes of content so far.
    group_size: u64,
    /// Hard links that did not fit in the open group.
    late_links: Vec<Entry>,
    failed: bool,
}

impl<W: Write> Writer<W> {
    /// Fails if the options are out of range. `out` needs no buffering.
    pub fn new(out: W, options: &WriteOptions) -> Result<Self> {
        Self::with_resources(out, options, options.resources.start())
    }

    pub(crate) fn with_resources(
        out: W,
        options: &WriteOptions,
        resources: Resources,
    ) -> Result<Self> {
        options.check()?;
        let mut writer = Self {
            frames: FrameWriter::new(
                out,
                options.recovery.unwrap_or(0),
                options.sealing.start(resources.memory.0)?,
                resources.memory,
            ),
            options: Arc::new(options.clone()),
            queue: resources.queue(),
            resources,
            block_size: options.chooser.block_size(),
            limit: options.chooser.block_size(),
            layout: Layout::default(),
            buffer: Vec::new(),
            filled: 0,
            recycled: Vec::new(),
            pending: PendingRecords::new(options),
            mentions: None,
            dedup: Box::new(Dedup::new(KnownBlocks::new(None))),
            omissions: Omissions::default(),
            earlier_omissions: Some(Omissions::default()),
            group: Vec::new(),
            group_size: 0,
            late_links: Vec::new(),
            failed: false,
        };
        if options.dedup {
            writer.start_snapshot(
                SnapshotFields::default(),
                Label::default(),
                KnownBlocks::new(None),
            );
        }
        Ok(writer)
    }

    /// Adds an entry without content: a folder, a link, an empty file and so on.
    pub fn add(&mut self, entry: &Entry) -> Result<()> {
        self.begin(vec![entry.clone()])?;
        self.end()
    }

    /// Adds a file or a stream with all that `content` gives, and returns that size. If reading a
    /// file's content fails, it is left out and the writer can go on.
    pub fn add_file(&mut self, entry: &Entry, mut content: impl Read) -> Result<u64> {
        if !entry.kind.has_content() {
            return Err(Error::Invalid(format!("{} cannot have content", escape(&entry.path))));
        }
        self.begin(vec![entry.clone()])?;
        match self.fill(&mut content, u64::MAX)? {
            Ok(size) => self.end().map(|()| size),
            Err(error) if entry.kind == EntryKind::Stream => {
                self.failed = true;
                Err(error).doing("read the input")
            }
            Err(error) => self.withdraw().and(Err(error).at("read", &entry.path)),
        }
    }

    /// Writes what remains, the index and the end frame, and flushes the output.
    pub fn finish(mut self) -> Result<W> {
        self.end_segment().map(|()| self.frames.out)
    }

    pub(crate) fn end_segment(&mut self) -> Result<()> {
        self.check_no_group_is_open()?;
        self.flush()?;
        self.write_omissions()?;
        self.write_chunk_frames()?;
        self.write_name_index()?;
        self.frames.finish().doing(WRITE)
    }

    fn write_omissions(&mut self) -> Result<()> {
        let Some(frame) = self.omissions.to_frame(self.earlier_omissions.as_ref()) else {
            return Ok(());
        };
        self.earlier_omissions = Some(self.omissions.clone());
        self.frames.write(&frame).doing(WRITE)
    }

    pub(crate) fn out(&mut self) -> &mut W {
        &mut self.frames.out
    }

    pub(crate) fn options(&self) -> &WriteOptions {
        &self.options
    }

    pub(crate) fn resources(&self) -> &Resources {
        &self.resources
    }

    pub(crate) fn open_group(&self) -> &[Entry] {
        &self.group
    }

    /// A group can be left open only by passing its [`FileWriter`] to `mem::forget`.
    fn check_no_group_is_open(&self) -> Result<()> {
        match self.group.is_empty() || self.failed {
            true => Ok(()),
            false => Err(Error::Invalid("the last file was neither finished nor dropped".into())),
        }
    }

    /// Opens a group: an entry, then its copies, each followed by its own hard links. Without
    /// those links the group takes at most [`MAX_GROUP_MEMORY`].
    pub(crate) fn begin(&mut self, mut group: Vec<Entry>) -> Result<()> {
        self.check_no_group_is_open()?;
        let invalid =
            |entry: &Entry, why| Error::Invalid(format!("{}: {why}", escape(&entry.path)));
        group.iter().try_for_each(|entry| entry.check().map_err(|why| invalid(entry, why)))?;
        let mut memory_used: u64 = group.iter().map(|entry| entry.estimated_memory() as u64).sum();
        let overflows = |entry: &mut Entry| {
            let is_moved = memory_used > MAX_GROUP_MEMORY as u64 && entry.is_hard_link();
            if is_moved {
                memory_used -= entry.estimated_memory() as u64;
            }
            is_moved
        };
        let late_links = group.extract_if(1.., overflows).collect();
        if memory_used > MAX_GROUP_MEMORY as u64 {
            return Err(invalid(&group[0], "its metadata is larger than 8 MiB"));
        }
        (self.group, self.group_size, self.late_links) = (group.clone(), 0, late_links);
        if !self.is_deduplicating() {
            return self.push(Record::Group(group));
        }
        self.dedup.begin(group);
        self.guarded(|_| Ok(()))
    }

    /// Adds up to `limit` bytes of `content` to the open group. The outer error is the archive's,
    /// and the inner one the content's.
    pub(crate) fn fill(&mut self, content: &mut dyn Read, limit: u64) -> Result<io::Result<u64>> {
        if self.is_deduplicating() {
            return self.stage(content, limit);
        }
        match self.fill_buffer(content, limit)? {
            Ok(count) => self.grow_group(count).map(|()| Ok(count)),
            failed => Ok(failed),
        }
    }

    fn fill_buffer(&mut self, content: &mut dyn Read, limit: u64) -> Result<io::Result<u64>> {
        let mut total = 0;
        while total < limit {
            // A full block is not cut until one more byte has been read. If the file ends here, its
            // end is then recorded with this block, so damage to the next one cannot cost it.
            let is_full = self.filled == self.limit;
            let mut next_byte = [0];
            if !is_full {
                self.make_space()?;
            }
            let space = if is_full { &mut next_byte } else { &mut self.buffer[self.filled..] };
            let wanted = (limit - total).min(space.len() as u64) as usize;
            match content.read(&mut space[..wanted]) {
                Ok(0) => break,
                Ok(count) => {
                    if is_full {
                        self.make_space()?;
                        self.buffer[self.filled] = next_byte[0];
                    }
                    self.filled += count;
                    self.pending.push(Record::Data(count));
                    total += count as u64;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Ok(Err(error)),
            }
        }
        Ok(Ok(total))
    }

    pub(crate) fn data(&mut self, mut data: &[u8]) -> Result<()> {
        let size = data.len() as u64;
        self.fill(&mut data, size)?.doing("read from memory").map(drop)
    }

    pub(crate) fn hole(&mut self, size: u64) -> Result<()> {
        match size {
            0 => Ok(()),
            _ if self.is_deduplicating() => self.stage_hole(size),
            _ => self.grow_group(size).and_then(|()| self.push(Record::Hole(size))),
        }
    }

    fn grow_group(&mut self, size: u64) -> Result<()> {
        self.group_size = self.group_size.saturating_add(size);
        match i64::try_from(self.group_size) {
            Ok(_) => Ok(()),
            Err(_) => self.guarded(|_| Err(Error::SizeLimit { limit: i64::MAX as u64 })),
        }
    }

    pub(crate) fn end(&mut self) -> Result<()> {
        self.guarded(|_| Ok(()))?;
        let is_written = !self.is_deduplicating() || self.end_staged()?;
        let group = std::mem::take(&mut self.group);
        if is_written {
            self.pending.push(Record::End);
            group.iter().for_each(|entry| self.resources.monitor.entry(entry, self.group_size));
        }
        std::mem::take(&mut self.late_links).iter().try_for_each(|link| self.add(link))
    }

    /// Takes back the open group, if there is one. The format has no way to take back a stream.
    pub(crate) fn withdraw(&mut self) -> Result<()> {
        self.late_links.clear();
        let Some(first) = std::mem::take(&mut self.group).into_iter().next() else { return Ok(()) };
        self.failed |= first.kind == EntryKind::Stream;
        if self.dedup.withdraw() { self.guarded(|_| Ok(())) } else { self.push(Record::Withdraw) }
    }

    /// Ends the block here, and writes everything so far.
    pub(crate) fn flush(&mut self) -> Result<()> {
        self.guarded(|writer| {
            if writer.is_deduplicating() {
                writer.flush_staged()?;
            }
            writer.cut(Cut::Everything)?;
            while writer.write_oldest(Queue::pop)? {}
            writer.frames.out.flush().doing(WRITE)
        })
    }

    /// After a failure frames may be missing, so no later call may succeed.
    fn guarded(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if self.failed {
            return Err(Error::Invalid("the archive cannot go on after an earlier error".into()));
        }
        let worked = self.resources.monitor.check_cancelled().and_then(|()| work(self));
        self.failed = worked.is_err();
        worked
    }

    fn push(&mut self, record: Record) -> Result<()> {
        self.guarded(|writer| {
            if !writer.pending.has_room_for(&record) {
                writer.cut(Cut::Everything)?;
            }
            writer.pending.push(record);
            Ok(())
        })
    }
}

impl<W: Write> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").field("options", &self.options).finish_non_exhaustive()
    }
}
