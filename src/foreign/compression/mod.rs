//! The compressors that may be wrapped around a tar.

mod decompressor;
mod peekable;
mod window;

pub use self::decompressor::Decompressor;
pub use self::window::lzma2_dictionary_size;

/// What bzip2's decoder takes with the largest blocks.
pub const BZIP2_MEMORY: u64 = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

/// The messages that name a compressor. Errors and findings hold only static text.
pub struct Messages {
    pub damaged: &'static str,
    pub cut_short: &'static str,
    pub trailing_bytes: &'static str,
    pub no_tar: &'static str,
}

macro_rules! messages {
    ($article:literal, $name:literal) => {
        Messages {
            damaged: concat!("the ", $name, " stream is damaged"),
            cut_short: concat!("the ", $name, " stream is cut short"),
            trailing_bytes: concat!("what follows its ", $name, " stream is left out"),
            no_tar: concat!(
                concat!("it is ", $article, " ", $name, " file with no tar inside; "),
                concat!("decompress it with ", $name, " first"),
            ),
        }
    };
}

impl Compression {
    /// The compressor whose streams start as `head` does.
    pub fn of(head: &[u8]) -> Option<Self> {
        let all = [Self::Gzip, Self::Bzip2, Self::Xz, Self::Zstd];
        match head {
            // One of zstd's sixteen skippable frames, which pzstd writes before each real one.
            [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => all.into_iter().find(|compression| head.starts_with(compression.magic())),
        }
    }

    fn magic(self) -> &'static [u8] {
        match self {
            Self::Gzip => b"\x1f\x8b",
            Self::Bzip2 => b"BZh",
            Self::Xz => b"\xfd7zXZ\0",
            Self::Zstd => b"\x28\xb5\x2f\xfd",
        }
    }

    pub fn messages(self) -> Messages {
        match self {
            Self::Gzip => messages!("a", "gzip"),
            Self::Bzip2 => messages!("a", "bzip2"),
            Self::Xz => messages!("an", "xz"),
            Self::Zstd => messages!("a", "zstd"),
        }
    }
}
