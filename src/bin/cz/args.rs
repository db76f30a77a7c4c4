//! The groups of options that several commands share.

use std::borrow::Cow;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Arg, ArgAction, ArgMatches, Args, value_parser};
use cz::{Chain, Input, ReadOptions, Replace, Selection, WriteOptions};
use cz_os::name_bytes;

use crate::dates::{TypedAt, parse_at};
use crate::failure::Result;
use crate::file_list;
use crate::report::Report;
use cz_view::size::parse_size;

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Packing options")]
pub struct Packing {
    #[command(flatten)]
    level: LevelFlag,
    /// Use only chains that unpack at zstd's speed; higher levels then search harder
    #[arg(long, conflicts_with = "chains")]
    fast_unpack: bool,
    /// Make any one member quick to read, also over HTTP: small blocks, quick chains, an index of names
    #[arg(long)]
    random_access: bool,
    /// Use this chain, such as bwt+mtf+rle+huffman; of several, each block gets the best
    #[arg(long = "chain", value_name = "CHAIN", long_help = chain_help())]
    chains: Vec<Chain>,
    /// The most bytes in a block, up to 256M [default: the level's]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    block_size: Option<u64>,
    /// Try every chain of the level on every whole block
    #[arg(long)]
    exhaustive: bool,
    /// Store content once, however far apart it repeats; reading from a pipe then takes a temporary file
    #[arg(long)]
    dedup: bool,
    /// Add this much parity, 0 to 100 %, from which `cz repair` heals damage
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    recovery: Option<u8>,
    /// Decode each block, and compare it, before writing it
    #[arg(long)]
    verify: bool,
}

impl Packing {
    pub fn apply(&self, options: WriteOptions) -> WriteOptions {
        let options = self.level.0.into_iter().fold(options, WriteOptions::level);
        let options = self.chains.iter().cloned().fold(options, WriteOptions::chain);
        let options = self.recovery.into_iter().fold(options, WriteOptions::recovery);
        let options = options
            .fast_unpack(self.fast_unpack)
            .dedup(self.dedup)
            .random_access(self.random_access);
        with_block_size(options, self.block_size).exhaustive(self.exhaustive).verify(self.verify)
    }
}

pub fn with_block_size(options: WriteOptions, size: Option<u64>) -> WriteOptions {
    let size = size.map(|size| usize::try_from(size).unwrap_or(usize::MAX));
    size.into_iter().fold(options, WriteOptions::block_size)
}

pub fn chain_help() -> String {
    format!(
        "Use this chain instead of the level's; of several, each block gets the best. Stages are \
         joined by + and variants by :, as in lzw:full=prune:bits=12+huffman. The stages:{}",
        Chain::stage_table().lines().map(|line| format!("\n  {line}")).collect::<String>()
    )
}

fn parse_percent(text: &str) -> std::result::Result<u8, &'static str> {
    let percent = text.trim().trim_end_matches('%').trim_end().parse().ok();
    percent.filter(|&percent| percent <= 100).ok_or("use a whole number from 0 to 100")
}

/// `-1` to `-9` or `--level N`; the last one counts.
#[derive(Default, PartialEq)]
struct LevelFlag(Option<u8>);

const LEVEL_IDS: [&str; 10] = ["level", "1", "2", "3", "4", "5", "6", "7", "8", "9"];

impl Args for LevelFlag {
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

impl clap::FromArgMatches for LevelFlag {
    fn from_arg_matches(matches: &ArgMatches) -> std::result::Result<Self, clap::Error> {
        let given = (1..=9u8).filter(|&level| matches.get_count(LEVEL_IDS[usize::from(level)]) > 0);
        let places = given.map(|level| (matches.index_of(LEVEL_IDS[usize::from(level)]), level));
        let mut places: Vec<_> = places.collect();
        places.sort_unstable();
        // zstd's users type -19, which would otherwise pass for -1 -9.
        if let [(_, first), (_, second), ..] = places[..]
            && std::env::args_os()
                .any(|arg| *name_bytes(&arg) == [b'-', b'0' + first, b'0' + second])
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

/// Which members of an archive are wanted.
#[derive(Args)]
pub struct Members {
    /// Paths, folders or globs [default: everything]
    #[arg(value_name = "MEMBER")]
    members: Vec<OsString>,
    #[command(flatten)]
    excluding: Excluding,
}

impl Members {
    /// Lists of excludes may name files in `folder`.
    pub fn selection(&self, folder: &Path, report: &Report) -> Result<Selection> {
        let members = self.members.iter().map(name_bytes);
        let selection = members.fold(Selection::new(), Selection::member);
        let selection = self.excluding.includes().fold(selection, Selection::include);
        Ok(self.excluding.patterns(folder, report)?.iter().fold(selection, Selection::exclude))
    }

    pub fn are_all(&self) -> bool {
        let Excluding { exclude, exclude_from, .. } = &self.excluding;
        self.members.is_empty() && exclude.is_empty() && exclude_from.is_empty()
    }
}

#[derive(Args)]
pub struct Encoding {
    /// Read a zip's names as NAME, such as shift_jis, gbk or cp866, unless it marks them as UTF-8
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

impl Encoding {
    pub fn apply(&self, input: Input<'static>) -> Input<'static> {
        self.encoding.as_deref().into_iter().fold(input, Input::encoding)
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
    /// Bring back what matches GLOB from the excludes
    #[arg(long, value_name = "GLOB")]
    include: Vec<OsString>,
}

impl Excluding {
    pub fn patterns(&self, folder: &Path, report: &Report) -> Result<Vec<Vec<u8>>> {
        let mut patterns =
            Vec::<Vec<u8>>::from_iter(self.exclude.iter().map(|text| name_bytes(text).into()));
        for list in &self.exclude_from {
            patterns.extend(file_list::read_patterns(list, folder, report)?);
        }
        for pattern in patterns.iter().filter(|pattern| pattern.starts_with(b"!")) {
            let reason =
                "this excludes names that start with !; to bring a path back, use --include";
            report.mention(pattern, reason);
        }
        if !["--exclude", "--exclude-from", "--gitignore", "--exclude-caches"]
            .iter()
            .any(|f| report.flags.is_given(f))
        {
            report.unused(&["--include"], "it only brings back what an exclude leaves out");
        }
        Ok(patterns)
    }

    pub fn includes(&self) -> impl Iterator<Item = Cow<'_, [u8]>> {
        self.include.iter().map(name_bytes)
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
pub struct SnapshotChoice {
    /// Read this snapshot: a number, or the last one up to a date such as 2026-03-01 [default: the latest]
    #[arg(long, value_name = "SNAPSHOT", value_parser = parse_at)]
    at: Option<TypedAt>,
}

impl SnapshotChoice {
    pub fn apply(&self, options: ReadOptions, report: &Report) -> ReadOptions {
        self.at.iter().map(|typed| typed.at(report)).fold(options, ReadOptions::at)
    }
}

#[derive(Args)]
pub struct VolumeSize {
    /// Split the archive into files of this size, called NAME.001, NAME.002 and so on
    #[arg(long = "volume-size", value_name = "SIZE", value_parser = parse_size)]
    pub bytes: Option<u64>,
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
