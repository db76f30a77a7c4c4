//! Makes the relative addresses in ARM64 code absolute, so that all calls of one function, and all
//! uses of one page of data, become the same bytes. Plain branches are left alone: their targets
//! are close and seldom shared.
//!
//! Every instruction is one word, and a conversion keeps the bits that it is recognised by.

use super::code_ranges::{self, CodeRange};
use super::cpu::per_cpu;
use super::{Codec, Coded, Corrupt, Encoded, Finds, Memory, Settings, buffer};

pub static CODEC: Codec = Codec {
    id: 17,
    name: "arm64",
    variants: &[],
    encode: |raw, _| filter(raw, &[whole_range(raw)]),
    decode,
    memory: |_, _| Memory::default(),
    branches: None,
    finds: Finds::Nothing,
};

const WORD: usize = 4;
/// `BL`, the call, has this in its top six bits, and below them a distance in words.
const CALL: u32 = 0x9400_0000;
const CALL_MASK: u32 = 0xfc00_0000;
/// `ADRP` has these bits, and a distance in pages whose lowest two bits lie apart from the rest.
const PAGE: u32 = 0x9000_0000;
const PAGE_MASK: u32 = 0x9f00_0000;
const PAGE_DISTANCE_MASK: u32 = 0x60ff_ffe0;
const PAGE_BITS: u32 = 12;
/// A page is converted only if its distance is a signed number of this many bits, of the 21 that
/// there are. That spares most data that looks like `ADRP`.
const NEAR_BITS: u32 = 18;

/// All of `raw`, from the first byte of the words among which calls are most common.
pub fn whole_range(raw: &[u8]) -> CodeRange {
    let mut calls = [0usize; WORD];
    for word in raw.as_chunks::<WORD>().0 {
        // The top byte of a near call, forwards or backwards.
        calls
            .iter_mut()
            .zip(word)
            .for_each(|(n, &byte)| *n += usize::from(matches!(byte, 0x94 | 0x97)));
    }
    let top = (0..WORD).max_by_key(|&i| calls[i]).unwrap_or(0);
    CodeRange { bytes: ((top + 1) % WORD).min(raw.len())..raw.len(), address: 0 }
}

/// The position and the distance of each call in `code`, both in words.
pub fn calls(code: &[u8]) -> impl Iterator<Item = (u32, u32)> {
    let words = (0..).zip(code.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)));
    let calls = words.filter(|(_, word)| word & CALL_MASK == CALL);
    calls.map(|(position, word)| (position, ((word << 6) as i32 >> 6) as u32))
}

/// The stage, for code that lies in `ranges`.
pub fn filter(raw: &[u8], ranges: &[CodeRange]) -> Encoded {
    let (mut head, mut code) = (Vec::new(), buffer::with_capacity(raw.len()));
    code_ranges::write(ranges, &mut head);
    code.extend_from_slice(raw);
    for range in ranges {
        convert(&mut code[range.bytes.clone()], range.address, 1);
    }
    Encoded { head, parts: vec![code] }
}

fn decode(coded: Coded<'_>, _: Settings) -> Result<Vec<u8>, Corrupt> {
    let (head, size) = (coded.head, coded.size);
    let [code] = coded.into_parts()?;
    if code.len() != size {
        return Err(Corrupt("a part of the wrong length"));
    }
    let mut code = code.into_owned();
    for range in code_ranges::read(head, size) {
        let CodeRange { bytes, address } = range?;
        convert(&mut code[bytes], address, u32::MAX);
    }
    Ok(code)
}

per_cpu! {
    /// Adds each instruction's own address, times `sign`, to its distance. The first word that is
    /// converted is the first whose address is a multiple of four.
    fn convert(code: &mut [u8], address: u32, sign: u32) {
        let lead = address.wrapping_neg() % WORD as u32;
        let words = code.get_mut(lead as usize..).unwrap_or_default().as_chunks_mut::<WORD>().0;
        let mut address = address.wrapping_add(lead);
        for bytes in words {
            let word = u32::from_le_bytes(*bytes);
            let call = CALL | word.wrapping_add((address >> 2).wrapping_mul(sign)) & !CALL_MASK;
            let page = moved_page(word, (address >> PAGE_BITS).wrapping_mul(sign));
            let other = if word & PAGE_MASK == PAGE { page } else { word };
            *bytes = if word & CALL_MASK == CALL { call } else { other }.to_le_bytes();
            address = address.wrapping_add(WORD as u32);
        }
    }
}

/// An `ADRP` with `pages` added to its distance, if that is near. It stays near.
#[inline(always)]
fn moved_page(word: u32, pages: u32) -> u32 {
    let near = |distance: u32| ((distance << (32 - NEAR_BITS)) as i32 >> (32 - NEAR_BITS)) as u32;
    let with = |distance: u32| {
        word & !PAGE_DISTANCE_MASK | (distance & 3) << 29 | (distance >> 2 & 0x7_ffff) << 5
    };
    let distance = word >> 29 & 3 | (word >> 5 & 0x7_ffff) << 2;
    if with(near(distance)) == word { with(near(distance.wrapping_add(pages))) } else { word }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::testing::{
        Rng, check_spec_examples, check_stage, decode_stage, encode_stage,
    };

    #[test]
    fn passes_the_common_checks() {
        check_stage("arm64");
        check_spec_examples(include_str!("../../spec/stages/arm64.md"));
    }

    #[test]
    fn calls_of_one_function_become_equal_at_any_alignment() {
        let calls =
            (0..100).flat_map(|i: u32| (CALL | 40u32.wrapping_sub(i) & !CALL_MASK).to_le_bytes());
        for lead in 0..WORD {
            let raw = Vec::from_iter(std::iter::repeat_n(0, lead).chain(calls.clone()));
            assert_eq!(encode_stage("arm64", &raw).parts[0][lead..], [40, 0, 0, 0x94].repeat(100));
        }
    }

    #[test]
    fn uses_of_one_page_become_equal() {
        let mut raw = vec![0; 3 << PAGE_BITS];
        // adrp x1, at pages 0x400, 0x401 and 0x402, all of page 0x405.
        for (page, word) in [0xb000_0021u32, 0x9000_0021, 0xf000_0001].into_iter().enumerate() {
            raw[page << PAGE_BITS..][..WORD].copy_from_slice(&word.to_le_bytes());
        }
        let encoded = filter(&raw, &[CodeRange { bytes: 0..raw.len(), address: 0x40_0000 }]);
        for page in encoded.parts[0].chunks(1 << PAGE_BITS) {
            assert_eq!(page[..WORD], 0xb000_2021u32.to_le_bytes());
        }
    }

    #[test]
    fn any_words_come_back_from_any_address() {
        let mut rng = Rng::new(1);
        let bytes = [0x00, 0xff, 0x90, 0xf0, 0x94, 0x97, 0x0f, 0xe0];
        let raw = Vec::from_iter((0..4000).map(|_| bytes[rng.below(bytes.len())]));
        for address in [1, 0x1fff_f802, 0x7fff_ff03, u32::MAX - 999] {
            let ranges = [3..5, 5..1999, 2100..4000].map(|bytes| CodeRange { bytes, address });
            let encoded = filter(&raw, &ranges);
            assert_ne!(encoded.parts[0], raw);
            assert_eq!(decode_stage("arm64", &encoded, raw.len()).as_ref(), Ok(&raw));
        }
    }
}
