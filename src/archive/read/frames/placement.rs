//! Finds out which key opens which frames of an archive that can seek, even past damage.

use super::frame_ref::FrameRef;
use super::keys::{PlacedKey, SegmentKeys};
use super::reader::FrameReader;
use crate::Result;
use crate::archive::keyring::Keyring;
use crate::format::Fault;
use crate::format::frame::FrameKind;
use crate::format::sealing::{KEY_FRAMES_DIFFER, KeyFields};
use crate::seal::NO_SALT;

const KEY_IS_LOST: &str = "every key frame of the sealed archive is lost";
/// So many frames are tried, to decide between two archive keys.
const SAMPLE_COUNT: usize = 16;

/// What to do if a segment starts as one archive's and ends as another's, as when volumes are mixed up.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum RivalKeys {
    /// The segment then fails its check.
    #[default]
    TakeFirst,
    /// The key that opens more frames wins.
    Vote,
    /// For a reader that passes over failed checks, and must not guess.
    Refuse,
}

/// Finds out whether the archive with these frames is sealed, and if so derives its segments' keys.
pub fn find_keys(
    reader: FrameReader<'_>,
    frames: &[FrameRef],
    keyring: &Keyring,
    rivals: RivalKeys,
) -> Result<SegmentKeys> {
    let Some((first, later)) = frames.split_first() else { return Ok(SegmentKeys::default()) };
    // A sealed archive that is joined to a plain one must not make that one ask for a key.
    let starts_plain = first.sequence() == 0
        && first.kind() != FrameKind::KEY
        && !keyring.is_key_given()
        && !later.iter().take_while(|frame| frame.sequence() > 0).any(FrameRef::marks_sealing);
    // With both its ends lost, only the flags show that an archive was sealed.
    let is_flagged = |frame: &FrameRef| reader.header_of(*frame).is_ok_and(|h| h.is_sealed());
    let is_sealed = !starts_plain
        && (frames.iter().any(FrameRef::marks_sealing)
            || first.sequence() != 0 && frames.iter().any(is_flagged));
    match is_sealed {
        true => place_keys(reader, frames, keyring, rivals),
        false => keyring.allow_plain().map(|()| SegmentKeys::default()),
    }
}

pub fn read_key(reader: FrameReader<'_>, frame: &FrameRef) -> Result<KeyFields> {
    KeyFields::read(&reader.read(*frame)?.decode()?).map_err(|fault| fault.at(frame.offset()))
}

/// Where the first key frame lies that stands for a copy of the one before it, and is another archive's.
fn find_rival(reader: FrameReader<'_>, frames: &[FrameRef]) -> Option<u64> {
    let keys = Vec::from_iter((0..frames.len()).filter(|&i| frames[i].kind() == FrameKind::KEY));
    let is_rival = |pair: &&[usize]| {
        let (first, copy) = (&frames[pair[0]], &frames[pair[1]]);
        let fields = || read_key(reader, first).ok().zip(read_key(reader, copy).ok());
        // After a gap, the copy may be that of a later segment.
        let has_no_gap = || frames[pair[0]..=pair[1]].is_sorted_by(|a, b| b.follows(Some(a)));
        first.sequence() == 0
            && copy.sequence() > 0
            && fields().is_some_and(|(a, b)| a != b && (a.wrapped != b.wrapped || has_no_gap()))
    };
    keys.windows(2).find(is_rival).map(|pair| frames[pair[1]].offset())
}

/// The share of the sealed frames that `keys` open, going by a sample.
fn opened_share(reader: FrameReader<'_>, frames: &[FrameRef], keys: &SegmentKeys) -> f64 {
    let reader = FrameReader { keys, ..reader };
    let sealed = || frames.iter().filter(|frame| !frame.kind().is_open());
    let sample = || sealed().step_by(sealed().count() / SAMPLE_COUNT + 1);
    let opened = sample().filter(|frame| reader.read(**frame).is_ok()).count();
    opened as f64 / sample().count().max(1) as f64
}

fn place_keys(
    reader: FrameReader<'_>,
    frames: &[FrameRef],
    keyring: &Keyring,
    rivals: RivalKeys,
) -> Result<SegmentKeys> {
    let by_first = place_keys_from(0, reader, frames, keyring);
    let rival = (rivals != RivalKeys::TakeFirst).then(|| find_rival(reader, frames));
    let Some(rival) = rival.flatten() else { return by_first };
    if rivals == RivalKeys::Refuse {
        return Err(Fault::Reject(KEY_FRAMES_DIFFER).at(rival));
    }
    let share = |placed: &Result<SegmentKeys>| {
        placed.as_ref().map_or(0.0, |keys| opened_share(reader, frames, keys))
    };
    let first_share = share(&by_first);
    if first_share >= 0.5 {
        return by_first;
    }
    let first_key = keyring.replace_archive_key(None);
    let by_rival = place_keys_from(rival, reader, frames, keyring);
    if share(&by_rival) > first_share {
        return by_rival;
    }
    keyring.replace_archive_key(first_key);
    by_first
}

/// Passes over the key frames before the offset `from`, and those of an archive that is joined on.
fn place_keys_from(
    from: u64,
    reader: FrameReader<'_>,
    frames: &[FrameRef],
    keyring: &Keyring,
) -> Result<SegmentKeys> {
    let mut keys = Vec::<PlacedKey>::new();
    let (mut last, mut first_fault) = (None::<&FrameRef>, None);
    // Where a segment has started, or frames are lost, and no key frame has come since.
    let mut unkeyed = None;
    for frame in frames {
        if frame.sequence() == 0 || last.is_some_and(|last| last.kind() == FrameKind::END) {
            unkeyed = Some(frame.offset());
        } else if !frame.follows(last) {
            unkeyed.get_or_insert(frame.offset());
        }
        last = Some(frame);
        let is_usable = frame.kind() == FrameKind::KEY && frame.offset() >= from;
        let Some(start) = unkeyed.filter(|_| is_usable) else { continue };
        let starts_anew = |fields: &KeyFields| {
            fields.previous == NO_SALT && keys.first().is_some_and(|k| k.salt != fields.salt)
        };
        let opened = match read_key(reader, frame) {
            Ok(fields) if starts_anew(&fields) => continue,
            fields => fields.and_then(|fields| {
                Ok((fields.salt, keyring.unlock(&fields, frame.offset(), reader.memory.0)?))
            }),
        };
        match opened {
            Ok((salt, key)) => {
                keys.push(PlacedKey { start, salt, key });
                unkeyed = None;
            }
            Err(error) if error.is_bad_archive() => _ = first_fault.get_or_insert(error),
            Err(error) => return Err(error),
        }
    }
    match keyring.archive_key().filter(|_| !keys.is_empty()) {
        None => Err(first_fault.unwrap_or(Fault::Reject(KEY_IS_LOST).at(frames[0].offset()))),
        Some(key) => Ok(SegmentKeys { placed: keys.into(), wrapped: key.wrapped[..].into() }),
    }
}
