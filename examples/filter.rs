//! Packs standard input to standard output, or unpacks it if given `-d`.
//!
//!     cargo run --example filter <README.md | cargo run --example filter -- -d

use std::io;

use cz::{Decoder, Encoder, ReadOptions, WriteOptions};

fn main() -> io::Result<()> {
    if std::env::args().nth(1).as_deref() == Some("-d") {
        io::copy(&mut Decoder::new(io::stdin(), &ReadOptions::new()), &mut io::stdout())?;
    } else {
        let mut encoder = Encoder::new(io::stdout(), &WriteOptions::new().level(3))?;
        io::copy(&mut io::stdin(), &mut encoder)?;
        encoder.finish()?;
    }
    Ok(())
}
