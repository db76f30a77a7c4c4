//! Picks the filter for a block's machine code, and runs it. Headers say where the code is. Where
//! there are none, as in firmware or a disk image, probes do.

use super::{Machine, Sections};
use crate::choose::class::{ClassSizes, DataClass};
use crate::choose::probe::Probe;
use crate::codec::{Chain, CodeRange, Encoded, arm64, x86};

/// With less than one byte of code in this many, a filter does not pay for its pass.
const MIN_CODE_DIVISOR: usize = 32;
/// The ends of a long range of ARM64 code are probed in cells of this length.
const CELL_LEN: usize = 16 << 10;
const MIN_PROBED_LEN: usize = 16 * CELL_LEN;
/// Distinct values are counted by so many bits of their hashes.
const SEEN_BITS: u32 = 20;

/// A block that has been through a filter.
pub struct Filtered {
    /// The chain of that one stage.
    pub stage: Chain,
    pub encoded: Encoded,
}

impl Filtered {
    /// The block, but for its addresses.
    pub fn code(&self) -> &[u8] {
        &self.encoded.parts[0]
    }
}

/// `None` if the block has too little code. `classes` are its probes' findings.
pub fn filter(block: &[u8], sections: &Sections, classes: &ClassSizes) -> Option<Filtered> {
    let (machine, listed) = most_common(sections, &Machine::ALL);
    let class = if classes[DataClass::Arm64] > classes[DataClass::X86] {
        DataClass::Arm64
    } else {
        DataClass::X86
    };
    if listed > block.len() / MIN_CODE_DIVISOR && 2 * listed > classes[class] {
        return Some(run(block, machine, &listed_ranges(block, sections, machine)));
    } else if !classes.exceed_one_in(MIN_CODE_DIVISOR, &[class]) {
        return None;
    }
    if class == DataClass::Arm64 {
        let range = without_data(block, &arm64::whole_range(block))?;
        targets_repeat(arm64::calls(&block[range.bytes.clone()]))
            .then(|| run(block, Machine::Arm64, &[range]))
    } else {
        let machine = if x86::looks_64_bit(block) { Machine::X86_64 } else { Machine::X86 };
        let range = CodeRange { bytes: 0..block.len(), address: 0 };
        targets_repeat(x86::calls(block)).then(|| run(block, machine, &[range]))
    }
}

/// Whether the targets of these calls, each a position and a distance, take fewer values than their
/// distances do. They do not in object files, whose calls are yet to be linked, nor in several
/// copies of one program.
fn targets_repeat(calls: impl Iterator<Item = (u32, u32)>) -> bool {
    let mut seen = [vec![0u64; 1 << SEEN_BITS >> 6], vec![0; 1 << SEEN_BITS >> 6]];
    for (position, distance) in calls {
        for (seen, value) in seen.iter_mut().zip([position.wrapping_add(distance), distance]) {
            let bit = value.wrapping_mul(0x9e37_79b1) >> (32 - SEEN_BITS);
            seen[bit as usize / 64] |= 1 << (bit % 64);
        }
    }
    let [targets, distances] =
        seen.map(|words| words.iter().map(|word| word.count_ones()).sum::<u32>());
    3 * targets < 2 * distances
}

/// What the first stage of the user's `chain` makes of the block, if it is a filter that takes
/// ranges, and headers give some.
pub fn filter_as_given(block: &[u8], sections: &Sections, chain: &Chain) -> Option<Encoded> {
    let machines: &[Machine] = match chain {
        _ if chain.starts_with(&arm64::CODEC) => &[Machine::Arm64],
        _ if chain.starts_like(&split_x86()) => &[Machine::X86, Machine::X86_64],
        _ => return None,
    };
    let (machine, listed) = most_common(sections, machines);
    (listed > 0).then(|| run(block, machine, &listed_ranges(block, sections, machine)).encoded)
}

/// The one of `machines` that has the most code, and how many bytes that is.
fn most_common(sections: &Sections, machines: &[Machine]) -> (Machine, usize) {
    let size = |machine| sections.code_for(machine).map(|range| range.bytes.len()).sum();
    let sizes = machines.iter().map(|&machine| (machine, size(machine)));
    sizes.max_by_key(|&(_, size)| size).unwrap_or((Machine::X86_64, 0))
}

fn listed_ranges(block: &[u8], sections: &Sections, machine: Machine) -> Vec<CodeRange> {
    let trimmed = |range: &CodeRange| {
        let may_hold_data = machine == Machine::Arm64 && range.bytes.len() >= MIN_PROBED_LEN;
        may_hold_data.then(|| without_data(block, range)).flatten().unwrap_or_else(|| range.clone())
    };
    sections.code_for(machine).map(trimmed).collect()
}

/// ARM64 linkers put tables and constants in the code's segment, before and after it. One word in
/// 64 of those looks like a call, so this leaves them out.
fn without_data(block: &[u8], range: &CodeRange) -> Option<CodeRange> {
    let cells = || block[range.bytes.clone()].chunks(CELL_LEN);
    let is_code = |cell| Probe::of(cell).class() == DataClass::Arm64;
    let (first, last) = (cells().position(is_code)?, cells().rposition(is_code)?);
    let offset = |cell: usize| range.bytes.start + cell * CELL_LEN;
    range.within(offset(first.saturating_sub(1))..offset(last + 2))
}

fn run(block: &[u8], machine: Machine, ranges: &[CodeRange]) -> Filtered {
    let (stage, encoded) = match machine {
        Machine::Arm64 => (Chain::of(&arm64::CODEC), arm64::filter(block, ranges)),
        _ => (split_x86(), x86::filter(block, ranges, machine == Machine::X86_64)),
    };
    Filtered { stage, encoded }
}

pub fn split_x86() -> Chain {
    let mut chain = Chain::of(&x86::CODEC);
    chain.set_unless_explicit(x86::FORM, x86::SPLIT);
    chain
}
