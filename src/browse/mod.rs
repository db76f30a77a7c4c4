//! [`Archive`], the public face of the reader: any member of an archive, from any number of threads.

mod aliases;
mod archive;
mod in_order;
#[cfg(has_files)]
mod mapping;
mod operations;
mod sources;

pub use self::archive::{Archive, Member, MemberReader, OwnedMember};
