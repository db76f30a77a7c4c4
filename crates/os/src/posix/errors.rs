//! Kinds of error that the standard library does not tell apart.

use std::io;

use rustix::io::Errno;

/// Whether the medium failed, as on a bad sector.
pub fn is_medium_error(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::IO)
}

/// Whether the machine is at fault and not the file: the disk is full or failing, or no more files
/// can be opened.
pub fn is_machine_trouble(error: &io::Error) -> bool {
    let causes = [Errno::NOSPC, Errno::DQUOT, Errno::IO, Errno::MFILE, Errno::NFILE];
    Errno::from_io_error(error).is_some_and(|errno| causes.contains(&errno))
}

/// Whether the call that failed is one that this file system, or this kind of file, does not have.
pub fn is_unsupported(error: &io::Error) -> bool {
    let causes = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOSYS, Errno::NOLCK];
    Errno::from_io_error(error).is_some_and(|errno| causes.contains(&errno))
}

/// In the system's words.
pub fn not_found() -> io::Error {
    Errno::NOENT.into()
}
