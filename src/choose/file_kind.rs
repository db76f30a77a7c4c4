//! Sorts files into kinds, by their signature or else by their first bytes, so that like is packed
//! beside like. The extension only orders the files within one kind.

use super::class::DataClass;
use super::probe::{PROBE_LEN, Probe, classify_cells};
use super::programs::Machine;

/// How much of a file's start [`sniff`] looks at.
pub const SNIFF_LEN: usize = 4096;

/// The leading bytes of an extension that order files.
const EXTENSION_LEN: usize = 3;
/// A smaller file without a signature is not taken for samples. Small files of one format pack
/// better together than split up by a probe that could have gone either way.
const MIN_SAMPLES_FILE_SIZE: u64 = 256 << 10;

/// What a file holds. Files are packed in the order of their kinds, and by path within one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileKind {
    family: Family,
    machine: Option<Machine>,
    extension: [u8; EXTENSION_LEN],
}

impl FileKind {
    pub fn is_compressed(self) -> bool {
        matches!(self.family, Family::Packed | Family::Compressed)
    }
}

/// In packing order. Those that are slow to code come first, so that the last blocks are quick ones
/// and the threads finish together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Family {
    /// Compressed in a way that the higher levels look into.
    Packed,
    Program,
    Binary,
    #[default]
    Text,
    Dna,
    Samples,
    Picture,
    Sound,
    Compressed,
}

/// An offset, the bytes that a format has there, and the format's family.
const SIGNATURES: &[(usize, &[u8], Family)] = &[
    (0, b"\x7fELF", Family::Program),
    (0, b"MZ\x90\0", Family::Program),
    (0, b"MZx\0", Family::Program),
    (0, b"\xcf\xfa\xed\xfe", Family::Program),
    (0, b"\xce\xfa\xed\xfe", Family::Program),
    (0, b"\0asm", Family::Program),
    (0, b"!<arch>\n/", Family::Program),
    (0, b"II*\0", Family::Picture),
    (0, b"MM\0*", Family::Picture),
    (0, b"P5\n", Family::Picture),
    (0, b"P6\n", Family::Picture),
    (128, b"DICM", Family::Picture),
    (8, b"WAVEfmt ", Family::Sound),
    (8, b"AIFFCOMM", Family::Sound),
    (0, b"\x89PNG", Family::Packed),
    (0, b"\xff\xd8\xff", Family::Packed),
    (0, b"GIF8", Family::Compressed),
    (8, b"WEBPVP8", Family::Compressed),
    (4, b"ftyp", Family::Compressed),
    (0, b"\x1a\x45\xdf\xa3", Family::Compressed),
    (0, b"OggS\0", Family::Compressed),
    (0, b"fLaC", Family::Compressed),
    (0, b"ID3\x03", Family::Compressed),
    (0, b"ID3\x04", Family::Compressed),
    (0, b"PK\x03\x04", Family::Packed),
    (0, b"\x1f\x8b\x08", Family::Packed),
    (0, b"PACK\0\0\0\x02", Family::Packed),
    (0, b"\x78\x01", Family::Packed),
    (0, b"\x78\x9c", Family::Packed),
    (0, b"\x78\xda", Family::Packed),
    (4, b"1AY&SY", Family::Compressed),
    (0, b"\xfd7zXZ", Family::Compressed),
    (0, b"7z\xbc\xaf", Family::Compressed),
    (0, b"\x28\xb5\x2f\xfd", Family::Compressed),
];

/// Whether `head` is the header of a sound or a picture that is not compressed.
pub fn has_samples_signature(head: &[u8]) -> bool {
    matches!(Family::by_signature(head), Some(Family::Picture | Family::Sound))
}

pub fn has_program_signature(head: &[u8]) -> bool {
    Family::by_signature(head) == Some(Family::Program)
}

impl Family {
    fn by_signature(head: &[u8]) -> Option<Self> {
        let has = |offset: usize, bytes| head.get(offset..).is_some_and(|h| h.starts_with(bytes));
        // Two letters alone would match text, so the high bytes of a BMP's header size must be zero
        // too.
        if has(0, b"BM") && has(15, &[0; 3]) {
            return Some(Self::Picture);
        }
        let (.., family) = SIGNATURES.iter().find(|(offset, bytes, _)| has(*offset, bytes))?;
        Some(*family)
    }

    fn of(class: DataClass) -> Self {
        match class {
            DataClass::Text => Self::Text,
            DataClass::Dna => Self::Dna,
            DataClass::Binary | DataClass::Blank => Self::Binary,
            DataClass::X86 | DataClass::Arm64 => Self::Program,
            DataClass::Samples => Self::Samples,
            DataClass::Compressed => Self::Compressed,
        }
    }
}

/// The kind of a file of `size` bytes that starts with `head`; `path` is only a hint.
pub fn sniff(head: &[u8], size: u64, path: &[u8]) -> FileKind {
    let machine = Machine::of(head);
    let by_header = machine.map(|_| Family::Program).or_else(|| Family::by_signature(head));
    let family = by_header.unwrap_or_else(|| {
        // The end of `head` is the most likely to lie past any header.
        match Family::of(Probe::of(&head[head.len().saturating_sub(PROBE_LEN)..]).class()) {
            Family::Samples if size < MIN_SAMPLES_FILE_SIZE => Family::Binary,
            family => family,
        }
    });
    // Text has more in common with its folder than with other files of its language.
    FileKind {
        family,
        machine,
        extension: if family == Family::Text { [0; EXTENSION_LEN] } else { extension(path) },
    }
}

/// The first letters of the extension, in lower case.
fn extension(path: &[u8]) -> [u8; EXTENSION_LEN] {
    let name = path.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
    let start = name.iter().rposition(|&byte| byte == b'.').map_or(name.len(), |dot| dot + 1);
    std::array::from_fn(|i| name.get(start + i).map_or(0, u8::to_ascii_lowercase))
}

/// A short name for what `block` holds, for reports: "text", "sound" and so on.
pub fn describe(block: &[u8]) -> &'static str {
    let classes = classify_cells(block, (block.len() / 64).max(PROBE_LEN));
    let family = match (classes.largest(), Family::by_signature(block)) {
        (DataClass::Blank, _) => return "blank",
        (DataClass::Text | DataClass::Dna, _) => Family::of(classes.largest()),
        // Most of a program may be data, so a little code is enough.
        _ if classes.exceed_one_in(8, &[DataClass::X86, DataClass::Arm64]) => Family::Program,
        (DataClass::Binary | DataClass::Samples, Some(family))
            if !matches!(family, Family::Packed | Family::Compressed) =>
        {
            family
        }
        (class, _) => Family::of(class),
    };
    match family {
        Family::Text => "text",
        Family::Dna => "dna",
        Family::Binary => "binary",
        Family::Program => "program",
        Family::Samples => "samples",
        Family::Picture => "image",
        Family::Sound => "sound",
        Family::Packed | Family::Compressed => "compressed",
    }
}
