//! Writes the JavaScript that calls the engine, and its types: `bind ENGINE.wasm FOLDER`.
//!
//! This is all that is needed of the `wasm-bindgen` command. Here the lock file keeps it at the engine's version.

use std::error::Error;

use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments = Vec::from_iter(std::env::args_os().skip(1));
    let [wasm, folder] = &arguments[..] else {
        return Err("usage: bind ENGINE.wasm FOLDER".into());
    };
    let mut bindgen = Bindgen::new();
    bindgen.input_path(wasm).out_name("engine").web(true)?.typescript(true);
    Ok(bindgen.omit_default_module_path(true).remove_name_section(true).generate(folder)?)
}
