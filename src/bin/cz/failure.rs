//! Why a command fails, and the advice that the command line can add to the library's words.

use std::fmt;
use std::io;
use std::path::Path;

use cz::{Error, WarningKind, escape};

use crate::flags::Flags;
use cz_view::size::human_size;

pub type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    Library(Error),
    /// The action completes "cannot ...".
    Io(String, io::Error),
    Usage(String),
}

impl Failure {
    pub fn usage(text: impl Into<String>) -> Self {
        Self::Usage(text.into())
    }

    pub fn is_closed_pipe(&self) -> bool {
        matches!(self, Self::Library(Error::Io { source, .. }) | Self::Io(_, source)
            if source.kind() == io::ErrorKind::BrokenPipe)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Library(error)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Library(error) => error.fmt(f),
            Self::Io(action, source) => write!(f, "cannot {action}: {source}"),
            Self::Usage(text) => f.write_str(text),
        }
    }
}

impl std::error::Error for Failure {}

/// Says what a failed system call was for.
pub trait Doing<T> {
    /// `action` completes "cannot ...".
    fn doing(self, action: impl fmt::Display) -> Result<T>;
}

impl<T> Doing<T> for io::Result<T> {
    fn doing(self, action: impl fmt::Display) -> Result<T> {
        self.map_err(|source| Failure::Io(action.to_string(), source))
    }
}

pub fn shown(path: &Path) -> String {
    escape(&cz_os::name_bytes(path))
}

/// `advice`, if the running command has the option `flag`, which that names.
fn advice_if<'a>(flags: &Flags, flag: &str, advice: &'a str) -> &'a str {
    if flags.could_help(flag) { advice } else { "" }
}

pub fn describe(error: &Error, flags: &Flags) -> String {
    let advice = match *error {
        Error::MemoryLimit { needed, limit, .. } => return over_memory_limit(needed, limit),
        Error::SizeLimit { limit, .. } if flags.is_given("--max-size") => {
            return format!(
                "the content is larger than the limit (--max-size) of {}",
                human_size(limit)
            );
        }
        Error::Io { ref source, .. } if source.kind() == io::ErrorKind::NotConnected => {
            "; if a killed mount is in the way, `fusermount3 -u DIR` removes it"
        }
        Error::Io { ref source, ref action, .. }
            if source.kind() == io::ErrorKind::InvalidFilename && action.ends_with('"') =>
        {
            "; on Windows, a \\ before a closing quote makes that quote part of the name"
        }
        Error::NoSuchMember { snapshot: Some(number), .. } if flags.could_help("--at") => {
            return format!("{error}; --at {number} reads that one");
        }
        Error::Exists { .. } => advice_if(flags, "--force", "; -f replaces it"),
        Error::MissingTarget { .. } => "; name that too",
        Error::NoSuchSnapshot { .. } => "; `cz list --snapshots` shows them",
        Error::PlainArchive => "; `cz convert --dedup OLD.cz NEW.cz` makes one that can",
        Error::NeedsKey { is_password: true, .. } => "; use --password-file or CZ_PASSWORD",
        Error::NeedsKey { .. } => "; use --identity",
        Error::NotSealed => {
            "; if that is as it should be, leave out --password-file, --identity and CZ_PASSWORD"
        }
        Error::NotAStream => "; use `cz extract` or `cz cat`",
        _ => "",
    };
    format!("{error}{advice}")
}

pub fn over_memory_limit(needed: u64, limit: u64) -> String {
    let needed = match human_size(needed) {
        needed if needed == human_size(limit) => format!("just over {needed}"),
        needed => needed,
    };
    let limit = human_size(limit);
    format!("this needs {needed} of memory, and the limit (--max-memory) is {limit}")
}

/// What follows the reason of a warning.
pub fn advice_on(kind: WarningKind, flags: &Flags) -> &'static str {
    match kind {
        WarningKind::Exists => advice_if(flags, "--overwrite", "; --overwrite replaces it"),
        WarningKind::Device => advice_if(flags, "--devices", "; --devices creates it"),
        WarningKind::NoData => "; to pack its data, use `cz < PATH > NEW.cz`",
        WarningKind::Encoding => advice_if(flags, "--encoding", "; --encoding says how to read it"),
        WarningKind::MemoryLimit => "; --max-memory raises the limit",
        WarningKind::Unfinished => {
            "; if no job was killed, the archive was cut, and `cz extract --salvage` on that gives what is whole"
        }
        _ => "",
    }
}
