//! The two frames that only a sealed segment has: the key frame and the trailer.

use sha2::{Digest, Sha256};
use zerocopy::IntoBytes;

use super::frame::{FrameKind, HEADER_SIZE, PackedFrame, SEAL_SIZE};
use super::segment::{IndexRow, SIGNATURE, first_header};
use super::{Fault, require};
use crate::codec::wire::Cursor;
use crate::seal::{MAX_WRAPPED_SIZE, Salt};

/// Where the raw bytes of a segment's first frame start, if its chain has no stages.
const FIRST_RAW_OFFSET: usize = SIGNATURE.len() + HEADER_SIZE + 1;
/// How many bytes of a segment [`KeyFields::of_head`] needs.
pub const KEY_HEAD_SIZE: usize = FIRST_RAW_OFFSET + 1 + 2 * size_of::<Salt>();
const HAS_SNAPSHOT: u8 = 1;
const IS_POST_QUANTUM: u8 = 4;
const HASH_SIZE: usize = 32;
pub const TRAILER_FRAME_SIZE: usize = HEADER_SIZE + SEAL_SIZE + 1 + HASH_SIZE + size_of::<u16>();

pub const KEY_FRAMES_DIFFER: &str = "the key frames of a segment differ";
pub const WRONG_PREDECESSOR: &str =
    "a sealed segment does not follow the one that it was written after";

/// Whether a segment that starts with `head` is sealed.
pub fn starts_sealed(head: &[u8]) -> bool {
    first_header(head).is_some_and(|header| header.kind == FrameKind::KEY)
}

/// Whether a segment that starts with `head` is sealed, and says that it is a snapshot.
pub fn starts_with_sealed_snapshot(head: &[u8]) -> bool {
    starts_sealed(head) && head.get(FIRST_RAW_OFFSET).is_some_and(|flags| flags & HAS_SNAPSHOT != 0)
}

/// The raw bytes of a key frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyFields {
    pub has_snapshot: bool,
    /// Tells a reader without post-quantum keys that it is too old, and not that the key is wrong.
    pub is_post_quantum: bool,
    pub salt: Salt,
    /// The salt of the segment before.
    pub previous: Salt,
    pub wrapped: Vec<u8>,
}

impl KeyFields {
    pub fn read(raw: &[u8]) -> Result<Self, Fault> {
        let mut input = Cursor::new(raw);
        let flags = input.byte()?;
        let unknown = flags & !(HAS_SNAPSHOT | IS_POST_QUANTUM);
        if unknown != 0 {
            return Err(Fault::Refuse(format!("key flag {}", unknown.trailing_zeros())));
        }
        let mut salt =
            || input.take(size_of::<Salt>()).map(|bytes| std::array::from_fn(|i| bytes[i]));
        let (salt, previous) = (salt()?, salt()?);
        require(input.rest().len() <= MAX_WRAPPED_SIZE, "a wrapped key is over 64 KiB")?;
        Ok(Self {
            has_snapshot: flags & HAS_SNAPSHOT != 0,
            is_post_quantum: flags & IS_POST_QUANTUM != 0,
            salt,
            previous,
            wrapped: input.rest().into(),
        })
    }

    /// The fields of a sealed segment's first frame, as far as `head` has them. Nothing is checked.
    pub fn of_head(head: &[u8]) -> Option<Self> {
        Self::read(head.get(FIRST_RAW_OFFSET..)?).ok().filter(|_| starts_sealed(head))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let flags = (u8::from(self.has_snapshot) * HAS_SNAPSHOT)
            | (u8::from(self.is_post_quantum) * IS_POST_QUANTUM);
        [&[flags][..], &self.salt, &self.previous, &self.wrapped].concat()
    }

    pub fn to_frame(&self) -> PackedFrame {
        PackedFrame::plain(FrameKind::KEY, self.to_bytes())
    }

    /// Checks a segment's two key frames against each other.
    pub fn check_copy(&self, copy: &Self) -> Result<(), Fault> {
        require(self == copy, KEY_FRAMES_DIFFER)
    }
}

fn trailer_bytes(rows: &[IndexRow], parity_count: u16) -> Vec<u8> {
    [&Sha256::digest(rows.as_bytes())[..], &parity_count.to_le_bytes()].concat()
}

/// The trailer that follows the frames with these `rows`.
pub fn trailer_frame(rows: &[IndexRow], parity_count: u16) -> PackedFrame {
    PackedFrame::plain(FrameKind::TRAILER, trailer_bytes(rows, parity_count))
}

/// Holds a segment against the raw bytes of its trailer, which have been authenticated. `rows` are those
/// of all its frames but the end frame. Unless it `is_complete`, some after the trailer may be missing.
pub fn check_trailer(
    raw: &[u8],
    rows: &[IndexRow],
    key: &KeyFields,
    is_complete: bool,
) -> Result<(), Fault> {
    const DISAGREES: &str = "a sealed segment's frames are not those that its trailer vouches for";
    let place = rows.iter().position(|row| row.kind == FrameKind::TRAILER);
    let (before, rest) = rows.split_at(place.ok_or(Fault::Reject(DISAGREES))?);
    let count = raw.last_chunk().map_or(0, |&bytes| u16::from_le_bytes(bytes));
    require(raw == trailer_bytes(before, count), DISAGREES)?;
    let kinds = || rest[1..].iter().map(|row| row.kind);
    let parity = std::iter::repeat_n(FrameKind::PARITY, count.into());
    let ends_well = match is_complete {
        true => kinds().eq([FrameKind::INDEX].into_iter().chain(parity)),
        false => kinds().all(|kind| matches!(kind, FrameKind::INDEX | FrameKind::PARITY)),
    };
    let is_kind = |i: usize, kind| before.get(i).is_some_and(|row| row.kind == kind);
    let has_both_keys = before.iter().filter(|row| row.kind == FrameKind::KEY).count() == 2
        && is_kind(0, FrameKind::KEY)
        && is_kind(before.len() - 1, FrameKind::KEY);
    require(
        ends_well && has_both_keys && is_kind(1, FrameKind::SNAPSHOT) == key.has_snapshot,
        DISAGREES,
    )
}
