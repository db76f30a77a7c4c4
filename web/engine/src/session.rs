//! One archive, and the operations on it.

use std::sync::Arc;

use cz::{Archive, At, Input, Key, Member, ReadOptions};
use js_sys::{Function, Uint8Array};
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;
use web_sys::Blob;

use crate::blob::BlobReader;
use crate::failure::Result;
use crate::listing::{Tree, path_of};
use crate::report::{MapBuilder, Reporter};
use crate::{save, to_js, with_blob};

#[wasm_bindgen]
pub struct Session {
    reader: BlobReader,
    options: ReadOptions,
    reporter: Arc<Reporter>,
}

#[wasm_bindgen]
impl Session {
    /// `slices` are all of `blob`, cut evenly, or else there are none.
    #[wasm_bindgen(constructor)]
    pub fn new(
        blob: &Blob,
        slices: Vec<Uint8Array>,
        password: Option<String>,
        identities: Vec<String>,
        on_progress: &Function,
    ) -> Result<Session> {
        let reporter = Reporter::new(on_progress);
        let mut options = ReadOptions::new().threads(1).observer(reporter.clone());
        let passwords = password.iter().map(|password| Key::password(password));
        for key in passwords.chain(identities.iter().map(|identity| Key::identity(identity))) {
            options = options.key(key?);
        }
        Ok(Self { reader: BlobReader::new(blob).with_slices(slices), options, reporter })
    }

    fn input(&self, options: &ReadOptions) -> Result<Input<'static>> {
        // An operation that failed may have left some.
        self.reporter.take_trouble(None);
        Ok(Input::from_seekable(self.reader.clone(), options)?)
    }

    /// Reads the names of a snapshot, or of the last. Nameless streams get `stream_name`.
    pub fn open(&self, snapshot: Option<f64>, salvages: bool, stream_name: &str) -> Result<Opened> {
        let mut options = self.options.clone();
        if let Some(number) = snapshot {
            options = options.at(At::Number(number as u64));
        }
        let (archive, summary) = self.input(&options)?.salvage(salvages).into_archive()?;
        let trouble = self.reporter.take_trouble(summary.damage());
        let stream_name = free_name(&archive, stream_name);
        Ok(Opened { tree: Tree { archive, stream_name }, reporter: self.reporter.clone(), trouble })
    }

    /// Those that can be found. Any damage is for the other operations to report.
    pub fn snapshots(&self, salvages: bool) -> Result<JsValue> {
        let mut found = Vec::new();
        let listed = self.input(&self.options)?.salvage(salvages).snapshots(|snapshot| {
            let time = snapshot.time().map(|time| time.seconds());
            found.push(
                json!({ "number": snapshot.number(), "time": time, "files": snapshot.files() }),
            );
            cz::Result::Ok(())
        });
        match listed {
            Err(error) if !error.is_bad_archive() => Err(error.into()),
            _ => Ok(to_js(&found.into())),
        }
    }

    /// It is the file that is in question, so `slices` must have been fetched anew.
    pub fn verify(&self, slices: Vec<Uint8Array>) -> Result<JsValue> {
        self.reporter.take_trouble(None);
        let input = Input::from_seekable(self.reader.with_slices(slices), &self.options)?;
        let summary = input.salvage(true).verify()?;
        Ok(to_js(&self.reporter.outcome(&summary)))
    }

    /// Blocks that are damaged are left out.
    pub fn map(&self) -> Result<JsValue> {
        let mut map = MapBuilder::default();
        let read = self.input(&self.options)?.salvage(true).decoded_blocks(|block| map.add(block));
        match read {
            Err(error) if !error.is_bad_archive() => Err(error.into()),
            read => {
                let trouble = self.reporter.take_trouble(read.err().as_ref());
                Ok(to_js(&json!({ "map": map.finish(), "trouble": trouble })))
            }
        }
    }
}

/// The first of `name`, `name.2`, `name.3` and so on that no member has.
fn free_name(archive: &Archive, name: &str) -> String {
    // A name that only an entry which is left out has is free.
    let is_taken = |name: &String| {
        let is_top = |member: &Member<'_>| {
            member.path().split(|&byte| byte == b'/').next() == Some(name.as_bytes())
        };
        archive.get(name).is_some() && archive.tree().0.iter().any(is_top)
    };
    let mut names = std::iter::once(name.into()).chain((2..).map(|n| format!("{name}.{n}")));
    names.find(|name| archive.get("").is_none() || !is_taken(name)).unwrap_or_default()
}

/// The members of one snapshot. Each is known by an id: its path, with a character for each byte.
#[wasm_bindgen]
pub struct Opened {
    tree: Tree,
    reporter: Arc<Reporter>,
    trouble: Value,
}

#[wasm_bindgen]
impl Opened {
    pub fn outcome(&self) -> JsValue {
        let (files, bytes) = self.tree.totals();
        to_js(&json!({ "files": files, "bytes": bytes, "trouble": self.trouble }))
    }

    pub fn list(&self, folder: &str, limit: usize) -> Result<JsValue> {
        Ok(to_js(&self.tree.list(&path_of(folder), limit)?))
    }

    pub fn search(&self, query: &str, limit: usize) -> JsValue {
        to_js(&self.tree.search(query, limit))
    }

    pub fn save_file(&self, id: &str) -> Result<Blob> {
        save::file(&self.tree.archive, &path_of(id))
    }

    /// These members and all below them, or else everything.
    pub fn save_zip(&self, ids: Option<Vec<String>>) -> Result<JsValue> {
        self.reporter.take_trouble(None);
        let paths = ids.map(|ids| ids.iter().map(|id| path_of(id)).collect());
        let (outcome, blob) = save::zip(&self.tree, paths.as_ref(), &self.reporter)?;
        Ok(with_blob(&outcome, &blob))
    }
}
