//! [`Archive`], the public face of the reader: any member of an archive, from any number of threads.

mod archive;
mod in_order;
#[cfg(unix)]
mod mapping;
mod operations;
mod sources;

pub use self::archive::{Archive, Member, MemberReader, OwnedMember};
