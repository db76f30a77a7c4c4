//! Builds an archive in memory with chains of its own choosing, and reads it as a pipe would.
//!
//!     cargo run --example entries

use std::error::Error;
use std::io::{Read, Write};

use cz::{Entry, EntryKind, ReadOptions, StreamReader, WriteOptions, Writer};

fn main() -> Result<(), Box<dyn Error>> {
    let options =
        WriteOptions::new().chain("bwt+mtf+rle+huffman".parse()?).chain("lzw+huffman".parse()?);
    let mut writer = Writer::new(Vec::new(), &options)?;
    for table in 2..=9 {
        let text: String = (1..=99).map(|n| format!("{n} x {table} = {}\n", n * table)).collect();
        // Both names share one content, which is stored once.
        let names = ["tables", "copies"].map(|folder| format!("{folder}/{table}.txt"));
        let mut file = writer.start_file(&names.map(|path| Entry::new(path, EntryKind::File)))?;
        file.write_all(text.as_bytes())?;
        file.finish()?;
    }
    let archive = writer.finish()?;
    println!("the archive has {} bytes", archive.len());

    let mut reader = StreamReader::new(&archive[..], &ReadOptions::new().max_size(1 << 20));
    while let Some(mut item) = reader.next_item()? {
        let size = item.read_to_end(&mut Vec::new())?;
        // Identical files and hard links come as one item, so every entry counts.
        for entry in item.entries() {
            println!("{}: {size} bytes", cz::escape(entry.path()));
        }
    }
    Ok(())
}
