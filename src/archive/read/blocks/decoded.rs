//! Decodes a series of frames ahead of their turn, on all cores.

use crate::Result;
use crate::archive::Resources;
use crate::archive::read::frames::{FrameReader, FrameRef};
use crate::format::frame::{Frame, RawBytes};
use crate::workers::{Cost, Queue};

/// Handing a smaller block to another thread takes about as long as decoding it.
pub(super) const MIN_SIZE_FOR_WORKER: u64 = 16 << 10;
/// So many bytes of the quickest chains are decoded in about the time that starting threads takes.
const QUICK_BYTES_WITHOUT_WORKERS: u64 = 3 << 19;

pub fn read_for_decoding(reader: FrameReader<'_>, frame: FrameRef) -> Result<(Frame, Cost)> {
    let size = frame.raw_size();
    let frame = reader.read(frame)?;
    let (_, memory) = frame.chain_and_memory()?;
    reader.memory.check(memory)?;
    Ok((frame, Cost { size, memory }))
}

/// The raw bytes of a series of frames. An error comes in the place of the frame that has it.
pub struct DecodedFrames {
    frames: std::vec::IntoIter<FrameRef>,
    queue: Queue<Result<RawBytes>>,
    /// A frame that has been read, until the queue has room for it.
    waiting: Option<(Result<Frame>, Cost)>,
    quick_bytes_left: u64,
    has_started: bool,
}

impl DecodedFrames {
    pub fn new(frames: Vec<FrameRef>, resources: &Resources) -> Self {
        Self {
            frames: frames.into_iter(),
            queue: resources.queue(),
            waiting: None,
            quick_bytes_left: QUICK_BYTES_WITHOUT_WORKERS,
            has_started: false,
        }
    }

    /// The next frame's bytes. Panics if all frames have been taken.
    pub fn next(&mut self, reader: FrameReader<'_>) -> Result<RawBytes> {
        if !std::mem::replace(&mut self.has_started, true) {
            reader.prefetch(self.frames.as_slice());
        }
        if self.queue.is_empty()
            && self.waiting.is_none()
            && let Some(next) = self.frames.next()
        {
            let (frame, cost) = read_for_decoding(reader, next)?;
            if cost.size < MIN_SIZE_FOR_WORKER {
                return frame.decode();
            }
            if cost.size <= self.quick_bytes_left && frame.chain_and_memory()?.0.decodes_quickly() {
                self.quick_bytes_left -= cost.size;
                return frame.decode();
            }
            self.waiting = Some((Ok(frame), cost));
        }
        self.fill_queue(reader);
        let raw = self.queue.pop().expect("no more frames are taken than were named");
        if self.queue.workers().threads() > 1 {
            self.fill_queue(reader);
        }
        raw
    }

    fn fill_queue(&mut self, reader: FrameReader<'_>) {
        while self.queue.has_room(Cost::default()) {
            let read = |frame| match read_for_decoding(reader, frame) {
                Ok((frame, cost)) => (Ok(frame), cost),
                Err(error) => (Err(error), Cost::default()),
            };
            let Some((frame, cost)) = self.waiting.take().or_else(|| self.frames.next().map(read))
            else {
                return;
            };
            if !self.queue.has_room(cost) {
                self.waiting = Some((frame, cost));
                return;
            }
            self.queue.submit(cost, |workers| frame?.decode_with(workers));
        }
    }
}
