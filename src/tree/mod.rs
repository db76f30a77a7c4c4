//! The file system: packing a tree, restoring one, and comparing one with an archive.

pub mod compare;
mod file_workers;
mod fingerprint;
pub mod pack;
mod path_set;
pub mod restore;
