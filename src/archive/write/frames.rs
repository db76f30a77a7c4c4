//! Lays packed frames out as one segment, with its parity, index and end frame.

use std::io::{self, Write};

use zerocopy::IntoBytes;

use crate::format::entry::Timestamp;
use crate::format::frame::PackedFrame;
use crate::format::parity::Stripe;
use crate::format::segment::{EndFields, Ledger, SIGNATURE};
use crate::format::snapshot::SnapshotFields;

/// A stripe ends with the frame that takes it past this size. A burst of damage can be healed up
/// to the parity of one stripe, and the writer holds one stripe in memory.
const STRIPE_SIZE: usize = 64 << 20;

pub struct FrameWriter<W> {
    pub out: W,
    ledger: Ledger,
    started: bool,
    recovery: u8,
    /// What has been written since the last parity frame.
    stripe: Vec<u8>,
    /// Set if it is a snapshot segment.
    pub snapshot: Option<SnapshotFields>,
    /// The end frame, once it is written.
    end: Option<EndFields>,
}

impl<W: Write> FrameWriter<W> {
    pub fn new(out: W, recovery: u8) -> Self {
        let (ledger, stripe) = (Ledger::default(), Vec::new());
        Self { out, ledger, started: false, recovery, stripe, snapshot: None, end: None }
    }

    /// After [`Self::finish`], goes on with a snapshot segment that follows that one.
    pub fn start_next_snapshot(&mut self, time: Option<Timestamp>) {
        let earlier = self.snapshot.map_or(0, |last| last.earlier) + 1;
        let (previous, recovery) = (self.end.take(), self.recovery);
        self.snapshot = Some(SnapshotFields { earlier, previous, time, recovery });
        (self.ledger, self.started) = (Ledger::default(), false);
    }

    pub fn write(&mut self, frame: &PackedFrame) -> io::Result<()> {
        if self.stripe.len() >= STRIPE_SIZE {
            self.write_parity(false)?;
        }
        self.start()?;
        self.put(frame, true)
    }

    /// Ends the segment.
    pub fn finish(&mut self) -> io::Result<()> {
        self.start()?;
        if let Some(index) = self.ledger.index_frame() {
            self.write(&index)?;
        }
        if self.recovery > 0 {
            self.write_parity(true)?;
        }
        self.end = Some(self.ledger.end());
        self.put(&self.ledger.end_frame(), false)?;
        self.out.flush()
    }

    fn start(&mut self) -> io::Result<()> {
        if std::mem::replace(&mut self.started, true) {
            return Ok(());
        }
        self.put_bytes(&SIGNATURE, true)?;
        self.snapshot.map_or(Ok(()), |fields| self.put(&fields.to_frame(), true))
    }

    fn put(&mut self, frame: &PackedFrame, in_stripe: bool) -> io::Result<()> {
        let header = frame.header(self.ledger.next.sequence, self.ledger.next.position);
        self.ledger.record(&header);
        self.put_bytes(&[header.as_bytes(), &frame.chain].concat(), in_stripe)?;
        self.put_bytes(&frame.body, in_stripe)
    }

    fn put_bytes(&mut self, bytes: &[u8], in_stripe: bool) -> io::Result<()> {
        if in_stripe && self.recovery > 0 {
            self.stripe.extend_from_slice(bytes);
        }
        self.out.write_all(bytes)
    }

    fn write_parity(&mut self, is_last: bool) -> io::Result<()> {
        let size = self.stripe.len();
        let stripe =
            Stripe::plan(self.ledger.next.offset - size as u64, size, self.recovery, is_last);
        self.stripe.resize(size.next_multiple_of(stripe.shard_size()), 0);
        let frames = stripe.frames(&self.stripe);
        self.stripe.clear();
        frames.iter().try_for_each(|frame| self.put(frame, false))
    }
}
