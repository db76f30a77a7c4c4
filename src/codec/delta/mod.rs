//! Predicts each sample of a sound, a picture or a table from earlier ones, and keeps the errors.
//!
//! The guess is the sample one *stride* back, which is the last of the same channel, corrected by a
//! weighted sum of *taps*: samples at distances that the head lists. No taps give the first-order
//! delta and one gives the second. A dozen neighbours in time or around a pixel, with weights
//! fitted by least squares, do the work of a lossless sound or picture coder, and the decoder is
//! the same for all of them.
//!
//! Large errors come in clusters, so the errors can be split into parts by the size of those at the
//! taps. Each part then has one steady distribution, and plain Huffman codes suit it.

mod errors;
mod fit;
mod parameters;
mod predict;
mod sample;
mod shape;
#[cfg(test)]
mod tests;

use super::wire::{Cursor, put_bytes, put_varint};
use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, Settings, Variant, buffer};
use errors::{ErrorReader, ErrorWriter};
use parameters::{MAX_DISTANCE, MAX_TAPS, Parameters, WEIGHT_BITS};
use predict::{Predictor, unfold};
use sample::SampleFormat;
pub use shape::SampleShape;

pub static CODEC: Codec = Codec {
    id: 12,
    name: "delta",
    variants: &[
        Variant::names("bits", &["auto", "8", "16", "24", "32"]).encoder_only(),
        Variant::number("stride", 0, 65_535, 0).encoder_only(),
        Variant::number("row", 0, 65_535, 0).encoder_only(),
        Variant::names("order", &["fitted", "1", "2"]).encoder_only(),
        Variant::names("split", &["no", "yes"]).encoder_only().implied_by(|neighbours| {
            u32::from(matches!(neighbours.after, "huffman" | "arith" | "rle"))
        }),
        Variant::number("taps", 1, MAX_TAPS as u32, 12).encoder_only(),
    ],
    encode,
    decode,
    memory: |size, _| {
        let history = Predictor::memory(size.min(MAX_DISTANCE));
        Memory { encode: history + fit::MEMORY + 2 * size, decode: history + (1 << 14) }
    },
    branches: None,
    finds: Finds::Nothing,
};

// The indexes of the variants. For the first three, the value 0 means "find it in the data".
/// Its other values are the bytes in a sample.
pub const BITS: usize = 0;
pub const STRIDE: usize = 1;
pub const ROW: usize = 2;
const ORDER: usize = 3;
const SPLIT: usize = 4;
const TAPS: usize = 5;

// The values of the variant `order`.
const FITTED: u32 = 0;
const FIRST_ORDER: u32 = 1;

fn encode(raw: &[u8], settings: Settings) -> Encoded {
    let explicit = |variant: usize| Some(settings[variant] as usize).filter(|&value| value > 0);
    let (shape, order) =
        (SampleShape::with_known(raw, explicit(BITS), explicit(STRIDE)), settings[ORDER]);
    let SampleShape { format, lead, stride, .. } = shape;
    let (lead, samples) = raw.split_at(lead);
    let (samples, tail) = samples.split_at(samples.len() / format.width * format.width);
    let (taps, span) = match order {
        FITTED => {
            let row = explicit(ROW).or_else(|| shape.row(raw));
            fit::taps_and_span(stride, row, settings[TAPS] as usize)
        }
        FIRST_ORDER => (Vec::new(), raw.len().max(1)),
        _ => (vec![2 * stride], raw.len().max(1)),
    };
    let parameters = Parameters { format, split: settings[SPLIT] == 1, stride, taps, span };

    let count = samples.len() / format.width;
    let mut predictor = Predictor::new(&parameters, count);
    let mut errors = ErrorWriter::new(&parameters, count);
    let mut all_weights = Vec::new();
    for start in (0..count).step_by(span) {
        let end = count.min(start + span);
        let weights = match order {
            FITTED => fit::weights(&parameters, samples, start..end),
            // The second order's one tap has the weight -1, which continues the last slope.
            _ => vec![-1 << WEIGHT_BITS; parameters.weights_per_span()],
        };
        for &weight in &weights {
            put_varint(&mut all_weights, predict::fold(weight.into()).into());
        }
        let span = &samples[start * format.width..end * format.width];
        predictor.encode(span, &weights, &mut errors);
    }

    let (low_bits, parts) = errors.finish();
    let mut head = Vec::new();
    parameters.write(&mut head);
    put_bytes(&mut head, lead);
    head.extend(tail);
    put_bytes(&mut head, &all_weights);
    head.extend(low_bits);
    Encoded { head, parts }
}

fn decode(coded: Coded<'_>, _: Settings) -> Result<Vec<u8>, Corrupt> {
    let mut head = Cursor::new(coded.head);
    let parameters = Parameters::read(&mut head)?;
    let SampleFormat { width, .. } = parameters.format;
    let lead = head.bytes()?;
    let rest = coded.size.checked_sub(lead.len()).ok_or(Corrupt("a lead longer than the data"))?;
    let tail = head.take(rest % width)?;
    let mut all_weights = Cursor::new(head.bytes()?);
    let count = rest / width;
    let mut errors = ErrorReader::new(&parameters, count, head.rest(), &coded.parts)?;

    let mut raw = buffer::zeroed(coded.size);
    raw[..lead.len()].copy_from_slice(lead);
    raw[coded.size - tail.len()..].copy_from_slice(tail);
    if parameters.taps.is_empty() && !parameters.split && width <= 2 {
        let samples = &mut raw[lead.len()..][..count * width];
        predict::add_up(parameters.format, parameters.stride, &coded.parts[0], samples);
        return all_weights.finish().and(errors.finish_low_bits()).map(|()| raw);
    }
    let mut predictor = Predictor::new(&parameters, count);
    let mut weights = vec![0; parameters.weights_per_span()];
    for span in raw[lead.len()..][..count * width].chunks_mut(parameters.span * width) {
        for weight in &mut weights {
            let Ok(folded) = u16::try_from(all_weights.varint()?) else {
                return Err(Corrupt("a weight out of range"));
            };
            *weight = unfold(folded.into()) as i16;
        }
        predictor.decode(span, &weights, &mut errors);
    }
    all_weights.finish()?;
    errors.finish()?;
    Ok(raw)
}
