//! The conformance vectors, as far as every system can hold their trees.

use std::path::Path;

use cz::{At, Entry, EntryKind, ErrorKind, ExtractOptions, Input, ReadOptions, Selection};
use serde_json::Value;

use crate::folder::Folder;
use crate::manifest::{VECTORS, all_vectors, cases, name, options_for};

#[test]
fn cz_passes_every_vector() {
    let vectors = Vec::from_iter(all_vectors().into_iter().flat_map(cases));
    let wrong = Vec::from_iter(
        vectors.iter().filter_map(|vector| Some((&vector["file"], check(vector).err()?))),
    );
    assert!(vectors.len() > 500 && wrong.is_empty(), "{wrong:#?}");
}

fn check(vector: &Value) -> Result<(), String> {
    let f = Folder::new();
    let at = vector["at"].as_u64().map(At::Number);
    let options = at.into_iter().fold(options_for(vector), ReadOptions::at);
    let input = Input::open(Path::new(VECTORS).join(vector["file"].as_str().unwrap()), &options);
    let result = input
        .and_then(|input| input.extract(&Selection::new(), f.path("out"), &ExtractOptions::new()));
    let tree = vector["tree"].as_array().map_or(&[][..], Vec::as_slice);
    let place =
        |item: &Value| Entry::new(name(item, "path").unwrap(), EntryKind::File).to_path_buf();
    // What a system may have to rename, or be unable to make.
    let is_odd = |item: &Value| {
        cfg!(windows) && !matches!(item["type"].as_str(), Some("file" | "dir"))
            || place(item)
                .to_str()
                .is_none_or(|path| Some(&*path.replace('\\', "/")) != item["path"].as_str())
    };
    let is_right = match &result {
        Ok(summary) if summary.damage().is_some() => vector["verdict"] == "reject",
        Ok(summary) if summary.is_complete() => vector["status"] == 0,
        Ok(_) => vector["status"] == 1 || tree.iter().any(is_odd),
        Err(error) if error.kind() == ErrorKind::TooNew => vector["verdict"] == "refuse",
        Err(_) => vector["verdict"] == "reject",
    };
    if !is_right {
        return Err(format!("it ends in {result:?}"));
    }
    for item in tree {
        let path = f.path("out").join(place(item));
        let is_right = match item["type"].as_str() {
            Some("file") => {
                std::fs::read(path).is_ok_and(|bytes| item["crc32"] == crc32fast::hash(&bytes))
            }
            Some("dir") => path.is_dir(),
            _ => path.symlink_metadata().is_ok() || is_odd(item),
        };
        if !is_right {
            return Err(format!("{item} is missing or differs: {result:?}"));
        }
    }
    Ok(())
}
