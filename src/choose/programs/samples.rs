//! Made-up machine code, and the least headers that make a program of it.

use super::Machine;
use crate::codec::testing::Rng;

/// Where the code starts in each sample program, and its address there.
pub const CODE_OFFSET: usize = 0x200;
pub const CODE_ADDRESS: u32 = 0x5200;

/// Moves, and calls of a few functions.
pub fn x86_code(len: usize) -> Vec<u8> {
    let (mut rng, mut code) = (Rng::new(5), Vec::new());
    while code.len() < len {
        code.extend([0x8b, 0x45, 4 * rng.below(9) as u8, 0x89, 0xc0 + rng.below(4) as u8, 0xe8]);
        code.extend((1000 * rng.below(30) as i32 - code.len() as i32 - 4).to_le_bytes());
    }
    code.truncate(len);
    code
}

/// Loads, moves, and calls of a few functions. Unless it `is_linked`, the calls lead nowhere.
pub fn arm64_code(len: usize, is_linked: bool) -> Vec<u8> {
    let mut rng = Rng::new(6);
    let word = |at: u32| match rng.below(3) {
        0 => 0xf940_0000 | (rng.below(9) << 10 | rng.below(4)) as u32,
        1 => 0xaa00_03e0 | (rng.below(9) << 16) as u32,
        _ if is_linked => 0x9400_0000 | (250 * rng.below(30) as u32).wrapping_sub(at) & 0x3ff_ffff,
        _ => 0x9400_0000,
    };
    (0..len as u32 / 4).map(word).flat_map(u32::to_le_bytes).collect()
}

/// A header with these numbers at these offsets, and then `code`.
fn program(fields: &[(usize, u32)], code: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0; CODE_OFFSET];
    for &(at, value) in fields {
        bytes[at..at + 4].copy_from_slice(&value.to_le_bytes());
    }
    [&bytes, code].concat()
}

/// With one segment, and no table of sections.
pub fn elf(machine: Machine, code: &[u8]) -> Vec<u8> {
    let id = if machine == Machine::Arm64 { 183 } else { 62 };
    let header =
        [(0, 0x464c_457f), (4, 0x01_0102), (16, id << 16 | 2), (32, 64), (54, 1 << 16 | 56)];
    let segment =
        [(64, 1), (68, 5), (72, CODE_OFFSET as u32), (80, CODE_ADDRESS), (96, code.len() as u32)];
    program(&[header, segment].concat(), code)
}

pub fn pe(machine: Machine, code: &[u8]) -> Vec<u8> {
    let (id, magic, size) = match machine {
        Machine::X86 => (0x14c, 0x10b, 96),
        Machine::X86_64 => (0x8664, 0x20b, 112),
        Machine::Arm64 => (0xaa64, 0x20b, 112),
    };
    let header = [(0, 0x5a4d), (60, 64), (64, 0x4550), (68, 1 << 16 | id), (84, size), (88, magic)];
    let len = code.len() as u32;
    let section =
        [(8, len), (12, CODE_ADDRESS), (16, len), (20, CODE_OFFSET as u32), (36, 0x6000_0020)];
    let section = section.map(|(at, value)| (88 + size as usize + at, value));
    program(&[&header[..], &section].concat(), code)
}

pub fn macho(machine: Machine, code: &[u8]) -> Vec<u8> {
    let id = if machine == Machine::Arm64 { 0x0100_000c } else { 0x0100_0007 };
    let header = [(0, 0xfeed_facf), (4, id), (12, 2), (16, 1), (20, 152)];
    let segment = [(32, 0x19), (36, 152), (96, 1)];
    let section =
        [(136, CODE_ADDRESS), (144, code.len() as u32), (152, CODE_OFFSET as u32), (168, 1 << 31)];
    program(&[&header[..], &segment, &section].concat(), code)
}

/// A universal Mach-O file of these programs, whose lengths are multiples of 8.
pub fn universal(slices: &[Vec<u8>]) -> Vec<u8> {
    let (mut header, mut offset) = (vec![0xcafe_babe, slices.len() as u32], CODE_OFFSET as u32);
    for slice in slices {
        header.extend([0, 0, offset, slice.len() as u32, 3]);
        offset += slice.len() as u32;
    }
    let fields = Vec::from_iter((0..).step_by(4).zip(header.into_iter().map(u32::swap_bytes)));
    program(&fields, &slices.concat())
}
