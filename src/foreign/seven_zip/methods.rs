//! Which methods a block may use, and how much memory their decoders take.
//!
//! The crate's own limit applies to each decoder alone, and a block may chain 64 of them.

use sevenz_rust2::{Block, Coder, EncoderMethod};

use crate::foreign::compression::{BZIP2_MEMORY, lzma2_dictionary_size};
use crate::foreign::is_zeros;
use crate::foreign::problem::Obstacle;

/// Covers the buffers and tables of any decoder, apart from what is counted for it below.
const DECODER_OVERHEAD: u64 = 256 << 10;
/// A buffer for each of its four inputs.
const BCJ2_MEMORY: u64 = 4 * (256 << 10);
const BRANCH_FILTERS: [&[u8]; 8] = [
    EncoderMethod::ID_BCJ_X86,
    EncoderMethod::ID_BCJ_PPC,
    EncoderMethod::ID_BCJ_IA64,
    EncoderMethod::ID_BCJ_ARM,
    EncoderMethod::ID_BCJ_ARM64,
    EncoderMethod::ID_BCJ_ARM_THUMB,
    EncoderMethod::ID_BCJ_SPARC,
    EncoderMethod::ID_BCJ_RISCV,
];

pub fn is_encrypted(block: &Block) -> bool {
    block.coders.iter().any(|coder| coder.encoder_method_id() == EncoderMethod::ID_AES256_SHA256)
}

/// The sum for all of the block's decoders, or why it cannot be decoded with any amount.
pub fn memory_needed(block: &Block) -> Result<u64, Obstacle> {
    if is_encrypted(block) {
        return Err(Obstacle::ENCRYPTED);
    }
    if stacks_compressors(block) {
        return Err(Obstacle::unsupported("it is compressed twice over, which is not supported"));
    }
    block.coders.iter().map(|coder| Ok(decoder_memory(coder, block)? + DECODER_OVERHEAD)).sum()
}

/// The ratios of stacked compressors multiply, and the last may discard all that it is given. A few
/// hundred bytes could then take days to decode, with no output for a limit on size to count.
fn stacks_compressors(block: &Block) -> bool {
    let count = |ids: &[&[u8]]| {
        block.coders.iter().filter(|coder| ids.contains(&coder.encoder_method_id())).count()
    };
    let lzma = count(&[EncoderMethod::ID_LZMA, EncoderMethod::ID_LZMA2]);
    let others =
        count(&[EncoderMethod::ID_PPMD, EncoderMethod::ID_BZIP2, EncoderMethod::ID_DEFLATE]);
    // BCJ2 has two more streams, of addresses, which 7-Zip compresses with LZMA.
    let allowed = if count(&[EncoderMethod::ID_BCJ2]) > 0 { 3 } else { 1 };
    others > 1 || lzma + others > allowed
}

fn decoder_memory(coder: &Coder, block: &Block) -> Result<u64, Obstacle> {
    let malformed = || Obstacle::damaged("the settings of its method are malformed");
    let output_size = block.get_unpack_size_for_coder(coder);
    match (coder.encoder_method_id(), coder.properties()) {
        (EncoderMethod::ID_COPY | EncoderMethod::ID_DELTA | EncoderMethod::ID_DEFLATE, _) => Ok(0),
        (EncoderMethod::ID_BZIP2, _) => Ok(BZIP2_MEMORY),
        (EncoderMethod::ID_BCJ2, _) => Ok(BCJ2_MEMORY),
        (EncoderMethod::ID_LZMA, &[settings, a, b, c, d, ..]) => {
            let window = u64::from(u32::from_le_bytes([a, b, c, d])).min(output_size) as u32;
            let kibibytes = lzma_rust2::lzma_get_memory_usage_by_props(window, settings);
            Ok(u64::from(kibibytes.map_err(|_| malformed())?) << 10)
        }
        (EncoderMethod::ID_LZMA2, &[code, ..]) => {
            let window = u64::from(lzma2_dictionary_size(code).ok_or_else(malformed)?);
            // The window doubles as the output grows. The stated size bounds that output only if
            // no other decoder reads it.
            let is_alone = block.coders.len() == 1;
            Ok(if is_alone { window.min(output_size.saturating_mul(2)) } else { window })
        }
        (EncoderMethod::ID_PPMD, &[_order, a, b, c, d, ..]) => {
            Ok(u32::from_le_bytes([a, b, c, d]).into())
        }
        (EncoderMethod::ID_LZMA | EncoderMethod::ID_LZMA2 | EncoderMethod::ID_PPMD, _) => {
            Err(malformed())
        }
        (id, start_address) if BRANCH_FILTERS.contains(&id) => match is_zeros(start_address) {
            true => Ok(0),
            // The crate would ignore the address, and give wrong bytes.
            false => Err(Obstacle::unsupported("a filter with a start address is not supported")),
        },
        (id, _) => {
            let name = match EncoderMethod::by_id(id) {
                Some(method) => method.name().to_owned(),
                None => id.iter().map(|byte| format!("{byte:02X}")).collect(),
            };
            Err(Obstacle::unsupported(format!("its compression method, {name}, is not supported")))
        }
    }
}
