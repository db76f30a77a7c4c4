//! Splits floating-point numbers into planes of bytes, with the exponents in a plane of their own.
//!
//! In model weights and most measurements only the exponent can be predicted, and it straddles two
//! bytes, below the sign. So the top 16 bits of each number are rotated left by one. That makes the
//! top byte the exponent of a bf16 or an f32, and the whole exponent and a little more of an f16.
//! The planes are branches, so that those of noise cost no time.

mod shape;
#[cfg(test)]
mod tests;

pub use self::shape::FloatShape;
use super::cpu::per_cpu;
use super::wire::{Cursor, put_bytes, put_varint};
use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, Variant, buffer};

pub static CODEC: Codec = Codec {
    id: 21,
    name: "floats",
    variants: &[Variant::names("bits", &["auto", "16", "32", "64"]).encoder_only()],
    encode: |raw, settings| match settings[BITS] {
        0 => encode(raw, FloatShape::of(raw).unwrap_or(FloatShape { width: 4, phase: 0 })),
        bits => encode(raw, FloatShape { width: 1 << bits, phase: 0 }),
    },
    decode: |coded, _| decode(coded),
    memory: |_, _| Memory::default(),
    branches: Some(|_, _, _| 0),
    finds: Finds::Values,
};

/// The index of the variant `bits`.
const BITS: usize = 0;

/// The parts are the planes, from the lowest byte of the numbers to the highest.
pub fn encode(raw: &[u8], FloatShape { width, phase }: FloatShape) -> Encoded {
    let (lead, rest) = raw.split_at(phase.min(raw.len()));
    let (numbers, tail) = rest.split_at(rest.len() / width * width);
    let mut head = Vec::new();
    put_varint(&mut head, (numbers.len() / width) as u64);
    put_bytes(&mut head, lead);
    head.extend(tail);
    Encoded { head, parts: Vec::from_iter((0..width).map(|index| plane(numbers, width, index))) }
}

per_cpu! {
    fn plane(numbers: &[u8], width: usize, index: usize) -> Vec<u8> {
        let mut plane = buffer::with_capacity(numbers.len() / width);
        // The sign goes to the lowest bit of the byte below the top.
        let below_top = |top: u16| top.rotate_left(1) as u8;
        let (is_top, is_below_top, shift) = (index + 1 == width, index + 2 == width, 8 * index);
        macro_rules! extend {
            ($word:ty) => {{
                let words = numbers.as_chunks().0.iter().map(|&bytes| <$word>::from_le_bytes(bytes));
                if is_below_top {
                    plane.extend(words.map(|word| below_top((word >> (<$word>::BITS - 16)) as u16)));
                } else {
                    let shift = shift - usize::from(is_top);
                    plane.extend(words.map(|word| (word >> shift) as u8));
                }
            }};
        }
        match width {
            2 => extend!(u16),
            4 => extend!(u32),
            _ => extend!(u64),
        }
        plane
    }
}

fn decode(Coded { head, parts, size, .. }: Coded<'_>) -> Result<Vec<u8>, Corrupt> {
    let mut head = Cursor::new(head);
    let (count, lead, tail) = (head.size()?, head.bytes()?, head.rest());
    if !matches!(parts.len(), 2 | 4 | 8) {
        return Err(Corrupt("wrong number of parts"));
    }
    let lens = [lead.len(), tail.len()].into_iter().chain(parts.iter().map(|part| part.len()));
    let total: u64 = lens.map(|len| len as u64).sum();
    if total != size as u64 || parts.iter().any(|part| part.len() != count) {
        return Err(Corrupt("planes of floats of the wrong size"));
    }
    let mut raw = buffer::with_capacity(size);
    raw.extend(lead);
    join(&Vec::from_iter(parts.iter().map(|part| &part[..])), &mut raw);
    raw.extend(tail);
    Ok(raw)
}

per_cpu! {
    fn join(planes: &[&[u8]], raw: &mut Vec<u8>) {
        match planes.len() {
            2 => join_planes::<2>(planes, raw),
            4 => join_planes::<4>(planes, raw),
            _ => join_planes::<8>(planes, raw),
        }
    }
}

/// Works through a tile that stays in the cache, which saves filling the output with zeros first.
#[inline(always)]
fn join_planes<const WIDTH: usize>(planes: &[&[u8]], raw: &mut Vec<u8>) {
    const TILE: usize = 1024;
    let mut tile = [[0; WIDTH]; TILE];
    for start in (0..planes[0].len()).step_by(TILE) {
        let tile = &mut tile[..TILE.min(planes[0].len() - start)];
        let planes: [&[u8]; WIDTH] = std::array::from_fn(|i| &planes[i][start..][..tile.len()]);
        for (i, number) in tile.iter_mut().enumerate() {
            *number = std::array::from_fn(|plane| planes[plane][i]);
            let top = u16::from_le_bytes([number[WIDTH - 2], number[WIDTH - 1]]).rotate_right(1);
            [number[WIDTH - 2], number[WIDTH - 1]] = top.to_le_bytes();
        }
        raw.extend_from_slice(tile.as_flattened());
    }
}
