//! JSON Lines, with names that need not be UTF-8.

use std::io::{self, Write};
use std::path::Path;

use serde_json::Value;

use crate::urls;

/// Sets `key` to the name as text. If that loses bytes, `KEY_hex` has them all.
pub fn put_name(object: &mut Value, key: &str, name: &[u8]) {
    object[key] = String::from_utf8_lossy(name).into();
    if str::from_utf8(name).is_err() {
        object[format!("{key}_hex")] = hex(name).into();
    }
}

/// An object that starts with a name.
pub fn named(key: &str, name: &[u8], more: Value) -> Value {
    let mut object = Value::Null;
    put_name(&mut object, key, name);
    extend(&mut object, more);
    object
}

/// An object that starts with an archive's name, less any password in a URL.
pub fn for_archive(archive: &Path, more: Value) -> Value {
    match urls::is_url(archive) {
        true => named("archive", urls::redact(&archive.to_string_lossy()).as_bytes(), more),
        false => named("archive", archive.as_os_str().as_encoded_bytes(), more),
    }
}

pub fn extend(object: &mut Value, more: Value) {
    if let Value::Object(more) = more {
        more.into_iter().for_each(|(key, value)| object[key] = value);
    }
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// JSON lets DEL and the C1 controls stand bare, but a terminal would obey them.
pub fn write_line(out: &mut dyn Write, object: &Value) -> io::Result<()> {
    let mut line = object.to_string();
    while let Some(control) = line.chars().find(|c| c.is_control()) {
        line = line.replace(control, &format!("\\u{:04x}", u32::from(control)));
    }
    writeln!(out, "{line}")
}
