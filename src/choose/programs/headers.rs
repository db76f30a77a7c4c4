//! Reads the headers of ELF, PE and Mach-O programs. Only the start of a file may be at hand, and
//! anything in it may be false: the result guides choices, and can never cost a byte.

use object::read::elf::{FileHeader, ProgramHeader, SectionHeader};
use object::read::macho::{FatArch, MachHeader, MachOFatFile32, Section as _, Segment};
use object::read::pe::ImageNtHeaders;
use object::{LittleEndian as LE, elf, macho, pe};

use super::{Machine, Section};
use crate::codec::CodeRange;

/// The sections after so many are ignored, which bounds the work on a crafted file.
const MAX_SECTIONS: usize = 128;
/// The programs in one universal Mach-O file. A Java class has its signature, and a larger number.
const MAX_SLICES: usize = 8;

#[derive(Default)]
pub struct Program {
    /// `None` for one that no filter suits.
    pub machine: Option<Machine>,
    /// In any order. An object file has none, since its addresses are yet to be filled in.
    pub sections: Vec<Section>,
}

impl Program {
    /// The program that `file` starts with, if any.
    pub fn parse(file: &[u8]) -> Option<Self> {
        match file {
            [0x7f, b'E', b'L', b'F', 1, ..] => parse_elf::<elf::FileHeader32<LE>>(file),
            [0x7f, b'E', b'L', b'F', ..] => parse_elf::<elf::FileHeader64<LE>>(file),
            [b'M', b'Z', ..] => parse_pe::<pe::ImageNtHeaders64>(file)
                .or_else(|| parse_pe::<pe::ImageNtHeaders32>(file)),
            [0xca, 0xfe, 0xba, 0xbe, ..] => parse_universal(file),
            _ => parse_any_macho(file),
        }
    }

    fn add(&mut self, (offset, size): (u64, u64), address: u64, is_code: bool) {
        // No block is as long, and sums of such numbers cannot overflow.
        let bounded = |number: u64| number.min(1 << 29) as usize;
        let bytes = bounded(offset)..bounded(offset) + bounded(size);
        if !bytes.is_empty() && self.sections.len() < MAX_SECTIONS {
            let range = CodeRange { bytes, address: address as u32 };
            self.sections.push(Section { range, machine: self.machine.filter(|_| is_code) });
        }
    }
}

fn parse_elf<H: FileHeader<Endian = LE>>(file: &[u8]) -> Option<Program> {
    let header = H::parse(file).ok().filter(|header| header.is_little_endian())?;
    let machine = match header.e_machine(LE) {
        elf::EM_386 => Some(Machine::X86),
        elf::EM_X86_64 => Some(Machine::X86_64),
        elf::EM_AARCH64 => Some(Machine::Arm64),
        _ => None,
    };
    let mut program = Program { machine, sections: Vec::new() };
    if header.e_type(LE) == elf::ET_REL {
        return Some(program);
    }
    for section in header.section_headers(LE, file).unwrap_or_default().iter().take(MAX_SECTIONS) {
        let is_code = section.sh_flags(LE).contains(elf::SHF_EXECINSTR);
        program.add(
            section.file_range(LE).unwrap_or_default(),
            section.sh_addr(LE).into(),
            is_code,
        );
    }
    // The table of sections comes last in the file. The segments are coarser, but come first.
    if program.sections.is_empty() {
        let segments = header.program_headers(LE, file).unwrap_or_default().iter();
        for segment in segments.take(MAX_SECTIONS).filter(|s| s.p_type(LE) == elf::PT_LOAD) {
            let is_code = segment.p_flags(LE).contains(elf::PF_X);
            program.add(segment.file_range(LE), segment.p_vaddr(LE).into(), is_code);
        }
    }
    Some(program)
}

fn parse_pe<H: ImageNtHeaders>(file: &[u8]) -> Option<Program> {
    let mut offset = pe::ImageDosHeader::parse(file).ok()?.nt_headers_offset().into();
    let (headers, _) = H::parse(file, &mut offset).ok()?;
    let machine = match headers.file_header().machine.get(LE) {
        pe::IMAGE_FILE_MACHINE_I386 => Some(Machine::X86),
        pe::IMAGE_FILE_MACHINE_AMD64 => Some(Machine::X86_64),
        pe::IMAGE_FILE_MACHINE_ARM64 => Some(Machine::Arm64),
        _ => None,
    };
    let mut program = Program { machine, sections: Vec::new() };
    for section in headers.sections(file, offset).unwrap_or_default().iter().take(MAX_SECTIONS) {
        let (offset, size) = section.pe_file_range();
        let is_code = section.characteristics.get(LE).contains(pe::IMAGE_SCN_MEM_EXECUTE);
        program.add((offset.into(), size.into()), section.virtual_address.get(LE).into(), is_code);
    }
    Some(program)
}

fn parse_any_macho(file: &[u8]) -> Option<Program> {
    match file {
        [0xcf, 0xfa, 0xed, 0xfe, ..] => parse_macho::<macho::MachHeader64<LE>>(file),
        [0xce, 0xfa, 0xed, 0xfe, ..] => parse_macho::<macho::MachHeader32<LE>>(file),
        _ => None,
    }
}

fn parse_macho<H: MachHeader<Endian = LE>>(file: &[u8]) -> Option<Program> {
    let header = H::parse(file, 0).ok()?;
    let machine = match header.cputype(LE) {
        macho::CPU_TYPE_X86 => Some(Machine::X86),
        macho::CPU_TYPE_X86_64 => Some(Machine::X86_64),
        macho::CPU_TYPE_ARM64 => Some(Machine::Arm64),
        _ => None,
    };
    let mut program = Program { machine, sections: Vec::new() };
    let commands = header.load_commands(LE, file, 0).ok();
    let commands = commands.filter(|_| header.filetype(LE) != macho::MH_OBJECT);
    for command in commands.into_iter().flatten().map_while(Result::ok).take(MAX_SECTIONS) {
        let Ok(Some((segment, table))) = H::Segment::from_command(command) else { continue };
        for section in segment.sections(LE, table).unwrap_or_default().iter().take(MAX_SECTIONS) {
            let is_code = section.flags(LE).contains(macho::S_ATTR_PURE_INSTRUCTIONS);
            let range = section.file_range(LE, section.offset(LE).into()).unwrap_or_default();
            program.add(range, section.addr(LE).into(), is_code);
        }
    }
    Some(program)
}

/// It counts as a program for the machine of its first slice.
fn parse_universal(file: &[u8]) -> Option<Program> {
    let slices = MachOFatFile32::parse(file).ok()?.arches();
    let mut all = (slices.len() <= MAX_SLICES).then(Program::default)?;
    for start in slices.iter().map(|slice| slice.offset() as usize) {
        let Some(slice) = file.get(start..).and_then(parse_any_macho) else { continue };
        all.machine = all.machine.or(slice.machine);
        all.sections.extend(slice.sections.into_iter().map(|section| section.moved_by(start)));
    }
    Some(all)
}
