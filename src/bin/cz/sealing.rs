//! The options that encrypt new archives.

use std::path::PathBuf;

use clap::Args;
use cz::{Key, WriteOptions};

use crate::failure::{Failure, Result};
use crate::keys::{GivenKeys, NEW_PASSWORD_VARIABLE, PASSWORD_VARIABLE};
use crate::report::Report;
use crate::{prompt, secrets};

const NO_PASSWORD: &str =
    "the archive is sealed for keys, and no password opens it: it cannot have both";

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Sealing options")]
pub struct Sealing {
    /// Encrypt and authenticate, with a password from the terminal, --password-file or CZ_PASSWORD
    #[arg(long)]
    encrypt: bool,
    /// Encrypt for this age public key, age1... or age1pq1...; may be given several times
    #[arg(long, value_name = "KEY")]
    recipient: Vec<String>,
}

impl Sealing {
    pub fn is_asked_for(&self) -> bool {
        self.encrypt || self.has_recipients()
    }

    fn has_recipients(&self) -> bool {
        !self.recipient.is_empty()
    }

    /// What was typed is not shown, since it may be a secret key by mistake.
    fn recipients(&self) -> Result<Vec<Key>> {
        Ok(self.recipient.iter().map(|text| Key::recipient(text)).collect::<cz::Result<_>>()?)
    }

    /// For a sealed archive that is added to. The library warns of a key that does not open it.
    pub fn apply_to_sealed(&self, options: WriteOptions, report: &Report) -> Result<WriteOptions> {
        let (given, mut keys) = (report.keys(), self.recipients()?);
        let password = given.from_file.as_ref().or(given.password().filter(|_| self.encrypt));
        // A single file has opened the archive, and may well hold keys for others too.
        if report.common.key_files.identity.len() + usize::from(password.is_some()) > 1 {
            keys.extend(given.identities.iter().chain(password).cloned());
        }
        Ok(keys.into_iter().fold(options, WriteOptions::key))
    }

    /// For a new archive. Naming a file of keys asks for a sealed one too. So does a password in the
    /// environment if the command `may_append`: a nightly job must not turn plain when its archive is gone.
    pub fn apply(
        &self,
        options: WriteOptions,
        may_append: bool,
        report: &Report,
    ) -> Result<WriteOptions> {
        let given = report.keys();
        let mut keys = [self.recipients()?, given.identities.clone()].concat();
        if !keys.is_empty() && (self.encrypt || given.from_environment.is_some()) {
            report.caution(NO_PASSWORD);
        }
        given.remarks.iter().for_each(|remark| report.caution(remark));
        keys.extend(given.from_file.clone());
        if keys.is_empty() && (self.encrypt || may_append && is_set(PASSWORD_VARIABLE)) {
            keys.push(new_password(PASSWORD_VARIABLE, "--password-file")?);
        } else if keys.is_empty() && given.from_environment.is_some() {
            report.caution("CZ_PASSWORD is set, but without --encrypt the archive is not sealed");
        }
        Ok(keys.into_iter().fold(options, WriteOptions::key))
    }
}

fn is_set(variable: &str) -> bool {
    secrets::variable(variable).is_some()
}

fn new_password(variable: &str, flag: &str) -> Result<Key> {
    match secrets::password_from(variable) {
        Some(password) => password,
        None if prompt::can_ask() => prompt::ask_twice(),
        None => Err(Failure::Usage(format!(
            "there is no terminal to ask for a password on; use {flag} or {variable}"
        ))),
    }
}

/// `convert` has two archives. The keys of every command open the one, and these seal the other.
#[derive(Args)]
pub struct Resealing {
    #[command(flatten)]
    sealing: Sealing,
    /// Seal OUT with the password in FILE; with --encrypt, CZ_NEW_PASSWORD serves too
    #[arg(long, value_name = "FILE", conflicts_with = "recipient")]
    new_password_file: Option<PathBuf>,
    /// Write OUT without a seal, even if IN has one
    #[arg(long, conflicts_with_all = ["encrypt", "recipient", "new_password_file"])]
    no_encrypt: bool,
}

impl Resealing {
    pub fn is_asked_for(&self) -> bool {
        self.sealing.is_asked_for() || self.new_password_file.is_some()
    }

    fn has_new_password(&self) -> bool {
        self.new_password_file.is_some() || is_set(NEW_PASSWORD_VARIABLE)
    }

    /// Whether the password that was given may be meant for OUT, so that IN need not be sealed.
    pub fn may_take_password(&self, given: &GivenKeys) -> bool {
        let is_only_in_environment = self.sealing.has_recipients() && given.from_file.is_none();
        given.identities.is_empty()
            && (is_only_in_environment || self.sealing.encrypt && !self.has_new_password())
    }

    pub fn apply(
        &self,
        options: WriteOptions,
        is_sealed: bool,
        report: &Report,
    ) -> Result<WriteOptions> {
        let given = report.keys();
        if is_set(NEW_PASSWORD_VARIABLE)
            && !self.sealing.encrypt
            && self.new_password_file.is_none()
        {
            report.caution("CZ_NEW_PASSWORD is set, but is used only with --encrypt");
        }
        if self.sealing.encrypt && self.sealing.has_recipients() {
            report.caution(NO_PASSWORD);
        }
        let keys = match (&self.new_password_file, given.password()) {
            _ if self.no_encrypt => return Ok(options.unsealed()),
            (Some(path), _) => vec![secrets::password_in(path)?],
            _ if self.sealing.has_recipients() || !self.sealing.encrypt => {
                self.sealing.recipients()?
            }
            _ if self.has_new_password() => vec![new_password(NEW_PASSWORD_VARIABLE, "")?],
            (_, Some(password)) if !is_sealed || !given.identities.is_empty() => {
                vec![password.clone()]
            }
            (_, Some(password)) if !prompt::can_ask() => {
                report.caution("the password stays the same; --new-password-file changes it");
                vec![password.clone()]
            }
            _ if is_sealed => vec![new_password(NEW_PASSWORD_VARIABLE, "--new-password-file")?],
            _ => vec![new_password(PASSWORD_VARIABLE, "--password-file")?],
        };
        Ok(keys.into_iter().fold(options, WriteOptions::key))
    }
}
