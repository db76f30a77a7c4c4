//! Inflates the deflate streams in zip, gzip, zlib, PDF and PNG, so that better chains can code what they
//! hold, and makes the very same streams again.
//!
//! A content can be deflated in countless ways. But a writer follows a *method*, and the decoder
//! follows it too: it searches the content for matches as the writer did, and builds the same
//! Huffman codes. Only where the stream differs from that does it need a *correction*.
//!
//! The parts are the *rest* of the input, a *script* that describes the streams, and the contents.
//! All are *branches*: each may have a chain of its own.

mod chains;
mod containers;
mod corrections;
mod decode;
mod encode;
mod find;
mod fit;
mod format;
mod lengths;
mod matcher;
mod method;
mod opener;
mod read;
mod rows;
#[cfg(test)]
mod tests;
mod write;

pub use self::encode::Opened;
pub use self::find::{Stream, StreamFinder};
use self::format::{MAX_TOKENS, Token};
pub use self::opener::{Content, Effort};
use super::{Codec, Encoded, Finds, Memory};

pub static CODEC: Codec = Codec {
    id: 19,
    name: "inflate",
    variants: &[],
    encode: |raw, _| {
        let mut streams = Vec::new();
        let end_of = |_| Some(raw.len());
        StreamFinder::default()
            .search(raw, max_plain_content(raw.len()), end_of, |s| streams.push(s));
        encode(raw, &streams)
    },
    decode: |coded, _| decode::decode(coded),
    memory: |size, _| {
        let content = max_plain_content(size);
        Memory { encode: 2 * content + 2 * size + memory_for(content), decode: 2 * size }
    },
    branches: Some(|_, _, part_sizes| memory_for(part_sizes.iter().sum()) as u64),
    finds: Finds::Items,
};

/// The most bytes in one stream's content.
pub const MAX_CONTENT: usize = 128 << 20;

// The flags of a stream in the script.
const HAS_METHOD: u8 = 1;
const HAS_LEAD: u8 = 2;
const HAS_ROWS: u8 = 4;
const IS_CUT: u8 = 8;

/// What making the streams again takes, beyond [`Codec::memory`], if the parts have `len` bytes.
pub fn memory_for(len: usize) -> usize {
    let (content, two_rows) = (len.min(2 * MAX_CONTENT), 2 * len.min(rows::MAX_ROW_LEN));
    // A vector may have twice the room that it needs.
    let tokens = 2 * size_of::<Token>() * len.min(MAX_TOKENS);
    content + two_rows + tokens + chains::MEMORY + corrections::MEMORY
}

/// The ratio at which a chain that the user has given stops inflating.
pub const GIVEN_MAX_RATIO: usize = 16;

/// The most content that [`encode`] takes out of `size` bytes.
fn max_plain_content(size: usize) -> usize {
    size.saturating_mul(GIVEN_MAX_RATIO).saturating_add(64 << 10).min(MAX_CONTENT / 2)
}

/// For a chain that the user has given. All parts go through the rest of it, so the contents stay in
/// their order, in parts that are no larger than `raw`.
pub fn encode(raw: &[u8], streams: &[Stream]) -> Encoded {
    const EFFORT: Effort = Effort {
        steps_per_byte: 512,
        favoured_steps_per_byte: 512,
        corrections_divisor: 2,
        weak_divisor: 2,
    };
    let proven = |streams: &[Stream]| {
        let mut opened = Opened::new(raw, streams, EFFORT)?;
        let (joined, starts) = opened.join(&Vec::from_iter(0..opened.contents.len()));
        let mut parts = Vec::from_iter(joined.chunks(raw.len().max(64 << 10)));
        parts.extend((parts.is_empty() && !starts.is_empty()).then_some(&[][..]));
        let script = opened.proven_script(raw, &starts, &parts)?;
        let parts = [opened.rest, script].into_iter().chain(parts.into_iter().map(Vec::from));
        Some(Encoded { head: opened.head, parts: parts.collect() })
    };
    let streams = Stream::that_fit(streams, max_plain_content(raw.len()));
    proven(&streams).or_else(|| proven(&[])).expect("a copy comes back")
}
