//! The snapshot frame, which starts a segment that may remove paths and refer to earlier bytes.

use zerocopy::little_endian::{I64, U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::entry::Timestamp;
use super::frame::{FrameKind, HEADER_SIZE, PackedFrame};
use super::label::Label;
use super::sealing::starts_with_sealed_snapshot;
use super::segment::{EndFields, SIGNATURE, first_header};
use super::{Fault, require};

/// How many bytes [`starts_with_snapshot`] needs.
pub const MARK_SIZE: usize = SIGNATURE.len() + HEADER_SIZE + 2;

const HAS_PREVIOUS: u8 = 1;
const HAS_TIME: u8 = 2;

/// Whether an archive that starts with `head` says in its first frame that it has snapshots.
pub fn starts_with_snapshot(head: &[u8]) -> bool {
    first_header(head).is_some_and(|header| header.kind == FrameKind::SNAPSHOT)
        || starts_with_sealed_snapshot(head)
}

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct RawFields {
    earlier: U64,
    flags: u8,
    previous: EndFields,
    seconds: I64,
    nanoseconds: U32,
    recovery: u8,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SnapshotFields {
    /// How many segments stood before it when it was written.
    pub earlier: u64,
    /// The end frame of the last of those.
    pub previous: Option<EndFields>,
    pub time: Option<Timestamp>,
    /// The percentage of parity that later segments should get.
    pub recovery: u8,
}

impl SnapshotFields {
    pub fn read(raw: &[u8]) -> Result<Self, Fault> {
        let (raw, _) = RawFields::read_from_prefix(raw)
            .or(Err(Fault::Reject("a snapshot frame is too short")))?;
        let unknown = raw.flags & !(HAS_PREVIOUS | HAS_TIME);
        if unknown != 0 {
            return Err(Fault::Refuse(format!("snapshot flag {}", unknown.trailing_zeros())));
        }
        let has_previous = raw.flags & HAS_PREVIOUS != 0;
        let is_valid = raw.nanoseconds < 1_000_000_000
            && raw.recovery <= 100
            && (raw.earlier > 0 || !has_previous);
        require(is_valid, "a snapshot frame's fields are out of range")?;
        Ok(Self {
            earlier: raw.earlier.get(),
            previous: has_previous.then_some(raw.previous),
            time: (raw.flags & HAS_TIME != 0)
                .then(|| Timestamp::new(raw.seconds.get(), raw.nanoseconds.get())),
            recovery: raw.recovery,
        })
    }

    /// The label in a snapshot frame's raw bytes.
    pub fn read_label(raw: &[u8]) -> Label {
        raw.get(size_of::<RawFields>()..).and_then(Label::read).unwrap_or_default()
    }

    /// The label is left out if it says no more than the snapshot's place does.
    pub fn to_frame(self, label: &Label) -> PackedFrame {
        let time = self.time.unwrap_or_default();
        let raw = RawFields {
            earlier: self.earlier.into(),
            flags: self.previous.map_or(0, |_| HAS_PREVIOUS) | self.time.map_or(0, |_| HAS_TIME),
            previous: self.previous.unwrap_or_else(EndFields::new_zeroed),
            seconds: time.seconds().into(),
            nanoseconds: time.nanoseconds().into(),
            recovery: self.recovery,
        };
        let mut raw = raw.as_bytes().to_vec();
        if ![Label::default(), Label::numbered(self.earlier + 1)].contains(label) {
            label.write(&mut raw);
        }
        PackedFrame::plain(FrameKind::SNAPSHOT, raw)
    }
}
