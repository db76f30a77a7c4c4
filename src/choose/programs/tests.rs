use proptest::prelude::*;

use super::samples::*;
use super::*;
use crate::codec::testing::{check_property, damage};

fn sections_of(data: &[u8], starts: &[usize]) -> Sections {
    let mut sections = Sections::default();
    sections.read_headers(data, &tar::file_edges(data, starts));
    sections
}

fn code(machine: Machine, start: usize, len: usize) -> Section {
    let range = CodeRange { bytes: start..start + len, address: CODE_ADDRESS };
    Section { range, machine: Some(machine) }
}

#[test]
fn each_format_gives_its_machine_and_its_code() {
    let mut programs = vec![(Machine::X86, pe(Machine::X86, &[0; 800]))];
    for machine in [Machine::X86_64, Machine::Arm64] {
        programs.extend([elf, pe, macho].map(|format| (machine, format(machine, &[0; 800]))));
    }
    for (machine, program) in programs {
        assert_eq!(Machine::of(&program[..CODE_OFFSET]), Some(machine));
        let data = [&[0; 77], &program[..]].concat();
        assert_eq!(sections_of(&data, &[0, 77]).0, [code(machine, 77 + CODE_OFFSET, 800)]);
    }
}

#[test]
fn a_universal_file_gives_all_its_programs_and_a_java_class_none() {
    let machines = [Machine::X86_64, Machine::Arm64];
    let file = universal(&machines.map(|machine| macho(machine, &[0; 800])));
    let expected =
        [code(machines[0], 2 * CODE_OFFSET, 800), code(machines[1], 3 * CODE_OFFSET + 800, 800)];
    assert_eq!(sections_of(&file, &[0]).0, expected);
    let class = [&[0xca, 0xfe, 0xba, 0xbe, 0, 0, 0, 52], &file[8..]].concat();
    assert_eq!(Machine::of(&class), None);
}

#[test]
fn the_table_of_sections_is_finer_than_the_segments() {
    let mut file = elf(Machine::Arm64, &[0; 800]);
    // Two sections of code with padding between them, and one of constants.
    let mut table = vec![0; 64];
    for (flags, start, len) in [(6, 0, 100), (6, 112, 88), (2, 200, 600)] {
        let fields = [
            1 << 32,
            flags,
            u64::from(CODE_ADDRESS) + start,
            CODE_OFFSET as u64 + start,
            len,
            0,
            0,
            0,
        ];
        table.extend(fields.map(u64::to_le_bytes).concat());
    }
    let table_offset = file.len() as u64;
    file[40..48].copy_from_slice(&table_offset.to_le_bytes());
    file[58..62].copy_from_slice(&[64, 0, 4, 0]);
    assert_eq!(sections_of(&file, &[0]).0, [code(Machine::Arm64, CODE_OFFSET, 800)]);
    file.extend(table);
    assert_eq!(sections_of(&file, &[0]).0, [code(Machine::Arm64, CODE_OFFSET, 200)]);
}

#[test]
fn a_header_describes_later_blocks_as_far_as_its_file_goes() {
    let program = elf(Machine::Arm64, &[0; 9000]);
    let mut sections = sections_of(&program[..2000], &[0]).part(2000..usize::MAX);
    sections.read_headers(&[0; 3000], &[3000]);
    let address = CODE_ADDRESS + 2000 - CODE_OFFSET as u32;
    let ranges = |sections: &Sections| Vec::from_iter(sections.code_for(Machine::Arm64).cloned());
    assert_eq!(ranges(&sections), [CodeRange { bytes: 0..program.len() - 2000, address }]);
    sections.read_headers(&[0; 3000], &[1000, 3000]);
    assert_eq!(ranges(&sections), [CodeRange { bytes: 0..1000, address }]);
}

#[test]
fn a_program_in_a_tar_is_found() {
    let mut tar = vec![0; 512];
    tar[257..262].copy_from_slice(b"ustar");
    tar.extend(pe(Machine::Arm64, &[0; 800]));
    assert_eq!(sections_of(&tar, &[0]).0, [code(Machine::Arm64, 512 + CODE_OFFSET, 800)]);
    let mentions_tar = pe(Machine::Arm64, &[&[b'x'; 394][..], b"\0ustar", &[b'x'; 400]].concat());
    assert_eq!(sections_of(&mentions_tar, &[0]).0, [code(Machine::Arm64, CODE_OFFSET, 800)]);
}

#[test]
fn any_damage_to_a_header_leaves_the_sections_in_order() {
    let mut programs = [elf, pe, macho].map(|format| format(Machine::Arm64, &[0; 8])).to_vec();
    programs.push(universal(&[programs[2].clone(), programs[2].clone()]));
    let damages = prop::collection::vec(damage(), 1..6);
    check_property(3000, (prop::sample::select(programs), damages), |(mut program, damages)| {
        damages.into_iter().for_each(|damage| damage.apply(&mut program));
        let sections = sections_of(&program.repeat(2), &[0, program.len()]).0;
        assert!(sections.is_sorted_by(|a, b| a.range.bytes.end <= b.range.bytes.start));
    });
}
