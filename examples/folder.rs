//! Packs a folder with parity, and lists the new archive.
//!
//!     cargo run --example folder -- testdata/sample sample.cz

use std::error::Error;

use cz::{Archive, ReadOptions, WriteOptions};

fn main() -> Result<(), Box<dyn Error>> {
    let [_, folder, archive] = &Vec::from_iter(std::env::args_os())[..] else {
        return Err("usage: folder FOLDER NEW.cz".into());
    };
    for warning in cz::pack_folder(folder, archive, &WriteOptions::new().recovery(5))? {
        eprintln!("{warning}");
    }
    for member in Archive::open(archive, &ReadOptions::new())?.members() {
        println!("{:>12} {}", member.size(), cz::escape(member.path()));
    }
    Ok(())
}
