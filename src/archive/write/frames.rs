//! Lays packed frames out as one segment, with its seal, parity, index and end frame.

use std::io::{self, Write};
use std::sync::Arc;

use zerocopy::IntoBytes;

use crate::archive::MemoryLimit;
use crate::format::checksums;
use crate::format::entry::Timestamp;
use crate::format::frame::{FIRST_LINEAGE, FrameKind, HEADER_SIZE, Header, PackedFrame};
use crate::format::label::Label;
use crate::format::parity::{Stripe, StripePlace};
use crate::format::sealing::{KeyFields, TRAILER_FRAME_SIZE, trailer_frame};
use crate::format::segment::{EndFields, IndexRow, Ledger, MAX_ROWS, SIGNATURE};
use crate::format::snapshot::SnapshotFields;
use crate::seal::{ArchiveKey, Salt, SegmentKey, is_post_quantum, random};

/// A stripe ends with the frame that takes it past this size. A burst of damage can be healed up
/// to the parity of one stripe.
const STRIPE_SIZE: u64 = 64 << 20;
/// Coding a stripe takes twice its size. So under a tight limit on memory, it is the limit divided by this.
const STRIPE_MEMORY_DIVISOR: u64 = 4;
const MIN_STRIPE_SIZE: u64 = 1 << 20;

pub struct FrameWriter<W> {
    pub out: W,
    ledger: Ledger,
    /// Of an unsealed segment: the next frame's lineage, and the checksums of the headers so far.
    lineage: u8,
    header_crcs: Vec<u32>,
    started: bool,
    recovery: u8,
    /// What has been written since the last parity frame.
    stripe: Vec<u8>,
    stripe_size: usize,
    /// Set if it is a snapshot segment.
    pub snapshot: Option<SnapshotFields>,
    pub label: Label,
    /// The end frame, once it is written.
    end: Option<EndFields>,
    /// Set if it is sealed: the archive's key, and the salt of the last segment that was started.
    pub sealing: Option<(Arc<ArchiveKey>, Salt)>,
    /// Set once a sealed segment has started.
    key: Option<(KeyFields, SegmentKey)>,
    /// A sealed frame's stored bytes. A new buffer for each would cost page faults.
    sealed: Vec<u8>,
}

impl<W: Write> FrameWriter<W> {
    pub fn new(
        out: W,
        recovery: u8,
        sealing: Option<(Arc<ArchiveKey>, Salt)>,
        memory: MemoryLimit,
    ) -> Self {
        let stripe_size = (memory.0 / STRIPE_MEMORY_DIVISOR).clamp(MIN_STRIPE_SIZE, STRIPE_SIZE);
        Self {
            out,
            ledger: Ledger::default(),
            lineage: FIRST_LINEAGE,
            header_crcs: Vec::new(),
            started: false,
            recovery,
            stripe: Vec::new(),
            stripe_size: stripe_size as usize,
            snapshot: None,
            label: Label::default(),
            end: None,
            sealing,
            key: None,
            sealed: Vec::new(),
        }
    }

    /// After [`Self::finish`], goes on with a snapshot segment that follows that one.
    pub fn start_next_snapshot(&mut self, time: Option<Timestamp>, label: Label) {
        self.label = label;
        let earlier = self.snapshot.map_or(0, |last| last.earlier) + 1;
        let (previous, recovery) = (self.end.take(), self.recovery);
        self.snapshot = Some(SnapshotFields { earlier, previous, time, recovery });
        (self.ledger, self.started) = (Ledger::default(), false);
        (self.lineage, self.header_crcs) = (FIRST_LINEAGE, Vec::new());
    }

    /// Sets the percentage of parity for a snapshot segment that has no frame yet.
    pub fn set_recovery(&mut self, percent: u8) {
        self.recovery = percent;
        self.snapshot.iter_mut().for_each(|fields| fields.recovery = percent);
    }

    pub fn write(&mut self, frame: &PackedFrame) -> io::Result<()> {
        self.end_stripe_if_full()?;
        self.start()?;
        self.put(frame)
    }

    fn end_stripe_if_full(&mut self) -> io::Result<()> {
        if self.stripe.len() >= self.stripe_size {
            self.write_parity(StripePlace::Inner)
        } else {
            Ok(())
        }
    }

    /// Ends the segment.
    pub fn finish(&mut self) -> io::Result<()> {
        self.start()?;
        // The frames from here on list or count the others, so no parity may come between them.
        self.end_stripe_if_full()?;
        let rows = self.ledger.rows();
        let block_count = rows.iter().filter(|row| row.kind == FrameKind::DATA).count();
        if let Some((fields, _)) = &self.key {
            self.put(&fields.to_frame())?;
            self.write_trailer()?;
        } else if block_count >= 2 && rows.len() < MAX_ROWS {
            self.put(&checksums::to_frame(&self.header_crcs))?;
        }
        if let Some(index) = self.ledger.index_frame() {
            self.put(&index)?;
        }
        if self.recovery > 0 {
            self.write_parity(StripePlace::Last)?;
        }
        self.end = Some(self.ledger.end());
        self.put(&self.ledger.end_frame())?;
        self.out.flush()
    }

    fn start(&mut self) -> io::Result<()> {
        if std::mem::replace(&mut self.started, true) {
            return Ok(());
        }
        self.put_in_stripe(&SIGNATURE)?;
        if let Some((archive_key, last_salt)) = &mut self.sealing {
            let salt = **random()?;
            let fields = KeyFields {
                has_snapshot: self.snapshot.is_some(),
                is_post_quantum: is_post_quantum(&archive_key.wrapped),
                salt,
                previous: std::mem::replace(last_salt, salt),
                wrapped: archive_key.wrapped.clone(),
            };
            let (frame, key) =
                (fields.to_frame(), archive_key.for_segment(&salt, &fields.to_bytes()));
            self.key = Some((fields, key));
            self.put(&frame)?;
        }
        self.snapshot.map_or(Ok(()), |fields| self.put(&fields.to_frame(&self.label)))
    }

    fn write_trailer(&mut self) -> io::Result<()> {
        let rows = self.ledger.rows();
        let index_size = HEADER_SIZE + 1 + (rows.len() + 1) * size_of::<IndexRow>();
        let last_stripe = self.stripe.len() + TRAILER_FRAME_SIZE + index_size;
        let parity_count = match self.recovery {
            0 => 0,
            percent => Stripe::plan(0, last_stripe, percent, StripePlace::Last).parity_count(),
        };
        self.put(&trailer_frame(rows, parity_count as u16))
    }

    fn put(&mut self, frame: &PackedFrame) -> io::Result<()> {
        let in_stripe = !matches!(frame.kind(), FrameKind::PARITY | FrameKind::END);
        let place = self.ledger.next;
        let header = frame.header(place.sequence, place.position);
        let Some((_, key)) = self.key.as_ref().filter(|_| !frame.kind().is_open()) else {
            let header = self.link(header);
            self.ledger.record(&header);
            self.put_bytes(&[header.as_bytes(), &frame.chain].concat(), in_stripe)?;
            return self.put_bytes(&frame.body, in_stripe);
        };
        // The index must hold them all. That also keeps the sequence, which is the nonce, from wrapping.
        if self.ledger.rows().len() >= MAX_ROWS {
            return Err(io::Error::other(
                "a sealed segment has too many frames; use larger blocks",
            ));
        }
        let mut sealed = std::mem::take(&mut self.sealed);
        let header = frame.seal(key, header, place.entries_before.unwrap_or(0), &mut sealed);
        self.ledger.record(&header);
        self.put_bytes(header.as_bytes(), in_stripe)?;
        self.put_bytes(&sealed, in_stripe)?;
        self.sealed = sealed;
        Ok(())
    }

    /// Ties the header of an open frame to those before it, unless the segment's key does that.
    fn link(&mut self, mut header: Header) -> Header {
        if self.key.is_some() {
            return header;
        }
        if header.kind.has_lineage() {
            header = header.with_lineage(self.lineage);
            self.lineage = header.next_lineage();
        }
        if self.header_crcs.len() < MAX_ROWS {
            self.header_crcs.push(header.header_crc());
        }
        header
    }

    fn put_bytes(&mut self, bytes: &[u8], in_stripe: bool) -> io::Result<()> {
        if in_stripe { self.put_in_stripe(bytes) } else { self.out.write_all(bytes) }
    }

    fn put_in_stripe(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.recovery > 0 {
            self.stripe.extend_from_slice(bytes);
        }
        self.out.write_all(bytes)
    }

    fn write_parity(&mut self, place: StripePlace) -> io::Result<()> {
        let size = self.stripe.len();
        let stripe =
            Stripe::plan(self.ledger.next.offset - size as u64, size, self.recovery, place);
        self.stripe.resize(size.next_multiple_of(stripe.shard_size()), 0);
        let frames = stripe.frames(&self.stripe);
        self.stripe.clear();
        frames.iter().try_for_each(|frame| self.put(frame))
    }
}
