//! Sorts errors into the kinds that the page has a message for.

use std::io;

use cz::Error;
use serde_json::{Value, json};
use wasm_bindgen::JsValue;

use cz_view::size::human_size;

pub type Result<T> = std::result::Result<T, Failure>;

pub struct Failure(Value);

pub fn described(error: &Error) -> Value {
    let kind = match error {
        Error::NotAnArchive { .. } => "foreign",
        Error::Unsupported { .. } => "newer",
        Error::NeedsKey { is_password: true, .. } => "needsPassword",
        Error::NeedsKey { .. } => "needsIdentity",
        Error::WrongKey { is_password: true, .. } => "wrongPassword",
        Error::WrongKey { .. } => "wrongIdentity",
        Error::MemoryLimit { .. } => "memory",
        Error::Io { source, .. } if source.kind() == io::ErrorKind::OutOfMemory => "room",
        _ if error.is_bad_archive() => "damaged",
        _ => "other",
    };
    let detail = match error {
        // The rest of the hint is advice for the command line.
        Error::NotAnArchive { hint, .. } => hint.split(';').next().unwrap_or(hint).into(),
        Error::MemoryLimit { needed, limit, .. } => {
            format!("it needs {}, and a page has {}", human_size(*needed), human_size(*limit))
        }
        _ => error.to_string(),
    };
    json!({ "kind": kind, "detail": detail })
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(described(&error))
    }
}

/// The library's own errors come out of a `Read` in this form. Any other is from making a blob.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.downcast::<Error>() {
            Ok(error) => error.into(),
            Err(error) => {
                let kind =
                    if error.kind() == io::ErrorKind::OutOfMemory { "room" } else { "other" };
                Self(json!({ "kind": kind, "detail": error.to_string() }))
            }
        }
    }
}

impl From<Failure> for JsValue {
    fn from(Failure(described): Failure) -> Self {
        crate::to_js(&described)
    }
}
