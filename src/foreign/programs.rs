//! Telling a program by its first bytes. A self-extracting archive starts with one.

/// The starts of programs for Windows and macOS, which may end in a digital signature.
const SIGNED_PROGRAMS: [&[u8]; 4] =
    [b"MZ", b"\xcf\xfa\xed\xfe", b"\xce\xfa\xed\xfe", b"\xca\xfe\xba\xbe"];
const OTHER_PROGRAMS: [&[u8]; 2] = [b"\x7fELF", b"#!"];

pub fn is_program(head: &[u8]) -> bool {
    may_be_signed_program(head) || OTHER_PROGRAMS.iter().any(|start| head.starts_with(start))
}

pub fn may_be_signed_program(head: &[u8]) -> bool {
    SIGNED_PROGRAMS.iter().any(|start| head.starts_with(start))
}
