//! The options of every command.

use clap::Args;
use cz::{ReadOptions, WriteOptions};

use crate::keys::KeyFiles;
use cz_view::size::parse_size;

#[derive(Args, Clone)]
#[command(next_help_heading = "General options")]
pub struct Common {
    /// Work with N threads [default: one a core]
    #[arg(short = 'j', long, global = true, value_name = "N")]
    threads: Option<usize>,
    /// Use fewer threads, or else fail, rather than more memory for blocks [default: from the machine]
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_size)]
    max_memory: Option<u64>,
    /// Print no progress bar, no notices and no closing line
    #[arg(short, long, global = true, overrides_with = "verbose")]
    pub quiet: bool,
    /// Name each file, and give each warning a line of its own
    #[arg(short, long, global = true, overrides_with = "quiet")]
    pub verbose: bool,
    #[command(flatten)]
    pub key_files: KeyFiles,
}

impl Common {
    pub fn write_options(&self) -> WriteOptions {
        let options = WriteOptions::new().threads(self.threads.unwrap_or(0));
        self.max_memory.into_iter().fold(options, WriteOptions::max_memory)
    }

    pub fn read_options(&self) -> ReadOptions {
        let options = ReadOptions::new().threads(self.threads.unwrap_or(0));
        self.max_memory.into_iter().fold(options, ReadOptions::max_memory)
    }
}
