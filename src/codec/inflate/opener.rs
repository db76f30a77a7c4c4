//! Takes one stream after another apart, into its content and its corrections.

use std::ops::Range;

use super::chains::Chains;
use super::corrections::Model;
use super::find::Stream;
use super::fit::{Fitter, Sample};
use super::format::{BlockKind, DeflateBlock, Token, WINDOW};
use super::matcher::Matcher;
use super::method::{MAX_WORK, Method};
use super::read::BlockReader;
use super::rows::Rows;
use super::{HAS_LEAD, HAS_METHOD, HAS_ROWS, IS_CUT, containers};
use crate::codec::range::RangeEncoder;
use crate::codec::search::{Reading, Search};
use crate::codec::wire::put_varint;
use crate::codec::{buffer, jpeg};

/// A sample has a 24th of a stream's tokens, within these bounds, and covers at most so much.
const SAMPLE_TOKENS: Range<usize> = 1024..16_384;
const MAX_SAMPLE_LEN: usize = 512 << 10;
/// A trial starts with a model that knows nothing, which costs about this many bytes.
const LEARNING_COST: usize = 24;
/// A shorter stream always gains much, by sharing a model with its neighbours.
const MIN_WEAK_LEN: usize = 8 << 10;
/// A trial on a stream this short would take as long as coding it.
const SHORT_LEN: usize = 6 << 10;
/// A stream that inflates by less than one byte in this many has nothing left to gain, unless it
/// holds what can be taken apart in turn.
const MIN_GROWTH_DIVISOR: usize = 16;

/// How far to go.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// A stream is left alone if its search looks at more candidates than this for each of its bytes.
    pub steps_per_byte: usize,
    /// The same for a stream that is [favoured](Stream::is_favoured).
    pub favoured_steps_per_byte: usize,
    /// A stream is left alone if its corrections take more than one of its bytes in this many.
    pub corrections_divisor: usize,
    /// The same for a long one that gains less: it inflates less than twofold, or it holds pixels
    /// and is not favoured.
    pub weak_divisor: usize,
}

/// What one stream inflates to.
pub struct Content {
    /// With the window in front, or with the row filters undone.
    pub bytes: Vec<u8>,
    /// Set if the bytes are pixels.
    pub rows: Option<Rows>,
}

/// A stream after a first reading.
pub struct Inflated {
    /// Its stretches, joined, and how much of that it takes.
    packed: Vec<u8>,
    pub packed_len: usize,
    content: Vec<u8>,
    block_count: usize,
    /// The bits that fill up its last byte.
    padding: u32,
    token_count: usize,
    /// Its first tokens, and where in the content they start.
    first_tokens: Vec<Token>,
    first_start: usize,
}

impl Inflated {
    fn new(raw: &[u8], stream: &Stream, block: &mut DeflateBlock) -> Option<Self> {
        let mut packed = Vec::with_capacity(stream.packed_len() + 1);
        stream.stretches.iter().for_each(|stretch| packed.extend_from_slice(&raw[stretch.clone()]));
        packed.extend(stream.cut.map(|(_, last_byte)| last_byte));
        let mut content = buffer::with_capacity(stream.opened_len() + BlockReader::SLACK);
        content.extend_from_slice(&stream.lead.window);
        let mut reader = BlockReader::new(&packed, stream.lead.bits);
        let (mut block_count, mut token_count) = (0, 0);
        let (mut first_tokens, mut first_start, mut is_sampling) =
            (Vec::new(), content.len(), true);
        loop {
            let is_final = reader.read_into(block, &mut content, stream.opened_len()).ok()?;
            (block_count, token_count) = (block_count + 1, token_count + block.tokens.len());
            if first_tokens.is_empty() {
                first_start = content.len() - block.len;
            } else if block.kind == BlockKind::Stored && block.len > 0 {
                is_sampling = false;
            }
            let wanted = if is_sampling { SAMPLE_TOKENS.end - first_tokens.len() } else { 0 };
            first_tokens.extend(block.tokens.iter().take(wanted));
            if is_final || stream.cut.is_some_and(|(count, _)| count == block_count) {
                break;
            }
        }
        let packed_len =
            if stream.cut.is_some() { reader.position / 8 } else { reader.position.div_ceil(8) };
        Some(Self {
            padding: reader.padding(),
            packed,
            packed_len,
            content,
            block_count,
            token_count,
            first_tokens,
            first_start,
        })
    }

    fn sample(&self) -> Sample<'_> {
        let mut len = 0;
        let tokens =
            self.first_tokens.iter().take((self.token_count / 24).max(SAMPLE_TOKENS.start));
        let tokens = tokens.copied().take_while(|token| {
            len += usize::from(token.len);
            len <= MAX_SAMPLE_LEN
        });
        Sample { content: &self.content, start: self.first_start, tokens: tokens.collect() }
    }
}

/// Whether `content` seems to hold a picture or a further stream. The signatures of gzip and zlib
/// are so short that they count only at the start of a file or of a tar's member.
fn may_hold_more(content: &[u8]) -> bool {
    if !jpeg::find::find(content, 1).is_empty() {
        return true;
    }
    let mut search = Search::new(content, 0, containers::SIGNATURES);
    while let Some(start) = search.next() {
        let is_short = matches!(content[start], 0x1f | 0x78);
        match containers::read_at(content, start) {
            Reading::Whole(_) if !is_short || start.is_multiple_of(512) => return true,
            Reading::Whole(_) => search.go_to(start + 1),
            Reading::Unfinished => search.failed(start, content.len()),
            Reading::Unfit(end) => search.failed(start, end),
        }
    }
    false
}

/// What lasts from stream to stream.
pub struct Opener {
    effort: Effort,
    coder: RangeEncoder,
    model: Box<Model>,
    chains: Chains,
    fitter: Fitter,
    block: DeflateBlock,
    /// That of the last stream.
    method: Option<Method>,
    /// Whether that predicted every token.
    was_exact: bool,
}

impl Opener {
    pub fn new(effort: Effort) -> Self {
        Self {
            effort,
            coder: RangeEncoder::with_capacity(0),
            model: Model::new(),
            chains: Chains::new(),
            fitter: Fitter::new(),
            block: DeflateBlock::default(),
            method: None,
            was_exact: false,
        }
    }

    /// The first reading of a stream that lies in `raw`. `None` if it is not valid.
    pub fn inflate(&mut self, raw: &[u8], stream: &Stream) -> Option<Inflated> {
        Inflated::new(raw, stream, &mut self.block)
    }

    /// The corrections of all the streams.
    pub fn finish(self) -> Vec<u8> {
        self.coder.finish()
    }

    /// `None` if the stream is not worth taking apart.
    pub fn method_for(&mut self, inflated: &Inflated, stream: &Stream) -> Option<Method> {
        let (packed_len, content) =
            (inflated.packed_len, &inflated.content[stream.lead.window.len()..]);
        let has_grown = content.len() >= packed_len + packed_len / MIN_GROWTH_DIVISOR;
        if !has_grown && stream.rows.is_none() && !may_hold_more(content) {
            return None;
        }
        if self.was_exact && content.len() <= SHORT_LEN {
            return self.method;
        }
        let Effort { steps_per_byte, favoured_steps_per_byte, .. } = self.effort;
        let steps_per_byte =
            if stream.is_favoured { favoured_steps_per_byte } else { steps_per_byte };
        let max_steps = steps_per_byte as u64 * packed_len as u64;
        // With room for a stretch that needs more than the rest, and rounded so that it seldom changes.
        let work = (max_steps / content.len().max(1) as u64 * 4).clamp(1, MAX_WORK as u64);
        let work = (work as usize).next_power_of_two();
        let sample = inflated.sample();
        let fit = self.fitter.fit(&mut self.chains, &sample, content.len(), work);
        let in_all = |in_sample: u64| {
            in_sample * inflated.token_count as u64 / sample.tokens.len().max(1) as u64
        };
        let gains_little =
            stream.rows.is_some() && !stream.is_favoured || content.len() < 2 * packed_len;
        let is_weak = gains_little && packed_len >= MIN_WEAK_LEN;
        let divisor =
            if is_weak { self.effort.weak_divisor } else { self.effort.corrections_divisor };
        let is_close = fit.misses == 0
            || in_all((fit.bits / 8).saturating_sub(LEARNING_COST) as u64)
                <= (packed_len / divisor) as u64;
        // Chains grow until the window is full, though more slowly than it does.
        let filled = |len: usize| (sample.start + len / 2).clamp(1, WINDOW).isqrt() as u64;
        let steps = in_all(fit.steps as u64 / filled(sample.len()) * filled(content.len()));
        (is_close && steps <= max_steps).then_some(fit.method)
    }

    /// Codes the corrections of the stream that was inflated last. Gives its content, and its
    /// description for the script.
    pub fn open(
        &mut self,
        inflated: Inflated,
        stream: &Stream,
        method: Method,
    ) -> Option<(Content, Vec<u8>)> {
        let (Inflated { packed, mut content, block_count, padding, .. }, lead) =
            (inflated, &stream.lead);
        let mut reader = BlockReader::new(&packed, lead.bits);
        let mut matcher = Matcher::new(&mut self.chains, method, &content, lead.window.len());
        let misses = self.model.tokens.misses;
        for count in 1..=block_count {
            // A single block is still there from the first reading.
            if block_count > 1 {
                reader.read(&mut self.block).ok()?;
            }
            self.model
                .block(&mut self.coder, &mut matcher, &mut self.block, count == block_count)
                .ok()?;
        }
        self.was_exact = self.model.tokens.misses == misses;
        if stream.cut.is_none() {
            self.model.bits(&mut self.coder, padding);
        }

        let mut description = vec![if stream.cut.is_some() { IS_CUT } else { 0 }];
        if self.method.replace(method) != Some(method) {
            description[0] |= HAS_METHOD;
            method.write(&mut description);
        }
        if lead.bits > 0 || !lead.window.is_empty() {
            description[0] |= HAS_LEAD;
            // The bits, below a 1 that marks their end.
            description.push(1 << lead.bits | packed[0] & ((1 << lead.bits) - 1));
            put_varint(&mut description, lead.window.len() as u64);
        }
        let filtered =
            stream.rows.clone().and_then(|rows| Some((rows.unfilter(&mut content)?, rows)));
        if let Some((filters, rows)) = &filtered {
            description[0] |= HAS_ROWS;
            rows.write(&mut description);
            description.extend(filters);
        }
        Some((Content { bytes: content, rows: filtered.map(|(_, rows)| rows) }, description))
    }
}
