//! What the `cz` command needs beyond the library's API. None of it is part of that API: it may
//! change in any release.

pub use crate::archive::observer::{Observer, SharedObserver};
pub use crate::archive::player::{Block, Event, Events, Outcome};
pub use crate::archive::repair::{Repair, repair};
pub use crate::choose::describe;
pub use crate::convert::{Format, Source};
pub use crate::error::Context;
pub use crate::os::allocator::ExitWhenExhausted;
pub use crate::os::blocking::Blocking;
pub use crate::os::descriptors::{stdin, stdout};
pub use crate::os::signals::{clean_up_on_signals, die_of_closed_pipe};
pub use crate::os::stat::Stat;
pub use crate::os::{name_bytes, name_path};
pub use crate::text::{escape, human_size};
pub use crate::tree::add::Addition;
pub use crate::tree::cat::{concatenate, write_streams};
pub use crate::tree::check::verify;
pub use crate::tree::excludes::{Base, Excludes};
pub use crate::tree::input::{Input, Reading};
pub use crate::tree::members::Members;
pub use crate::tree::output::{Output, Replace};
pub use crate::tree::pack::{Inputs, PackOptions, pack};
pub use crate::tree::restore::{Owners, RestoreOptions, restore, stream_name};
pub use crate::tree::sample::{Measured, Sample};
use crate::{ReadOptions, WriteOptions};

/// Ends the archive, and gives its size.
pub fn finish<W: std::io::Write>(writer: crate::Writer<W>) -> crate::Result<u64> {
    writer.finish_with_size().map(|(_, size)| size)
}

/// Fails if `needed` bytes are more than the options allow.
pub fn check_memory(options: &ReadOptions, needed: u64) -> crate::Result<()> {
    options.resources.memory().check(needed)
}

/// A warning of the command's own.
pub fn warning(path: &[u8], reason: &str) -> crate::Warning {
    crate::Warning::new(path, reason)
}

/// The stages, each with its variants, for `--help`.
pub fn stages() -> impl Iterator<Item = (&'static str, Vec<String>)> {
    let variants = |codec: &crate::codec::Codec| {
        codec
            .variants
            .iter()
            .map(|variant| format!("{}={}", variant.name, variant.values))
            .collect()
    };
    crate::codec::CODECS.iter().map(move |codec| (codec.name, variants(codec)))
}

/// Options that tell `observer` of progress and trouble.
pub fn observed_writing(options: WriteOptions, observer: SharedObserver) -> WriteOptions {
    options.observer(observer)
}

/// As [`observed_writing`].
pub fn observed_reading(options: ReadOptions, observer: SharedObserver) -> ReadOptions {
    options.observer(observer)
}
