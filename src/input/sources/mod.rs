//! Opening an input by its name: a file, a set of volumes, or a URL.

mod file;
mod moved_ends;
#[cfg(feature = "http")]
mod url;
mod volume_files;
mod volumes;

pub use self::volumes::Volumes;
