//! Packs a folder with progress and an exclude, appends a note, verifies the archive, and reads the
//! middle of its largest file. It needs none of the crate's features.
//!
//!     cargo run --no-default-features --example backup -- testdata/sample sample.cz

use std::error::Error;
use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

use cz::{
    Archive, Entry, EntryKind, Input, Observer, Output, Pack, ReadOptions, Replace, Warning,
    WriteOptions, Writer, escape,
};

struct Progress;

impl Observer for Progress {
    fn progress(&self, done: u64, total: Option<u64>) {
        eprintln!("{done} of {} bytes", total.unwrap_or(done));
    }

    fn warning(&self, warning: &Warning) {
        eprintln!("{warning}");
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let [_, folder, path] = &Vec::from_iter(std::env::args_os())[..] else {
        return Err("usage: backup FOLDER NEW.cz".into());
    };
    let (writing, reading) = (WriteOptions::new().level(3), ReadOptions::new());

    let pack = Pack::new().base(folder).path(".").exclude("*.wav");
    let output = Output::create(path, Replace::Nothing)?;
    let packed = pack.write(output, &writing.clone().observer(Arc::new(Progress)))?;
    if !packed.is_complete() {
        return Err("some files could not be packed".into());
    }
    println!("packed {} files", packed.files());

    let mut writer = Writer::new(Output::append(path, &reading)?, &writing)?;
    writer.add_file(&Entry::new("NOTE", EntryKind::File), &b"sounds are left out\n"[..])?;
    println!("appended {} bytes", writer.finish()?.commit()?);

    println!("verified {} files", Input::open(path, &reading)?.verify()?.files());

    let archive = Archive::open(path, &reading)?;
    let files = archive.members().filter(|member| member.is_file());
    let largest = files.max_by_key(|file| file.size()).ok_or("there are no files")?;
    let (mut content, mut middle) = (largest.open()?, Vec::new());
    content.seek(SeekFrom::Start(largest.size() / 2))?;
    content.take(40).read_to_end(&mut middle)?;
    println!("the middle of {}: {}", escape(largest.path()), escape(&middle));
    Ok(())
}
