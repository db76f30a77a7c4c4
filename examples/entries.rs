//! Builds an archive in memory with chains of its own choosing, and reads it as a pipe would.
//!
//!     cargo run --example entries

use std::error::Error;
use std::io::Read;

use cz::{Entry, EntryKind, ReadOptions, StreamReader, WriteOptions, Writer};

fn main() -> Result<(), Box<dyn Error>> {
    let options =
        WriteOptions::new().chain("bwt+mtf+rle+huffman".parse()?).chain("lzw+huffman".parse()?);
    let mut writer = Writer::new(Vec::new(), &options)?;
    for table in 2..=9 {
        let text: String = (1..=99).map(|n| format!("{n} x {table} = {}\n", n * table)).collect();
        let entry = Entry::new(format!("tables/{table}.txt"), EntryKind::File);
        writer.add_file(&entry, text.as_bytes())?;
    }
    let archive = writer.finish()?;
    println!("the archive has {} bytes", archive.len());

    let mut reader = StreamReader::new(&archive[..], &ReadOptions::new().max_size(1 << 20));
    while let Some(mut item) = reader.next_item()? {
        let size = item.read_to_end(&mut Vec::new())?;
        println!("{}: {size} bytes", item.entries()[0].path().escape_ascii());
    }
    Ok(())
}
