//! Reads frames in order and holds them against each segment's index and end frame. When asked to,
//! it finds its way again after damage.

use std::io::Read;

use super::foreign;
use super::input::Input;
use super::options::MemoryLimit;
use crate::format::Fault;
use crate::format::frame::{Frame, HEADER_SIZE, Header, Kind};
use crate::format::segment::{Ledger, Place, Row, SIGNATURE, check_signature, has_signature};
use crate::{Error, Result};

/// What a source of frames has next.
pub enum Found {
    /// An entries frame or a data frame.
    Frame(Frame),
    /// The offset and raw size of a data frame that the source passed over.
    Unread(u64, usize),
    /// The end frame at this offset.
    SegmentEnd(u64),
    /// Unless it is `harmless`, entries or data frames may be missing here.
    Damage { error: Error, harmless: bool },
}

pub trait Frames {
    fn next(&mut self) -> Result<Option<Found>>;
}

pub struct Scanner<R> {
    input: Input<R>,
    memory: MemoryLimit,
    /// Whether damage is reported and passed, rather than the end of reading.
    pub goes_on: bool,
    /// Where the current segment starts.
    pub segment_offset: u64,
    /// `None` between segments.
    ledger: Option<Ledger>,
    /// Whether the ledger has every frame of its segment.
    is_complete: bool,
    /// The last frame, if only its stored bytes were bad, and where it ends.
    spoilt: Option<(Header, u64)>,
    finished: bool,
}

impl<R: Read> Frames for Scanner<R> {
    fn next(&mut self) -> Result<Option<Found>> {
        while !self.finished {
            let at_signature = self.ledger.is_none();
            let step = if at_signature { self.signature().map(|()| None) } else { self.frame() };
            match step {
                Ok(None) => {}
                Ok(found) => return Ok(found),
                // An unknown version may as well be a damaged byte.
                Err(error)
                    if self.goes_on
                        && (error.is_damage() || at_signature && error.is_bad_archive()) =>
                {
                    return Ok(Some(Found::Damage { error, harmless: self.resume()? }));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }
}

impl<R: Read> Scanner<R> {
    pub fn new(input: R, memory: MemoryLimit) -> Self {
        Self {
            input: Input::new(input),
            memory,
            goes_on: false,
            segment_offset: 0,
            ledger: None,
            is_complete: true,
            spoilt: None,
            finished: false,
        }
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
        match bytes.len() {
            0 if offset == 0 => return Err(Error::NotAnArchive { hint: "it is empty" }),
            0 => self.finished = true,
            1..8 if SIGNATURE.starts_with(&bytes) => return Err(self.truncated()),
            _ if offset == 0 && !has_signature(&bytes) => {
                self.input.put_back(bytes);
                return Err(self.not_an_archive()?);
            }
            _ => {
                let checked = check_signature(&bytes).map_err(|fault| fault.at(offset));
                checked.inspect_err(|_| self.input.put_back(bytes))?;
                (self.ledger, self.is_complete) = (Some(Ledger::default()), true);
            }
        }
        Ok(())
    }

    fn not_an_archive(&mut self) -> Result<Error> {
        let head = self.input.take(foreign::HEAD_SIZE)?;
        let hint = foreign::hint(&head);
        // Any frames inside another format belong to an archive that it holds.
        self.goes_on &= hint.is_none();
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
        let stored = self.stored(&header, offset)?;
        let frame = Frame::new(offset, header, stored);
        let Some(ledger) = &mut self.ledger else { return Ok(None) };
        let here = |fault: Fault| fault.at(offset);
        if self.is_complete {
            ledger.check_order(header.kind).map_err(here)?;
        }
        let found = match header.kind {
            Kind::ENTRIES | Kind::DATA => Some(Found::Frame(frame)),
            Kind::INDEX if self.is_complete => {
                ledger.check_index(&frame.decode()?).map_err(here)?;
                None
            }
            Kind::END => {
                if self.is_complete {
                    ledger.check_end(&frame.decode()?).map_err(here)?;
                }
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
        let place = self.ledger.as_ref().map_or(Place::FIRST, |ledger| ledger.next);
        let header = Header::parse(&bytes);
        header.and_then(|header| place.check(&header).map(|()| header)).map_err(|fault| {
            self.input.put_back(bytes);
            fault.at(offset)
        })
    }

    fn stored(&mut self, header: &Header, offset: u64) -> Result<Vec<u8>> {
        let size = header.stored_size();
        self.memory.check(size as u64)?;
        if self.goes_on && self.input.holds_header_within(size) {
            return Err(Fault::Reject("a frame is cut short by another").at(offset));
        }
        let stored = self.input.take(size)?;
        let error = match header.check_stored(&stored) {
            _ if stored.len() < size => self.truncated(),
            Ok(()) => return Ok(stored),
            Err(fault) => fault.at(offset),
        };
        self.spoilt = Some((*header, offset + header.frame_size()));
        self.input.put_back(stored);
        Err(error)
    }

    /// Moves to the next sound header, and says whether only a frame that holds neither names nor
    /// content was lost.
    fn resume(&mut self) -> Result<bool> {
        let spoilt = self.spoilt.take();
        let Some(next) = self.input.find_header()? else {
            self.finished = true;
            return Ok(false);
        };
        if let (Some((lost, end)), Some(ledger)) = (spoilt, &mut self.ledger)
            && lost.kind != Kind::END
            && end == self.input.offset
            && ledger.next.after(Row::of(&lost)).check(&next).is_ok()
        {
            ledger.record(&lost);
            return Ok(!matches!(lost.kind, Kind::ENTRIES | Kind::DATA));
        }
        let mut ledger = Ledger::default();
        self.is_complete = ledger.next.check(&next).is_ok();
        (ledger.next.sequence, ledger.next.position) = (next.sequence.get(), next.position.get());
        self.ledger = Some(ledger);
        Ok(false)
    }
}
