//! Packs the files that were picked.

use cz::{Entry, EntryKind, Input, Key, ReadOptions, Timestamp, WriteOptions, Writer};
use js_sys::Function;
use serde_json::json;
use wasm_bindgen::prelude::*;
use web_sys::File;

use crate::blob::{BlobReader, BlobWriter};
use crate::failure::Result;
use crate::report::{MapBuilder, Reporter};
use crate::with_blob;

/// A browser shows no modes, owners or links, and no time of a folder.
#[wasm_bindgen]
#[derive(Default)]
pub struct Packer {
    items: Vec<(Entry, Option<File>)>,
}

fn timestamp(milliseconds: f64) -> Timestamp {
    let milliseconds = milliseconds as i64;
    Timestamp::new(milliseconds.div_euclid(1000), milliseconds.rem_euclid(1000) as u32 * 1_000_000)
}

#[wasm_bindgen]
impl Packer {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    /// Without a file, it is an empty folder. Other folders need no entry.
    pub fn add(&mut self, path: &str, file: Option<File>) {
        let (kind, time) = match &file {
            Some(file) => (EntryKind::File, file.last_modified()),
            None => (EntryKind::Directory, js_sys::Date::now()),
        };
        self.items.push((Entry::new(path, kind).with_mtime(timestamp(time)), file));
    }

    /// `chain` takes the place of the level's chains.
    pub fn pack(
        mut self,
        level: u8,
        chain: Option<String>,
        password: Option<String>,
        on_progress: &Function,
    ) -> Result<JsValue> {
        // No one knows what a browser's compiler makes of the codecs, so each block is decoded again.
        let mut options = WriteOptions::new().threads(1).level(level).verify(true);
        let mut read_options = ReadOptions::new().threads(1);
        if let Some(chain) = chain {
            options = options.chain(chain.parse()?);
        }
        if let Some(password) = password {
            let key = Key::password(&password)?;
            (options, read_options) = (options.key(key.clone()), read_options.key(key));
        }
        // The order in which the command walks a tree.
        self.items.sort_by(|a, b| a.0.path().cmp(b.0.path()));
        let (entries, files): (Vec<Entry>, Vec<Option<File>>) = self.items.into_iter().unzip();

        let mut writer =
            Writer::new(BlobWriter::default(), &options.observer(Reporter::new(on_progress)))?;
        let open = |index: usize| {
            Ok(BlobReader::new(files[index].as_ref().expect("only files are opened")))
        };
        writer.add_all(&entries, open)?;

        let (blob, mut map) = (writer.finish()?.finish()?, MapBuilder::default());
        Input::from_seekable(BlobReader::new(&blob), &read_options)?
            .blocks(|block| map.add(block))?;
        Ok(with_blob(&json!({ "map": map.finish() }), &blob))
    }
}

/// The stages and their variants, one a line.
#[wasm_bindgen]
pub fn stage_table() -> String {
    cz::Chain::stage_table()
}
