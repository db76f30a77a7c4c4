//! The command line, and the groups of options that several commands share.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Arg, ArgAction, ArgMatches, Args, Parser, value_parser};
use cz::tool::{Base, Excludes, Members, Observer, Replace, name_bytes, stages, warning};
use cz::{Chain, ReadOptions, Result, WriteOptions};

use crate::commands::Command;
use crate::file_list;
use crate::report::Report;
use crate::size::parse_size;

const EXAMPLES: &str = "\
Examples:
  cz create docs.cz some/folder       pack a folder
  cz list -l docs.cz                  see what is inside
  cz extract docs.cz -C out           unpack it into out/
  cz cat docs.cz some/folder/a.txt    print one file
  pg_dump | cz > db.cz                pack a stream; `cz -d < db.cz` gives it back
  tar -I cz -cf a.tar.cz dir          serve as tar's compressor

Exit status:
  0  all done
  1  finished, but a file was skipped, changed while it was read, lacks metadata, or differs
  2  failed: wrong usage, an I/O error or a limit
  3  the archive is damaged, or is not one that this version can read";

/// Packs folders and streams, giving each block of data the chain of codecs that suits it.
///
/// Without a command, cz packs standard input to standard output, as gzip does.
#[derive(Parser)]
#[command(name = "cz", version, after_help = EXAMPLES, max_term_width = 100)]
#[command(
    override_usage = "cz <COMMAND> [OPTIONS]\n       cz [-1..-9] <in >out\n       cz -d <in >out"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub filter: crate::commands::filter::Filter,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "General options")]
pub struct Common {
    /// Work on N blocks at once [default: one a core]
    #[arg(short = 'j', long, global = true, value_name = "N")]
    threads: Option<usize>,
    /// Use fewer threads, or else fail, rather than more memory for blocks [default: from the machine]
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_size)]
    pub max_memory: Option<u64>,
    /// Print no progress bar, no notices and no closing line
    #[arg(short, long, global = true, overrides_with = "verbose")]
    pub quiet: bool,
    /// Name each file, and give each warning a line of its own
    #[arg(short, long, global = true, overrides_with = "quiet")]
    pub verbose: bool,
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

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Packing options")]
pub struct Packing {
    #[command(flatten)]
    level: Level,
    /// Use this chain, such as bwt+mtf+rle+huffman; of several, each block gets the best
    #[arg(long = "chain", value_name = "CHAIN", long_help = chain_help())]
    chains: Vec<Chain>,
    /// The most bytes in a block, up to 256M [default: the level's]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    block_size: Option<u64>,
    /// Try every chain of the level on every whole block
    #[arg(long)]
    exhaustive: bool,
    /// Add this much parity, from which `cz repair` heals damage
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    pub recovery: Option<u8>,
    /// Decode each block, and compare it, before writing it
    #[arg(long)]
    verify: bool,
}

impl Packing {
    pub fn apply(&self, options: WriteOptions) -> WriteOptions {
        let options = self.level.0.into_iter().fold(options, WriteOptions::level);
        let options = self.chains.iter().cloned().fold(options, WriteOptions::chain);
        with_block_size(options, self.block_size)
            .exhaustive(self.exhaustive)
            .recovery(self.recovery.unwrap_or(0))
            .verify(self.verify)
    }
}

pub fn with_block_size(options: WriteOptions, size: Option<u64>) -> WriteOptions {
    let size = size.map(|size| usize::try_from(size).unwrap_or(usize::MAX));
    size.into_iter().fold(options, WriteOptions::block_size)
}

pub fn chain_help() -> String {
    let stages = stages().map(|(name, variants)| format!("\n  {name:<8} {}", variants.join(" ")));
    format!(
        "Use this chain instead of the level's; of several, each block gets the best. Stages are \
         joined by + and variants by :, as in lzw:full=prune:bits=12+huffman. The stages:\n  store{}",
        stages.map(|line| line.trim_end().to_owned()).collect::<String>()
    )
}

fn parse_percent(text: &str) -> std::result::Result<u8, &'static str> {
    let percent = text.trim().trim_end_matches('%').trim_end().parse().ok();
    percent.filter(|&percent| percent <= 100).ok_or("use a whole number from 0 to 100")
}

/// `-1` to `-9` or `--level N`; the last one counts.
#[derive(Default, PartialEq)]
struct Level(Option<u8>);

const LEVEL_IDS: [&str; 10] = ["level", "1", "2", "3", "4", "5", "6", "7", "8", "9"];

impl Args for Level {
    fn augment_args(command: clap::Command) -> clap::Command {
        let long = Arg::new("level")
            .long("level")
            .value_name("N")
            .value_parser(value_parser!(u8).range(1..=9))
            .help("From 1, the fastest, to 9, the smallest; also written -1 to -9 [default: 6]");
        let digits = LEVEL_IDS[1..]
            .iter()
            .zip('1'..)
            .map(|(&id, digit)| Arg::new(id).short(digit).action(ArgAction::Count).hide(true));
        command.arg(long.overrides_with_all(LEVEL_IDS)).args(digits)
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Level {
    fn from_arg_matches(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
        let given = (1..=9u8).filter(|&level| matches.get_count(LEVEL_IDS[usize::from(level)]) > 0);
        let places = given.map(|level| (matches.index_of(LEVEL_IDS[usize::from(level)]), level));
        let mut places: Vec<_> = places.collect();
        places.sort_unstable();
        // zstd's users type -19, which would otherwise pass for -1 -9.
        if let [(_, first), (_, second), ..] = places[..]
            && std::env::args_os()
                .any(|arg| name_bytes(&arg) == [b'-', b'0' + first, b'0' + second])
        {
            let why = format!("there is no level {first}{second}; the levels are 1 to 9\n");
            return Err(clap::Error::raw(clap::error::ErrorKind::InvalidValue, why));
        }
        Ok(Self(matches.get_one("level").copied().or(places.last().map(|place| place.1))))
    }

    fn update_from_arg_matches(
        &mut self,
        matches: &ArgMatches,
    ) -> std::result::Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|level| *self = level)
    }
}

/// An archive, and the members of it that a command is about.
#[derive(Args)]
pub struct Selection {
    /// The archive, or - for standard input
    pub archive: PathBuf,
    #[command(flatten)]
    pub choice: Choice,
}

/// Which members of an archive are wanted.
#[derive(Args)]
pub struct Choice {
    /// Paths, folders or globs [default: everything]
    #[arg(value_name = "MEMBER")]
    members: Vec<OsString>,
    #[command(flatten)]
    excluding: Excluding,
}

impl Choice {
    pub fn members(&self, report: &Report) -> Result<Arc<Members>> {
        self.members_in(Base::None, report)
    }

    pub fn members_in(&self, base: Base<'_>, report: &Report) -> Result<Arc<Members>> {
        let members = Members::new(self.members.iter().map(name_bytes))?;
        let members = members.without(self.excluding.excludes(base, report)?);
        for member in members.excluded() {
            report.caution(warning(member, "it is a member, but an exclude leaves it out"));
        }
        Ok(Arc::new(members))
    }
}

#[derive(Args)]
pub struct Excluding {
    /// Leave out what matches GLOB, and all below it
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<OsString>,
    /// Read more globs to leave out from FILE, one a line; - is standard input
    #[arg(short = 'X', long, value_name = "FILE")]
    exclude_from: Vec<PathBuf>,
}

impl Excluding {
    pub fn excludes(&self, base: Base<'_>, report: &Report) -> Result<Excludes> {
        let mut patterns = Vec::from_iter(self.exclude.iter().map(|text| name_bytes(text).into()));
        let folder = match base {
            Base::Source(folder) | Base::Destination(folder) => folder,
            Base::None => Path::new(""),
        };
        for list in &self.exclude_from {
            patterns.extend(file_list::read_patterns(list, folder, report)?);
        }
        Excludes::new(&patterns, base)
    }
}

#[derive(Args, Default, PartialEq)]
pub struct SizeLimit {
    /// Fail rather than give more content than this in all
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_size: Option<u64>,
}

impl SizeLimit {
    pub fn apply(&self, options: ReadOptions) -> ReadOptions {
        self.max_size.into_iter().fold(options, ReadOptions::max_size)
    }
}

#[derive(Args)]
pub struct Force {
    /// Replace the output if it exists
    #[arg(short, long)]
    force: bool,
}

impl Force {
    /// What may be replaced, if `-f` allows at most `forced`.
    pub fn allows(&self, forced: Replace) -> Replace {
        if self.force { forced } else { Replace::Nothing }
    }
}
