//! What the page hears of an operation: its progress, and its trouble.

use std::sync::{Arc, Mutex};

use cz::{Block, Error, Observer, Severity, Summary, Warning, escape};
use js_sys::Function;
use serde_json::{Value, json};
use wasm_bindgen::JsValue;

use crate::failure::described;
use cz_view::block_row;
use cz_view::blocks::BlockRow;
use cz_view::map::{MAX_NAMES_A_BLOCK, block_map};

/// The page lists no more notes than this, and counts the rest.
const MAX_NOTES: usize = 200;
/// A map of more blocks, or with more names, would stall the page.
const MAX_BLOCKS: usize = 5000;
const MAX_NAMES: usize = 50_000;

pub struct Reporter {
    /// Takes the bytes that are done, and their total.
    on_progress: Function,
    notes: Mutex<(Vec<String>, u64)>,
    /// The first that an operation has passed over.
    damage: Mutex<Option<Value>>,
}

impl Reporter {
    pub fn new(on_progress: &Function) -> Arc<Self> {
        Arc::new(Self {
            on_progress: on_progress.clone(),
            notes: Mutex::default(),
            damage: Mutex::default(),
        })
    }

    pub fn note(&self, path: &[u8], reason: &str) {
        let (notes, count) = &mut *self.notes.lock().unwrap();
        *count += 1;
        if notes.len() < MAX_NOTES {
            notes.push(format!("{}: {reason}", escape(path)));
        }
    }

    /// All trouble since the last call. `damage` goes before any that was heard of.
    pub fn take_trouble(&self, damage: Option<&Error>) -> Value {
        let (notes, count) = std::mem::take(&mut *self.notes.lock().unwrap());
        let damage = damage.map(described).or(self.damage.lock().unwrap().take());
        json!({ "damage": damage, "notes": notes, "noteCount": count })
    }

    pub fn outcome(&self, summary: &Summary) -> Value {
        let trouble = self.take_trouble(summary.damage());
        json!({ "files": summary.files(), "bytes": summary.bytes(), "trouble": trouble })
    }
}

impl Observer for Reporter {
    fn progress(&self, done: u64, total: Option<u64>) {
        let [done, total] = [done, total.unwrap_or(0)].map(|bytes| JsValue::from(bytes as f64));
        // Progress that is not shown does no harm.
        let _ = self.on_progress.call2(&JsValue::NULL, &done, &total);
    }

    fn damage(&self, error: &Error) {
        self.damage.lock().unwrap().get_or_insert_with(|| described(error));
    }

    fn warning(&self, warning: &Warning) {
        if warning.severity() != Severity::Note {
            self.note(warning.path(), warning.reason());
        }
    }
}

/// Gathers blocks for the map that `cz inspect --html` draws.
#[derive(Default)]
pub struct MapBuilder {
    rows: Vec<BlockRow>,
    names: usize,
    left_out: u64,
}

impl MapBuilder {
    pub fn add(&mut self, block: Block) -> cz::Result<()> {
        if self.rows.len() == MAX_BLOCKS {
            self.left_out += 1;
            return Ok(());
        }
        let row = block_row!(&block, if self.names < MAX_NAMES { MAX_NAMES_A_BLOCK } else { 1 });
        self.names += row.files.len();
        self.rows.push(row);
        Ok(())
    }

    pub fn finish(self) -> Value {
        let html = block_map(&self.rows);
        json!({ "html": html, "blocks": self.rows.len(), "leftOut": self.left_out })
    }
}
