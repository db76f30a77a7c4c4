//! The options that open encrypted archives.

use std::path::{Path, PathBuf};

use clap::Args;
use cz::Key;

use crate::failure::Result;
use crate::{secrets, standard_input};

pub const PASSWORD_VARIABLE: &str = "CZ_PASSWORD";
pub const NEW_PASSWORD_VARIABLE: &str = "CZ_NEW_PASSWORD";

/// Those of [`KeyFiles`].
pub const KEY_FLAGS: [&str; 2] = ["--password-file", "--identity"];

#[derive(Args, Clone)]
pub struct KeyFiles {
    /// Read the archive's password from FILE, and not from CZ_PASSWORD or the terminal
    #[arg(long, global = true, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// Use the secret keys in FILE, as age-keygen makes it; may be given several times
    #[arg(long, global = true, value_name = "FILE")]
    pub identity: Vec<PathBuf>,
}

/// What the user has given, read once: a file may be a pipe.
#[derive(Default)]
pub struct GivenKeys {
    pub from_file: Option<Key>,
    pub from_environment: Option<Key>,
    pub identities: Vec<Key>,
    /// For each file of identities with lines that cz cannot use: why not.
    pub remarks: Vec<String>,
    /// Whether one of the files was standard input, which then has no data left.
    pub has_read_stdin: bool,
}

impl KeyFiles {
    pub fn load(&self) -> Result<GivenKeys> {
        let from_file = self.password_file.as_deref().map(secrets::password_in).transpose()?;
        // Scripts clear a variable by making it empty. That is refused only where a password is needed.
        let is_filled = secrets::variable(PASSWORD_VARIABLE).is_some_and(|value| !value.is_empty());
        let from_environment = secrets::password_from(PASSWORD_VARIABLE)
            .filter(|_| is_filled && from_file.is_none())
            .transpose()?;
        let identities = self.identity.iter().map(|path| secrets::identities_in(path));
        let (identities, remarks): (Vec<_>, Vec<_>) = identities.collect::<Result<_>>()?;
        let (identities, remarks) = (identities.concat(), remarks.into_iter().flatten().collect());
        let has_read_stdin = self.password_file.iter().chain(&self.identity).any(|p| is_stdin(p));
        Ok(GivenKeys { from_file, from_environment, identities, remarks, has_read_stdin })
    }
}

fn is_stdin(path: &Path) -> bool {
    standard_input::is_standard(path) || cz_os::descriptors::is_stdin(path)
}

impl GivenKeys {
    pub fn password(&self) -> Option<&Key> {
        self.from_file.as_ref().or(self.from_environment.as_ref())
    }

    pub fn all(&self) -> impl Iterator<Item = Key> {
        self.identities.iter().chain(self.password()).cloned()
    }
}
