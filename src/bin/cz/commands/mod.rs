//! The commands, one a file.

pub mod add;
pub mod bench;
pub mod cat;
pub mod convert;
pub mod create;
pub mod diff;
pub mod extract;
pub mod filter;
pub mod inspect;
pub mod list;
pub mod log;
pub mod manual;
pub mod mount;
pub mod prune;
pub mod repair;
pub mod snapshot;
pub mod verify;

const REMEDIES: &str = "if it was made with --recovery, try `cz repair`; \
                        otherwise `cz extract --salvage` restores what is whole";
const UNNAMED: &str =
    "if any names lay in the damage, those files are lost too, and cannot be listed";
