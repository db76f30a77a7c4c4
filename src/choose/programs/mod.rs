//! Where the programs in the writer's buffer have their sections, and which of those hold code.

mod filter;
mod headers;
#[cfg(test)]
pub mod samples;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use self::filter::{filter, filter_as_given, split_x86};
use self::headers::Program;
use super::tar;
use crate::codec::CodeRange;

/// A smaller section is not worth a cut.
const MIN_DATA_SECTION_LEN: usize = 256 << 10;
/// Sections of code with at most this much padding between them are taken as one.
const MAX_PADDING: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Machine {
    X86,
    X86_64,
    Arm64,
}

impl Machine {
    const ALL: [Self; 3] = [Self::X86, Self::X86_64, Self::Arm64];

    /// The machine of the program that starts with `head`.
    pub fn of(head: &[u8]) -> Option<Self> {
        Program::parse(head)?.machine
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Section {
    pub range: CodeRange,
    /// `None` unless it holds code that a filter suits.
    pub machine: Option<Machine>,
}

impl Section {
    fn moved_by(mut self, distance: usize) -> Self {
        self.range.bytes = self.range.bytes.start + distance..self.range.bytes.end + distance;
        self
    }

    fn within(&self, bounds: Range<usize>) -> Option<Self> {
        Some(Self { range: self.range.within(bounds)?, machine: self.machine })
    }

    /// Whether `next` is more of the same code, in the file and in memory.
    fn goes_on_in(&self, next: &Self) -> bool {
        let distance = (next.range.bytes.start - self.range.bytes.start) as u32;
        self.machine.is_some()
            && self.machine == next.machine
            && next.range.bytes.start <= self.range.bytes.end + MAX_PADDING
            && next.range.address == self.range.address.wrapping_add(distance)
    }
}

/// The sections of code and the large ones of data, in order and without overlap. The last ones may
/// lie beyond the bytes at hand.
#[derive(Clone, Debug, Default)]
pub struct Sections(Vec<Section>);

impl Sections {
    /// Reads the headers of the files in `data`, whose `edges` are their starts and its end. `self`
    /// has the sections that are known already, which count as far as the first start.
    pub fn read_headers(&mut self, data: &[u8], edges: &[usize]) {
        let limit = |edge: usize| if edge == data.len() { usize::MAX } else { edge };
        *self = self.part(0..limit(edges[0]));
        for file in edges.windows(2) {
            let start = file[0] + tar::header_len(&data[file[0]..file[1]]);
            let Some(mut program) = Program::parse(&data[start..file[1]]) else { continue };
            program.sections.sort_by_key(|section| section.range.bytes.start);
            for section in program.sections {
                let free = self.0.last().map_or(0, |last| last.range.bytes.end)..limit(file[1]);
                section.moved_by(start).within(free).into_iter().for_each(|part| self.push(part));
            }
        }
    }

    fn push(&mut self, section: Section) {
        if let Some(last) = self.0.last_mut().filter(|last| last.goes_on_in(&section)) {
            last.range.bytes.end = section.range.bytes.end;
        } else if section.machine.is_some() || section.range.bytes.len() >= MIN_DATA_SECTION_LEN {
            self.0.push(section);
        }
    }

    /// What lies within `bounds`, counted from their start.
    pub fn part(&self, bounds: Range<usize>) -> Self {
        let inside = self.0.iter().filter_map(|section| section.within(bounds.clone()));
        let rebased = |mut section: Section| {
            let bytes = &mut section.range.bytes;
            *bytes = bytes.start - bounds.start..bytes.end - bounds.start;
            section
        };
        Self(inside.map(rebased).collect())
    }

    /// Whether any code lies within `bounds`.
    pub fn has_code_in(&self, bounds: Range<usize>) -> bool {
        self.part(bounds).iter().any(|section| section.machine.is_some())
    }

    pub fn iter(&self) -> impl Iterator<Item = &Section> {
        self.0.iter()
    }

    fn code_for(&self, machine: Machine) -> impl Iterator<Item = &CodeRange> {
        self.iter().filter(move |section| section.machine == Some(machine)).map(|s| &s.range)
    }
}
