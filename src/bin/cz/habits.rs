//! Advice for those who type what gzip, tar or unzip would take.

use std::path::Path;

use clap::error::{ContextKind, ContextValue, Error, ErrorKind};

use crate::secrets::redact;

/// Takes out of clap's message what may be a secret: a key, or a password as in `--encrypt=PASSWORD`.
pub fn without_secrets(mut error: Error) -> Error {
    for kind in [ContextKind::InvalidArg, ContextKind::InvalidSubcommand, ContextKind::InvalidValue]
    {
        let Some(ContextValue::String(typed)) = error.get(kind) else { continue };
        let is_surplus =
            (error.kind(), kind) == (ErrorKind::TooManyValues, ContextKind::InvalidValue);
        let shown = if is_surplus { "...".into() } else { redact(typed).into_owned() };
        if shown != *typed {
            error.remove(ContextKind::Suggested);
            error.insert(kind, ContextValue::String(shown));
        }
    }
    error
}

/// Replaces clap's guess where a habit is the likelier cause.
pub fn explain(mut error: Error) -> Error {
    let typed = |kind| error.get(kind).map(ToString::to_string).unwrap_or_default();
    let (word, flag) = (typed(ContextKind::InvalidSubcommand), typed(ContextKind::InvalidArg));
    let tip = match (error.kind(), &*flag) {
        (ErrorKind::InvalidSubcommand, _) if Path::new(&word).exists() => {
            "files need a command: `cz create NEW.cz FILE` or `cz extract ARCHIVE`; or use < and >"
        }
        (ErrorKind::UnknownArgument, "-f") => {
            "the archive's name needs no -f; `cz extract` replaces files with --overwrite"
        }
        (ErrorKind::UnknownArgument, "-d" | "-o") => "the folder to unpack into is -C DIR",
        (ErrorKind::UnknownArgument, "-r" | "-z") => {
            "cz always compresses, and takes whole folders"
        }
        (ErrorKind::UnknownArgument, "-x" | "-t") => "commands have no dash: `cz x ARCHIVE`",
        _ => return error,
    };
    error.remove(ContextKind::SuggestedSubcommand);
    error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    error
}
