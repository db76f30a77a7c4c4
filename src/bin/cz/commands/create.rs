//! `cz create`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{ArgGroup, Args};
use cz::tool::{self, Base, Observer, PackOptions, Replace, Stat};
use cz::{Error, Result, Writer};

use super::create_archive;
use crate::args::{Excluding, Force, Packing};
use crate::file_list;
use crate::report::Report;

const EXAMPLES: &str = "\
Examples:
  cz create docs.cz some/folder
  cz create -9 --recovery 5 photos.cz -C ~/Pictures .
  cz create src.cz . --gitignore --exclude .git
  cz create - some/folder | ssh host cz extract - -C backup";

const FOREIGN_ENDINGS: [&str; 8] = ["zip", "tar", "gz", "tgz", "xz", "bz2", "zst", "7z"];

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Create {
    /// The new archive, or - for standard output
    archive: PathBuf,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    inputs: Inputs,
}

impl Create {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        self.inputs.create(&self.archive, self.force.allows(Replace::Archive), report)
    }
}

/// What to pack, and how.
#[derive(Args)]
#[command(group = ArgGroup::new("lists").args(["files_from", "exclude_from"]).multiple(true))]
pub struct Inputs {
    /// The files and folders to pack
    #[arg(value_name = "PATH", required_unless_present = "files_from")]
    paths: Vec<PathBuf>,
    /// Take the paths as relative to DIR
    #[arg(short = 'C', long, value_name = "DIR")]
    directory: Option<PathBuf>,
    #[command(flatten)]
    excluding: Excluding,
    /// Leave out what git would ignore
    #[arg(long)]
    gitignore: bool,
    /// Read more paths from FILE, one a line; - is standard input
    #[arg(short = 'T', long, value_name = "FILE")]
    files_from: Option<PathBuf>,
    /// The paths in FILE end in NUL, as `find -print0` writes them
    #[arg(long, requires = "lists")]
    null: bool,
    /// Store a folder without what it holds, as for a list that names every file
    #[arg(long)]
    no_recursion: bool,
    /// Store other file systems below the paths as empty folders
    #[arg(long)]
    one_file_system: bool,
    /// Store what symlinks lead to, instead of the links
    #[arg(short = 'L', long)]
    follow_symlinks: bool,
    /// Drop owners, and move later times back to SOURCE_DATE_EPOCH (0 if unset)
    #[arg(long)]
    reproducible: bool,
    #[command(flatten)]
    packing: Packing,
}

impl Inputs {
    pub fn create(&self, archive: &Path, replace: Replace, report: &Arc<Report>) -> Result<()> {
        let output = create_archive(archive, replace)?;
        mention_foreign_ending(archive, report);
        // `cz create -f *.cz` would put the others in place of the first.
        let base = self.directory.clone().unwrap_or(".".into());
        self.paths.iter().try_for_each(|path| output.check_is_not(&base.join(path)))?;
        let size = self.pack(output.file(), output.own_files.clone(), report)?;
        output.commit()?;
        report.close("packed", Some(size));
        Ok(())
    }

    /// Writes one whole segment, and gives its size.
    pub fn pack(&self, out: impl Write, own_files: Vec<Stat>, report: &Arc<Report>) -> Result<u64> {
        let base = self.directory.clone().unwrap_or_default();
        let options = PackOptions {
            excludes: self.excluding.excludes(Base::Source(&base), report)?,
            base,
            no_recursion: self.no_recursion,
            one_file_system: self.one_file_system,
            gitignore: self.gitignore,
            follow_symlinks: self.follow_symlinks,
            reproducible: self.reproducible.then(source_date_epoch).transpose()?,
            own_files,
        };
        let listed = match &self.files_from {
            Some(list) => file_list::read(list, self.null, &options.base)?,
            None => Vec::new(),
        };
        if self.paths.is_empty() && listed.is_empty() {
            report.notice("the list of files is empty");
        }
        let mut writer = Writer::new(out, &self.packing.apply(report.write_options()))?;
        report.show_progress();
        tool::pack(&mut writer, tool::Inputs { named: &self.paths, listed: &listed }, &options)?;
        tool::finish(writer)
    }
}

pub fn mention_foreign_ending(archive: &Path, report: &Report) {
    if archive.extension().is_some_and(|end| FOREIGN_ENDINGS.iter().any(|other| end == *other)) {
        report.notice("the archive is in cz's format, whatever its name says");
    }
}

fn source_date_epoch() -> Result<i64> {
    let Some(text) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|text| !text.is_empty()) else {
        return Ok(0);
    };
    text.to_str().and_then(|text| text.trim().parse().ok()).ok_or_else(|| {
        Error::Invalid(format!("SOURCE_DATE_EPOCH is {text:?}; use whole seconds since 1970"))
    })
}
