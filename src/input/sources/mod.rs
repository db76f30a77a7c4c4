//! Opening an input by its name: a file, a folder, a set of volumes, or a URL.

mod file;
mod moved_ends;
mod numbered;
#[cfg(feature = "http")]
mod url;
mod volume_files;
mod volumes;

pub use self::numbered::NumberedVolumes;
pub use self::volumes::Volumes;
