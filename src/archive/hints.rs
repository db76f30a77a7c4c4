//! Tells what a file is when it is not a cz archive.

/// How many bytes [`hint`] looks at.
pub const HEAD_SIZE: usize = 512;

pub const TAR: &str = "it is a tar file; `cz convert FILE NEW.cz` turns it into one";
const CPIO: &str = "it is a cpio archive; turn it into a tar with bsdtar, then use `cz convert`";

const FORMATS: &[(usize, &[u8], &str)] = &[
    (0, b"PK\x03\x04", "it is a zip file; `cz convert FILE NEW.cz` turns it into one"),
    (0, b"PK\x05\x06", "it is an empty zip file"),
    (0, b"\x1f\x8b", "it is a gzip file; if it holds a tar, use `cz convert FILE NEW.cz`"),
    (0, b"\xfd7zXZ\0", "it is an xz file; if it holds a tar, use `cz convert FILE NEW.cz`"),
    (0, b"7z\xbc\xaf\x27\x1c", "it is a 7z archive; `cz convert FILE NEW.cz` turns it into one"),
    (0, b"BZh", "it is a bzip2 file; if it holds a tar, use `cz convert FILE NEW.cz`"),
    (0, b"\x28\xb5\x2f\xfd", "it is a zstd file; if it holds a tar, use `cz convert FILE NEW.cz`"),
    (0, b"Rar!\x1a\x07", "it is a RAR archive; unpack it with `unrar x`, then use `cz create`"),
    (0, b"PK\x07\x08", "it is the first part of a split zip file"),
    (0, b"07070", CPIO),
    (0, b"\xc7\x71", CPIO),
    (0, b"\x71\xc7", CPIO),
    (0, b"!<arch>\n", "it is an ar archive or a Debian package; unpack it with `ar x`"),
    (
        0,
        b"\xed\xab\xee\xdb",
        "it is an RPM package; turn it into a tar with bsdtar, then use `cz convert`",
    ),
    (0, b"MSCF\0", "it is a cabinet file; turn it into a tar with bsdtar, then use `cz convert`"),
    (0, b"xar!", "it is a xar archive; turn it into a tar with bsdtar, then use `cz convert`"),
    (0, b"hsqs", "it is a SquashFS image; unpack it with `unsquashfs`, then use `cz create`"),
    (257, b"ustar", TAR),
];

/// The name of the well-known format that starts with `head`, and what to do with such a file.
pub fn hint(head: &[u8]) -> Option<&'static str> {
    let matches = |at, magic| head.get(at..).is_some_and(|rest: &[u8]| rest.starts_with(magic));
    FORMATS.iter().find(|(at, magic, _)| matches(*at, magic)).map(|(.., hint)| *hint)
}
