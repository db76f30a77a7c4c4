//! Reads frames in order, and checks them against each segment's index and end frame. When
//! salvaging, it resumes at the next valid header after damage.

use std::io::Read;
use std::sync::Arc;

use zerocopy::FromBytes;

use super::lookahead::Lookahead;
use super::name_check::NameCheck;
use super::unsealer::Unsealer;
use crate::archive::read::frames::{FrameRef, SegmentKeys};
use crate::archive::{MemoryLimit, OnDamage, Resources, hints};
use crate::format::Fault;
use crate::format::frame::{Frame, FrameKind, HEADER_SIZE, Header};
use crate::format::segment::{
    EndFields, FramePlace, IndexRow, Ledger, SIGNATURE, check_signature, has_signature,
};
use crate::format::snapshot::SnapshotFields;
use crate::{Error, Result};

/// What the scanner has found next.
pub enum Found {
    /// An entries frame or a data frame.
    Frame(Frame),
    /// The segment starts with a snapshot frame.
    Snapshot,
    /// The end frame at this offset.
    SegmentEnd(u64),
    /// Something may be missing here.
    Damage { error: Error, loss: Loss },
}

/// The most that a damaged place may have held.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Loss {
    Nothing,
    Content,
    NamesAndContent,
}

pub struct FrameScanner<R> {
    input: Lookahead<R>,
    memory: MemoryLimit,
    /// Without this, sealed frames are given out as they are.
    unsealer: Option<Unsealer>,
    /// Set if name indexes are compared with the entries.
    name_check: Option<NameCheck>,
    /// The frames that the indexes list, if those have been read.
    listed: Arc<Vec<FrameRef>>,
    /// Whether damage is reported and skipped. Otherwise it is an error.
    pub salvages: bool,
    /// Where the current segment starts.
    pub segment_offset: u64,
    /// Whether there has been any sign of a second segment.
    pub has_many_segments: bool,
    /// `None` between segments.
    ledger: Option<Ledger>,
    /// Whether the ledger has every frame of its segment.
    has_all_frames: bool,
    /// The last frame, if only its stored bytes were bad, and where it ends.
    bad_frame: Option<(Header, u64)>,
    finished: bool,
}

impl<R: Read> FrameScanner<R> {
    pub fn new(input: R, on_damage: OnDamage, memory: MemoryLimit) -> Self {
        Self {
            input: Lookahead::new(input),
            memory,
            unsealer: None,
            name_check: None,
            listed: Arc::default(),
            salvages: on_damage == OnDamage::Salvage,
            segment_offset: 0,
            has_many_segments: false,
            ledger: None,
            has_all_frames: true,
            bad_frame: None,
            finished: false,
        }
    }

    /// A scanner that decrypts and authenticates the frames of a sealed archive. `keys` are empty for a pipe.
    pub fn unsealing(
        input: R,
        on_damage: OnDamage,
        keys: SegmentKeys,
        resources: &Resources,
    ) -> Self {
        let unsealer = Some(Unsealer::new(keys, resources));
        Self { unsealer, ..Self::new(input, on_damage, resources.memory) }
    }

    /// Has it also check name indexes. That takes memory for every name of a segment that has one.
    pub fn checking_names(self) -> Self {
        Self { name_check: Some(NameCheck::default()), ..self }
    }

    /// Has it reject a frame of another archive before any of its content is given out. Without the list, only the
    /// end frame shows that there was one.
    pub fn expecting(self, listed: Arc<Vec<FrameRef>>) -> Self {
        Self { listed, ..self }
    }

    /// The offset in the archive of the next byte to be read.
    pub fn offset(&self) -> u64 {
        self.input.offset
    }

    pub fn next(&mut self) -> Result<Option<Found>> {
        while !self.finished {
            let at_signature = self.ledger.is_none();
            let step = if at_signature { self.signature().map(|()| None) } else { self.frame() };
            match step {
                Ok(None) => {}
                Ok(found) => return Ok(found),
                // An unknown version may as well be a damaged byte.
                Err(error)
                    if self.salvages
                        && (error.is_damage() || at_signature && error.is_bad_archive()) =>
                {
                    return Ok(Some(Found::Damage { error, loss: self.resume()? }));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    /// Reads to the end, with every check that needs no decoding.
    pub fn check_rest(&mut self) -> Result<()> {
        while self.next()?.is_some() {}
        Ok(())
    }

    fn signature(&mut self) -> Result<()> {
        let offset = self.input.offset;
        let bytes = self.input.take(SIGNATURE.len())?;
        self.segment_offset = offset;
        self.has_many_segments |= offset > 0 && !bytes.is_empty();
        match bytes.len() {
            0 if offset == 0 => return Err(Error::NotAnArchive { hint: "it is empty" }),
            0 => self.finished = true,
            size if size < SIGNATURE.len() && SIGNATURE.starts_with(&bytes) => {
                return Err(self.truncated());
            }
            _ if offset == 0 && !has_signature(&bytes) => {
                self.input.put_back(bytes);
                return Err(self.not_an_archive()?);
            }
            _ => {
                if let Err(fault) = check_signature(&bytes) {
                    self.input.put_back(bytes);
                    return Err(fault.at(offset));
                }
                (self.ledger, self.has_all_frames) = (Some(Ledger::default()), true);
                self.name_check.iter_mut().for_each(|check| *check = NameCheck::default());
            }
        }
        Ok(())
    }

    fn not_an_archive(&mut self) -> Result<Error> {
        let head = self.input.take(hints::HEAD_SIZE)?;
        let hint = hints::hint(&head);
        // Frames inside a tar or the like belong to a cz archive stored in it, and must not be
        // salvaged.
        self.salvages &= hint.is_none();
        self.input.put_back(head);
        Ok(Error::NotAnArchive { hint: hint.unwrap_or("it does not start with the cz signature") })
    }

    fn truncated(&self) -> Error {
        Error::Truncated { offset: self.input.offset }
    }

    /// Reads one frame. After an error, the input is where the search for the next should start.
    fn frame(&mut self) -> Result<Option<Found>> {
        let offset = self.input.offset;
        let header = self.header()?;
        header.check().map_err(|fault| fault.at(offset))?;
        if let Ok(index) = self.listed.binary_search_by_key(&offset, FrameRef::offset) {
            self.listed[index].check_is_own(&header).map_err(|fault| fault.at(offset))?;
        }
        let stored = self.stored(&header, offset)?;
        let frame = Frame::new(offset, header, stored);
        let Some(ledger) = &mut self.ledger else { return Ok(None) };
        let here = |fault: Fault| fault.at(offset);
        if self.has_all_frames {
            ledger.check_order(header.kind).map_err(here)?;
        }
        let unsealed = match &mut self.unsealer {
            Some(unsealer) => unsealer.take(frame, self.has_all_frames),
            None => Ok(Some(frame)),
        };
        let frame = match unsealed {
            Ok(Some(frame)) => frame,
            Ok(None) => {
                ledger.record(&header);
                return Ok(None);
            }
            Err(error) => {
                // The next frame's place shows whether this was all that is lost. A key frame that
                // fails may stand for whole segments that are.
                self.bad_frame =
                    (header.kind != FrameKind::KEY).then_some((header, self.input.offset));
                return Err(error);
            }
        };
        let checked =
            self.name_check.as_mut().map_or(Ok(()), |check| check.take(&frame, self.memory));
        let found = match header.kind {
            // A wrong name index costs no file, so salvage goes on with the next frame.
            kind if self.salvages
                && kind.is_skippable()
                && checked.as_ref().is_err_and(Error::is_bad_archive) =>
            {
                checked.err().map(|error| Found::Damage { error, loss: Loss::Nothing })
            }
            _ if checked.is_err() => return checked.map(|()| None),
            FrameKind::ENTRIES | FrameKind::DATA => Some(Found::Frame(frame)),
            FrameKind::SNAPSHOT if frame.raw_crc.is_some() => {
                SnapshotFields::read(&frame.decode()?).map_err(here)?;
                Some(Found::Snapshot)
            }
            FrameKind::INDEX if self.has_all_frames => {
                ledger.check_index(&frame.decode()?).map_err(here)?;
                None
            }
            FrameKind::END => {
                let raw = frame.decode()?;
                if self.has_all_frames {
                    ledger.check_end(&raw).map_err(here)?;
                }
                if let Some(unsealer) = &mut self.unsealer {
                    unsealer.end_segment(self.has_all_frames.then(|| ledger.rows()), offset)?;
                }
                let size = EndFields::read_from_bytes(&raw).map(|end| end.segment_size.get());
                self.has_many_segments |= size.is_ok_and(|size| size < self.input.offset);
                self.ledger = None;
                return Ok(Some(Found::SegmentEnd(offset)));
            }
            _ => None,
        };
        ledger.record(&header);
        Ok(found)
    }

    fn header(&mut self) -> Result<Header> {
        let offset = self.input.offset;
        let bytes = self.input.take(HEADER_SIZE)?;
        if bytes.len() < HEADER_SIZE {
            return Err(self.truncated());
        }
        let place = self.ledger.as_ref().map_or(FramePlace::FIRST, |ledger| ledger.next);
        let header = Header::parse(&bytes);
        header.and_then(|header| place.check(&header).map(|()| header)).map_err(|fault| {
            self.input.put_back(bytes);
            fault.at(offset)
        })
    }

    fn stored(&mut self, header: &Header, offset: u64) -> Result<Vec<u8>> {
        let size = header.stored_size();
        self.memory.check(size as u64)?;
        if self.salvages && self.input.holds_header_within(size) {
            return Err(Fault::Reject("a frame is cut short by another").at(offset));
        }
        let mut stored = self.input.take(size)?;
        let error = match header.check_stored(&stored) {
            _ if stored.len() < size => self.truncated(),
            Ok(()) => return Ok(stored),
            Err(fault) => fault.at(offset),
        };
        self.bad_frame = Some((*header, offset + header.frame_size()));
        // If the next header is in its place, any that lies inside this frame is another archive's.
        let mut after = if self.salvages { self.input.take(HEADER_SIZE)? } else { Vec::new() };
        let expected = FramePlace::of(offset, header).after(IndexRow::of(header));
        if Header::parse(&after).is_ok_and(|next| expected.check(&next).is_ok()) {
            stored.clear();
        }
        stored.append(&mut after);
        self.input.put_back(stored);
        Err(error)
    }

    /// Moves to the next valid header, and says what may have been passed on the way.
    fn resume(&mut self) -> Result<Loss> {
        let (bad_frame, start) = (self.bad_frame.take(), self.input.offset);
        self.name_check.iter_mut().for_each(|check| *check = NameCheck::Off);
        let Some(next) = self.input.find_header()? else {
            self.finished = true;
            return Ok(Loss::NamesAndContent);
        };
        // If the next header is the very one that should follow a bad frame, only that frame is
        // lost.
        if let (Some((lost, end)), Some(ledger)) = (bad_frame, &mut self.ledger)
            && lost.kind != FrameKind::END
            && end == self.input.offset
            && ledger.next.after(IndexRow::of(&lost)).check(&next).is_ok()
        {
            ledger.record(&lost);
            return Ok(match lost.kind {
                FrameKind::ENTRIES => Loss::NamesAndContent,
                FrameKind::DATA => Loss::Content,
                _ => Loss::Nothing,
            });
        }
        let expected = self.ledger.as_ref().map(|ledger| ledger.next);
        self.has_many_segments |=
            expected.is_some_and(|place| next.sequence.get() < place.sequence);
        let is_only_signature =
            expected.is_none() && self.input.offset - start == SIGNATURE.len() as u64;
        let mut ledger = Ledger::default();
        self.has_all_frames = ledger.next.check(&next).is_ok();
        if !self.has_all_frames {
            ledger.next = FramePlace::of(ledger.next.offset, &next);
        }
        self.ledger = Some(ledger);
        Ok(if is_only_signature { Loss::Content } else { Loss::NamesAndContent })
    }
}
