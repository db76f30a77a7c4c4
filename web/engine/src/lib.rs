//! What the page's worker calls: the cz library, over a browser's blobs.
//!
//! Answers and failures are plain objects, whose types are in `web/protocol.ts`.

mod blob;
mod failure;
mod listing;
mod pack;
mod report;
mod save;
mod session;
mod warm_up;
mod zip;

use wasm_bindgen::prelude::*;

/// A panic is thrown with its message. So if the engine stops without one, memory has run out.
#[wasm_bindgen(start)]
pub fn start() {
    std::panic::set_hook(Box::new(|panic| wasm_bindgen::throw_str(&panic.to_string())));
}

fn to_js(value: &serde_json::Value) -> JsValue {
    js_sys::JSON::parse(&value.to_string()).unwrap_throw()
}

/// `fields`, and `blob` beside them.
fn with_blob(fields: &serde_json::Value, blob: &web_sys::Blob) -> JsValue {
    let object = to_js(fields);
    js_sys::Reflect::set(&object, &"blob".into(), blob).unwrap_throw();
    object
}
