//! Makes the relative addresses in x86 code absolute, so that all calls of one function, and all
//! uses of one variable, become the same bytes. Jumps are left alone: their targets are close and
//! seldom shared, and converting them packs worse.
//!
//! Nothing is disassembled. A *site* is any four bytes that follow a fitting opcode, and is
//! converted only if they hold a *near* address, one of small magnitude. In the form `inline`, a
//! conversion keeps the bytes before it, and keeps the address near, so the site can be recognised
//! again. Converting from the end and restoring from the start then undoes the steps in reverse
//! order, whatever the data and however false sites overlap.

mod split;

pub use self::split::filter;
use super::bits::word_at;
use super::{CodeRange, Codec, Coded, Corrupt, Encoded, Finds, Memory, Settings, Variant, buffer};

pub static CODEC: Codec = Codec {
    id: 14,
    name: "x86",
    variants: &[
        Variant::names("bits", &["auto", "32", "64"]).encoder_only(),
        Variant::names("form", &["inline", "split"]),
    ],
    encode,
    decode,
    memory: |size, settings| {
        // Code that is all calls gives four bytes of addresses for five, in a list that doubles.
        let sites = if settings[FORM] == SPLIT { size + size / 2 } else { 0 };
        Memory { encode: sites + 2 * CHUNK_LEN * size_of::<usize>(), decode: 0 }
    },
    branches: None,
    finds: Finds::Nothing,
};

/// The index of the variant `bits`, and two of its values.
const BITS: usize = 0;
const AUTO: u32 = 0;
const BITS_64: u32 = 2;
/// The index of the variant `form`, and its value `split`.
pub const FORM: usize = 1;
pub const SPLIT: u32 = 1;

const ADDRESS_LEN: usize = 4;
const CALL: u8 = 0xe8;
/// The bits of a ModRM byte that say "relative to the next instruction" in 64-bit code.
const RELATIVE_MASK: u8 = 0xc7;
const RELATIVE: u8 = 0x05;
/// An address is near if it is a signed number of this many bits.
const NEAR_BITS: u32 = 25;
/// The first place where an address can stand: after an opcode and a ModRM byte.
const FIRST_SITE: usize = 2;
/// The encoder finds sites forwards but converts them backwards, so it lists those of one chunk at
/// a time.
const CHUNK_LEN: usize = 16 << 10;

fn encode(raw: &[u8], settings: Settings) -> Encoded {
    let is_64_bit = match settings[BITS] {
        AUTO => looks_64_bit(raw),
        bits => bits == BITS_64,
    };
    if settings[FORM] == SPLIT {
        return filter(raw, &[CodeRange { bytes: 0..raw.len(), address: 0 }], is_64_bit);
    }
    let mut code = buffer::with_capacity(raw.len());
    code.extend_from_slice(raw);
    let mut sites = Vec::new();
    for start in (FIRST_SITE..raw.len()).step_by(CHUNK_LEN).rev() {
        // Cut so that the last whole address starts in the chunk's last byte.
        let (chunk, mut from) = (&raw[..raw.len().min(start + CHUNK_LEN + ADDRESS_LEN - 1)], start);
        while let Some(site) = next_site(chunk, from, is_64_bit) {
            sites.push(site);
            from = site + 1;
        }
        for site in sites.drain(..).rev() {
            add_to_address(&mut code, site, (site + ADDRESS_LEN) as i32);
        }
    }
    Encoded { head: vec![is_64_bit.into()], parts: vec![code] }
}

fn decode(coded: Coded<'_>, settings: Settings) -> Result<Vec<u8>, Corrupt> {
    let (size, mode) = match (coded.head, settings[FORM]) {
        (&[mode @ (0 | 1), ref ranges @ ..], SPLIT) => {
            return split::decode(coded, ranges, mode == 1);
        }
        (&[mode @ (0 | 1)], _) => (coded.size, mode),
        _ => return Err(Corrupt("an unknown mode")),
    };
    let [code] = coded.into_parts()?;
    if code.len() != size {
        return Err(Corrupt("a part of the wrong length"));
    }
    let (mut code, mut from) = (code.into_owned(), FIRST_SITE);
    while let Some(site) = next_site(&code, from, mode == 1) {
        add_to_address(&mut code, site, -((site + ADDRESS_LEN) as i32));
        from = site + 1;
    }
    Ok(code)
}

/// The position and the distance of each near call in `code`.
pub fn calls(code: &[u8]) -> impl Iterator<Item = (u32, u32)> {
    memchr::memchr_iter(CALL, code).filter_map(|at| {
        match code[at + 1..].first_chunk::<ADDRESS_LEN>()? {
            &bytes @ [.., 0 | 0xff] if bytes != [0; ADDRESS_LEN] => {
                Some((at as u32, u32::from_le_bytes(bytes)))
            }
            _ => None,
        }
    })
}

/// Whether more than a fifth of the moves in a few probes have 64-bit operands.
pub fn looks_64_bit(raw: &[u8]) -> bool {
    let probes = raw.chunks(raw.len().div_ceil(64).max(512)).map(|gap| &gap[..gap.len().min(512)]);
    let (mut wide, mut moves) = (0, 0);
    for pair in probes.flat_map(|probe| probe.windows(2)) {
        // The opcodes of MOV and LEA, and the REX.W prefix that may stand before them.
        if matches!(pair[1], 0x89 | 0x8b | 0x8d) {
            moves += 1;
            wide += usize::from(pair[0] & 0xf8 == 0x48);
        }
    }
    5 * wide > moves
}

/// The first place at or after `from` that follows a fitting opcode and has four bytes left.
#[inline]
fn next_site(code: &[u8], mut from: usize, is_64_bit: bool) -> Option<usize> {
    const ONES: u64 = u64::MAX / 255;
    // The lowest bit set marks the first zero byte.
    let zero_bytes = |word: u64| word.wrapping_sub(ONES) & !word & (ONES << 7);
    while from + ADDRESS_LEN <= code.len() {
        // Tests eight bytes at once for a CALL opcode, or a ModRM byte that is relative.
        let word = word_at(code, from - 1);
        let mut hits = zero_bytes(word ^ (ONES * u64::from(CALL)));
        if is_64_bit {
            let operands = word & (ONES * u64::from(RELATIVE_MASK));
            hits |= zero_bytes(operands ^ (ONES * u64::from(RELATIVE)));
        }
        let site = from + hits.trailing_zeros() as usize / 8;
        if hits == 0 {
            from = site;
        } else if follows_opcode(code, site, is_64_bit) {
            return (site + ADDRESS_LEN <= code.len()).then_some(site);
        } else {
            from = site + 1;
        }
    }
    None
}

/// A ModRM byte counts only after the opcode of a common move, operation or indirect call.
#[inline]
fn follows_opcode(code: &[u8], site: usize, is_64_bit: bool) -> bool {
    match code[..site] {
        [.., CALL] => true,
        [.., 0x80..=0x8d | 0xff, operand] => is_64_bit && operand & RELATIVE_MASK == RELATIVE,
        _ => false,
    }
}

/// Adds `offset` to a near address. Zero stays zero, as the calls in object files are all zero
/// until they are linked; the address that would become zero takes its place.
#[inline]
fn add_to_address(code: &mut [u8], site: usize, offset: i32) {
    let near = |address: i32| (address << (32 - NEAR_BITS)) >> (32 - NEAR_BITS);
    let Some(bytes) = code[site..].first_chunk_mut() else { return };
    let address = i32::from_le_bytes(*bytes);
    if address != 0 && address == near(address) {
        let shifted = near(address + offset);
        *bytes = if shifted == 0 { near(offset) } else { shifted }.to_le_bytes();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::testing::{
        Rng, check_spec_examples, check_stage, decode_stage, encode_stage, round_trip,
    };

    #[test]
    fn passes_the_common_checks() {
        for stage in ["x86", "x86:bits=32", "x86:bits=64", "x86:form=split"] {
            check_stage(stage);
        }
        check_spec_examples(include_str!("../../../spec/stages/x86.md"));
    }

    #[test]
    fn overlapping_hits_come_back_across_chunks() {
        let mut rng = Rng::new(1);
        for len in (0..40).chain(3 * CHUNK_LEN..3 * CHUNK_LEN + 40) {
            let bytes = [CALL, CALL, 0x8b, 0x05, 0x00, 0x00, 0xff, 0xff, 0xf6, 0xd6];
            let raw: Vec<u8> = (0..len).map(|_| bytes[rng.below(bytes.len())]).collect();
            round_trip("x86:bits=32", &raw);
            round_trip("x86:bits=64", &raw);
            for is_64_bit in [false, true] {
                let ranges = [len / 9..len / 3, len / 3..len / 2, len / 2 + len / 8..len]
                    .map(|bytes| CodeRange { bytes, address: u32::MAX - 9 });
                let encoded = filter(&raw, &ranges, is_64_bit);
                assert_eq!(decode_stage("x86:form=split", &encoded, len).as_ref(), Ok(&raw));
            }
        }
    }

    #[test]
    fn uses_of_one_variable_become_equal_in_64_bit_code() {
        let load = |i: i32| [[0x90, 0x48, 0x8b, 0x05], (0x4000 - 8 * (i + 1)).to_le_bytes()];
        let raw = (0..100).flat_map(load).flatten().collect::<Vec<u8>>();
        let expected = [0x90, 0x48, 0x8b, 0x05, 0x00, 0x40, 0x00, 0x00].repeat(100);
        assert_eq!(encode_stage("x86", &raw).parts, [expected]);
    }

    #[test]
    fn rejects_what_the_spec_says() {
        let why = |head: &[u8], parts: &[&[u8]]| {
            let parts = parts.iter().map(|part| part.to_vec()).collect();
            decode_stage("x86", &Encoded { head: head.to_vec(), parts }, 1).unwrap_err().0
        };
        assert_eq!(why(&[], &[&[0]]), "an unknown mode");
        assert_eq!(why(&[2], &[&[0]]), "an unknown mode");
        assert_eq!(why(&[0], &[]), "wrong number of parts");
        assert_eq!(why(&[0], &[&[0, 0]]), "a part of the wrong length");
    }
}
