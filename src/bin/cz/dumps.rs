//! The options that store a command's output, or standard input, as a file.

use std::ffi::OsString;
use std::path::Path;
use std::process::Stdio;

use clap::Args;
use cz::{Pack, ReadOptions};
use cz_os::path::with_slashes;
use cz_os::process::shell;
use cz_os::{name_bytes, name_path};

use crate::failure::{Failure, Result};
use crate::keys::{NEW_PASSWORD_VARIABLE, PASSWORD_VARIABLE};
use crate::standard_input;

const USAGE: &str = "--command takes NAME=COMMAND, such as 'db.sql=pg_dump shop'";

#[derive(Args)]
pub struct Dumps {
    /// Store what COMMAND prints as the file NAME; if it fails, an earlier file of that name stays
    #[arg(long = "command", value_name = "NAME=COMMAND")]
    commands: Vec<OsString>,
    /// Store standard input as the file NAME
    #[arg(long, value_name = "NAME")]
    stdin_name: Option<OsString>,
}

impl Dumps {
    pub fn is_empty(&self) -> bool {
        self.commands.is_empty() && self.stdin_name.is_none()
    }

    pub fn apply(&self, mut pack: Pack) -> Result<Pack> {
        if let Some(name) = &self.stdin_name {
            let input = standard_input::or_file(Path::new("-"), &ReadOptions::new())?;
            if input.is_terminal() {
                return Err(Failure::usage("--stdin-name reads no terminal; use | or <"));
            }
            pack = pack.reader(with_slashes(&name_bytes(name)), input);
        }
        for typed in self.commands.iter().map(name_bytes) {
            let mut halves = typed.splitn(2, |&byte| byte == b'=');
            let (Some(name), Some(line)) = (halves.next(), halves.next().map(<[u8]>::trim_ascii))
            else {
                return Err(Failure::usage(USAGE));
            };
            // A name with an option in it is a command that has a `=` of its own, as in `pg_dump --format=c`.
            if line.is_empty()
                || name.trim_ascii().is_empty()
                || name.windows(2).any(|pair| pair == b" -")
            {
                return Err(Failure::usage(USAGE));
            }
            let mut command = shell(name_path(line).as_os_str());
            command
                .stdin(Stdio::null())
                .env_remove(PASSWORD_VARIABLE)
                .env_remove(NEW_PASSWORD_VARIABLE);
            pack = pack.command(with_slashes(name.trim_ascii()), command);
        }
        Ok(pack)
    }
}
