//! Finds out which key opens which frames of an archive that can seek, even past damage.

use std::sync::Arc;

use super::Keyring;
use crate::Result;
use crate::archive::read::layout::{FrameReader, FrameRef};
use crate::format::Fault;
use crate::format::frame::FrameKind;
use crate::format::sealing::KeyFields;
use crate::seal::{Salt, SegmentKey};
use crate::workers::lock;

const KEY_IS_LOST: &str = "every key frame of the sealed archive is lost";
/// So many frames are tried, to decide between two archive keys.
const SAMPLE_COUNT: usize = 16;

/// A segment's key, and where the frames that it opens start.
#[derive(Clone)]
pub struct PlacedKey {
    pub start: u64,
    pub salt: Salt,
    pub key: Arc<SegmentKey>,
}

pub fn read_key(reader: FrameReader<'_>, frame: &FrameRef) -> Result<KeyFields> {
    KeyFields::read(&reader.read(*frame)?.decode()?).map_err(|fault| fault.at(frame.offset()))
}

/// The wrapped keys of the first and the last key frame, as far as those can be read.
fn outer_keys(reader: FrameReader<'_>, frames: &[FrameRef]) -> [Option<Vec<u8>>; 2] {
    let keys = || frames.iter().filter(|frame| frame.kind() == FrameKind::KEY);
    [keys().next(), keys().next_back()].map(|frame| Some(read_key(reader, frame?).ok()?.wrapped))
}

/// Whether the start and the end may be those of two archives, as when volumes are mixed up.
pub fn has_rival_keys(reader: FrameReader<'_>, frames: &[FrameRef]) -> bool {
    let [first, last] = outer_keys(reader, frames);
    first != last
}

/// The share of the sealed frames that `keys` open, judged by a sample.
fn opened_share(reader: FrameReader<'_>, frames: &[FrameRef], keys: &[PlacedKey]) -> f64 {
    let keyring = Keyring { segment_keys: keys.to_vec().into(), ..Keyring::default() };
    let reader = FrameReader { keyring: &keyring, ..reader };
    let sealed = || frames.iter().filter(|frame| !frame.kind().is_open());
    let sample = || sealed().step_by(sealed().count() / SAMPLE_COUNT + 1);
    let opened = sample().filter(|frame| reader.read(**frame).is_ok()).count();
    opened as f64 / sample().count().max(1) as f64
}

impl Keyring {
    /// If the first key frame is another archive's, and the last one opens more, that one decides.
    pub(super) fn place_keys(
        &self,
        reader: FrameReader<'_>,
        frames: &[FrameRef],
    ) -> Result<Vec<PlacedKey>> {
        let by_first = self.place_keys_without(None, reader, frames);
        let [Some(first), Some(last)] = outer_keys(reader, frames) else { return by_first };
        let share = |placed: &Result<Vec<_>>| {
            placed.as_ref().map_or(0.0, |keys| opened_share(reader, frames, keys))
        };
        let first_share = if first == last { 1.0 } else { share(&by_first) };
        if first_share >= 0.5 {
            return by_first;
        }
        let first_key = lock(&self.unwrapping).key.take();
        let by_last = self.place_keys_without(Some(&first), reader, frames);
        if share(&by_last) > first_share {
            return by_last;
        }
        lock(&self.unwrapping).key = first_key;
        by_first
    }

    /// Passes over the key frames that have the wrapped key `foreign`.
    fn place_keys_without(
        &self,
        foreign: Option<&[u8]>,
        reader: FrameReader<'_>,
        frames: &[FrameRef],
    ) -> Result<Vec<PlacedKey>> {
        let (mut keys, mut last, mut first_fault) = (Vec::new(), None::<&FrameRef>, None);
        // Where a segment has started, or frames are lost, and no key frame has come since.
        let mut unkeyed = None;
        for frame in frames {
            if frame.sequence() == 0 || last.is_some_and(|last| last.kind() == FrameKind::END) {
                unkeyed = Some(frame.offset());
            } else if !frame.follows(last) {
                unkeyed.get_or_insert(frame.offset());
            }
            last = Some(frame);
            let Some(start) = unkeyed.filter(|_| frame.kind() == FrameKind::KEY) else { continue };
            let opened = match read_key(reader, frame) {
                Ok(fields) if foreign == Some(&fields.wrapped) => continue,
                fields => fields.and_then(|fields| {
                    Ok((fields.salt, self.unlock(&fields, frame.offset(), reader.memory)?))
                }),
            };
            match opened {
                Ok((salt, key)) => {
                    keys.push(PlacedKey { start, salt, key: Arc::new(key) });
                    unkeyed = None;
                }
                Err(error) if error.is_bad_archive() => _ = first_fault.get_or_insert(error),
                Err(error) => return Err(error),
            }
        }
        match keys.is_empty() {
            true => Err(first_fault.unwrap_or(Fault::Reject(KEY_IS_LOST).at(frames[0].offset()))),
            false => Ok(keys),
        }
    }
}
