//! The list of the conformance vectors.

use std::fs;
use std::path::Path;

use cz::ReadOptions;
use serde_json::{Value, json};

pub const VECTORS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/testdata/vectors");

/// The vectors that are one file each.
pub fn manifest() -> Vec<Value> {
    read_list("manifest.jsonl")
}

/// Those, and the archives that are folders.
pub fn all_vectors() -> Vec<Value> {
    [manifest(), read_list("folders.jsonl")].concat()
}

fn read_list(name: &str) -> Vec<Value> {
    let text = fs::read_to_string(Path::new(VECTORS).join(name)).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// A name that the manifest gives as text or in hexadecimal.
pub fn name(object: &Value, key: &str) -> Option<Vec<u8>> {
    let Some(hex) = object[format!("{key}_hex")].as_str() else {
        return object[key].as_str().map(Vec::from);
    };
    (0..hex.len()).step_by(2).map(|i| u8::from_str_radix(&hex[i..i + 2], 16).ok()).collect()
}

pub fn options_for(vector: &Value) -> ReadOptions {
    let keys = [
        vector["password"].as_str().map(cz::Key::password),
        vector["identity"].as_str().map(cz::Key::identity),
    ];
    keys.into_iter().flatten().map(Result::unwrap).fold(ReadOptions::new(), ReadOptions::key)
}

/// The vector itself, and then each earlier snapshot that it lists, as a vector with a number `at`.
pub fn cases(vector: Value) -> Vec<Value> {
    let mut cases = vec![vector.clone()];
    for (index, tree) in vector["snapshots"].as_array().into_iter().flatten().enumerate() {
        let mut case = vector.clone();
        case["at"] = json!(vector["numbers"][index].as_u64().unwrap_or(index as u64 + 1));
        (case["status"], case["verdict"], case["tree"]) = (json!(0), Value::Null, tree.clone());
        cases.push(case);
    }
    cases
}
