//! Finds the deflate streams in any bytes, and how much each inflates to.
//!
//! A long stream is cut between two of its blocks. Each *piece* carries the window that came before
//! it, so it can be taken apart and made again without the others.

use std::ops::Range;

use super::MAX_CONTENT;
use super::containers::{self, Header, PNG, SIGNATURES};
use super::format::{DeflateBlock, WINDOW};
use super::read::{BlockReader, Failure};
use super::rows::Rows;
use crate::codec::jpeg;
use crate::codec::search::{Reading, Search};

/// A deflate stream, or a piece of one.
#[derive(Clone, Debug, Default)]
pub struct Stream {
    /// Where its header starts.
    pub start: usize,
    /// The bytes that hold it, which may go on past its end.
    pub stretches: Vec<Range<usize>>,
    /// The bytes that it inflates to. If a header says that, it is not checked until it is opened.
    pub len: usize,
    pub rows: Option<Rows>,
    /// Whether it is worth a slow search. That is for the chooser to say.
    pub is_favoured: bool,
    pub(super) lead: Lead,
    /// Set if the stream goes on: its blocks in this piece, and the byte in which they end.
    pub(super) cut: Option<(usize, u8)>,
}

/// What a piece needs of the one before it.
#[derive(Clone, Debug, Default)]
pub struct Lead {
    /// The bits of its first byte that are not its own.
    pub bits: usize,
    pub window: Vec<u8>,
}

impl Stream {
    pub fn end(&self) -> usize {
        self.stretches.last().map_or(self.start, |last| last.end)
    }

    pub fn packed_len(&self) -> usize {
        self.stretches.iter().map(Range::len).sum()
    }

    /// Its content with the window.
    pub fn opened_len(&self) -> usize {
        self.lead.window.len() + self.len
    }

    /// Those of `streams` whose contents together take at most `room` bytes.
    pub fn that_fit(streams: &[Self], mut room: usize) -> Vec<Self> {
        let mut fitting = Vec::new();
        for stream in streams {
            if let Some(left) = room.checked_sub(stream.opened_len()) {
                fitting.push(stream.clone());
                room = left;
            }
        }
        fitting
    }

    /// Counts its offsets from `origin`, which is not past its first stretch.
    pub fn move_back(&mut self, origin: usize) {
        self.start = self.start.saturating_sub(origin);
        self.stretches.iter_mut().for_each(|s| *s = s.start - origin..s.end - origin);
    }
}

/// Searches bytes that may come bit by bit.
#[derive(Debug, Default)]
pub struct StreamFinder {
    /// Where the search goes on.
    pub position: usize,
    /// Set if a piece starts there.
    lead: Option<Lead>,
}

impl StreamFinder {
    /// Gives `found` each stream from [`Self::position`] on. `end_of` gives the end of the file at an
    /// offset, or `None` if more of it may follow. Says whether it stopped at an unfinished stream.
    pub fn search(
        &mut self,
        bytes: &[u8],
        piece_len: usize,
        end_of: impl Fn(usize) -> Option<usize>,
        mut found: impl FnMut(Stream),
    ) -> bool {
        let mut search = Search::new(bytes, self.position, SIGNATURES);
        let mut inflater =
            Inflater { piece_len, block: DeflateBlock::default(), content: Vec::new() };
        loop {
            let start = if self.lead.is_some() { Some(self.position) } else { search.next() };
            let Some(start) = start else { break };
            let file = &bytes[..end_of(start).unwrap_or(bytes.len())];
            let reading = match &self.lead {
                Some(lead) => inflater.piece(
                    file,
                    Stream { start, lead: lead.clone(), ..Stream::default() },
                    start,
                ),
                None => inflater.stream(file, start),
            };
            let lead = self.lead.take();
            match reading {
                Reading::Whole((stream, lead)) => {
                    (self.position, self.lead) = (stream.end(), lead);
                    search.go_to(self.position);
                    found(stream);
                }
                Reading::Unfinished if end_of(start).is_none() => {
                    (self.position, self.lead) = (start, lead);
                    return true;
                }
                Reading::Unfinished => search.failed(start, file.len()),
                Reading::Unfit(end) => search.failed(start, end),
            }
        }
        self.position = search.end();
        false
    }

    /// Passes over all that starts before `offset`.
    pub fn skip_to(&mut self, offset: usize) {
        if self.position < offset {
            (self.position, self.lead) = (offset, None);
        }
    }
}

struct Inflater {
    /// The content after which a stream is cut.
    piece_len: usize,
    block: DeflateBlock,
    content: Vec<u8>,
}

/// A stream, and the lead of the next piece if it was cut.
type Piece = (Stream, Option<Lead>);

impl Inflater {
    fn stream(&mut self, file: &[u8], start: usize) -> Reading<Piece> {
        let stream = Stream { start, ..Stream::default() };
        match containers::read_at(file, start) {
            Reading::Whole(Header::Sized(bytes, len)) if len.max(bytes.len()) <= self.piece_len => {
                Reading::Whole((Stream { stretches: vec![bytes], len, ..stream }, None))
            }
            Reading::Whole(Header::Plain(at) | Header::Sized(Range { start: at, .. }, _)) => {
                self.piece(file, stream, at)
            }
            Reading::Whole(Header::Filtered(at, rows)) => {
                self.piece(file, Stream { rows: Some(rows), ..stream }, at)
            }
            Reading::Whole(Header::Png(stretches, rows)) => Reading::Whole((
                Stream { stretches, len: rows.filtered_len(), rows: Some(rows), ..stream },
                None,
            )),
            Reading::Unfinished => Reading::Unfinished,
            Reading::Unfit(end) => Reading::Unfit(end),
        }
    }

    /// Reads the blocks that start in the byte `at`.
    fn piece(&mut self, file: &[u8], mut stream: Stream, at: usize) -> Reading<Piece> {
        let Self { piece_len, block, content } = self;
        let Some(bytes) = file.get(at..) else { return Reading::Unfinished };
        let mut reader = BlockReader::new(bytes, stream.lead.bits);
        content.clone_from(&stream.lead.window);
        for count in 1.. {
            let is_final = match reader.read_into(block, content, MAX_CONTENT) {
                Ok(is_final) => is_final,
                Err(Failure::Unfinished) => return Reading::Unfinished,
                Err(Failure::Unfit) => break,
            };
            stream.len += block.len;
            // A picture is of no use in pieces.
            let is_picture = stream.rows.is_some()
                || [jpeg::find::SIGNATURE, PNG].iter().any(|s| content.starts_with(s));
            let is_full =
                content.len() >= if is_picture { MAX_CONTENT / 8 * 7 } else { *piece_len };
            let end = at + if is_final { reader.position.div_ceil(8) } else { reader.position / 8 };
            if is_final || is_full && end > at {
                stream.stretches.push(at..end);
                stream.cut = (!is_final).then(|| (count, file.get(end).copied().unwrap_or(0)));
                let window = &content[content.len().saturating_sub(WINDOW)..];
                let lead =
                    stream.cut.map(|_| Lead { bits: reader.position % 8, window: window.to_vec() });
                return Reading::Whole((stream, lead));
            }
        }
        Reading::Unfit(file.len().min(at + reader.position / 8))
    }
}
