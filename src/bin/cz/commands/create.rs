//! `cz create`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{ArgGroup, Args};
use cz::{Output, Pack, Replace, Summary, WriteOptions};
use cz_os::descriptors::STDOUT_PATH;
use serde_json::json;

use crate::args::{Excluding, Force, Packing, VolumeSize};
use crate::dumps::Dumps;
use crate::failure::{Failure, Result, shown};
use crate::report::Report;
use crate::sealing::Sealing;
use crate::standard_input::is_standard;
use crate::summary::JsonSummary;
use crate::{file_list, open};

const EXAMPLES: &str = "\
Examples:
  cz create docs.cz some/folder
  cz create -9 --recovery 5 photos.cz -C ~/Pictures .
  cz create src.cz . --gitignore --exclude .git
  cz create --dedup vms.cz images
  cz create --encrypt --volume-size 4G disk.cz photos
  cz create - some/folder | ssh host cz extract - -C backup";

const FOREIGN_ENDINGS: [&str; 8] = ["zip", "tar", "gz", "tgz", "xz", "bz2", "zst", "7z"];

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Create {
    /// The new archive: a file, a new folder if it ends in /, or - for standard output
    archive: PathBuf,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    volume_size: VolumeSize,
    #[command(flatten)]
    inputs: Inputs,
}

impl Create {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        self.inputs.summarize(&self.archive, report, || self.create(report).map(Some))
    }

    fn create(&self, report: &Arc<Report>) -> Result<Summary> {
        let replace = self.force.allows(Replace::Archive);
        let output = open::new_archive(
            &self.archive,
            replace,
            self.volume_size.bytes,
            "the archive's name comes first",
        )?;
        let (pack, options) = self.inputs.prepare(&self.archive, &output, false, report)?;
        let summary = pack.write(output, &options)?;
        let first_volume = self.archive.with_added_extension("001");
        if self.volume_size.bytes.is_none() && first_volume.exists() {
            report.notice(&format!("{} is kept, and is no part of it", shown(&first_volume)));
        }
        report.close("packed", summary.written());
        Ok(summary)
    }
}

/// What to pack, and how.
#[derive(Args)]
#[command(group = ArgGroup::new("lists").args(["files_from", "exclude_from"]).multiple(true))]
pub struct Inputs {
    /// The files and folders to pack
    #[arg(value_name = "PATH", required_unless_present_any = ["files_from", "commands", "stdin_name"])]
    paths: Vec<PathBuf>,
    /// Take the paths as relative to DIR
    #[arg(short = 'C', long, value_name = "DIR")]
    directory: Option<PathBuf>,
    #[command(flatten)]
    excluding: Excluding,
    /// Leave out what git would ignore
    #[arg(long)]
    gitignore: bool,
    /// Leave out what lies beside a CACHEDIR.TAG
    #[arg(long)]
    exclude_caches: bool,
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
    dumps: Dumps,
    #[command(flatten)]
    summary: JsonSummary,
    #[command(flatten)]
    packing: Packing,
    #[command(flatten)]
    sealing: Sealing,
}

impl Inputs {
    /// Does the `work` of packing, and prints any summary. `work` gives `None` if it has reported a failure.
    pub fn summarize(
        &self,
        archive: &Path,
        report: &Arc<Report>,
        work: impl FnOnce() -> Result<Option<Summary>>,
    ) -> Result<()> {
        if self.summary.json && (is_standard(archive) || archive == Path::new(STDOUT_PATH)) {
            return Err(Failure::usage(
                "--json needs standard output, so the archive must be a file",
            ));
        }
        let to_json = |summary: &Summary| {
            let added = summary.written().unwrap_or(0);
            json!({ "snapshot": summary.snapshot(), "files": summary.files(), "size": summary.bytes(), "added": added })
        };
        self.summary.around(archive, to_json(&Summary::default()), report, |fields| {
            work().map(|summary| summary.iter().for_each(|summary| *fields = to_json(summary)))
        })
    }

    /// What to pack into `archive`, and how. It also starts the progress bar.
    pub fn prepare(
        &self,
        archive: &Path,
        output: &Output<'_>,
        may_append: bool,
        report: &Arc<Report>,
    ) -> Result<(Pack, WriteOptions)> {
        let has_foreign_ending = archive
            .extension()
            .is_some_and(|end| FOREIGN_ENDINGS.iter().any(|other| end.eq_ignore_ascii_case(other)));
        if has_foreign_ending && !output.is_appending() {
            report.caution("the archive is in cz's format, whatever its name says");
        }
        let pack = self.to_pack(report)?;
        let mut options = self.packing.apply(report.write_options());
        match (output.is_appending(), output.is_sealed()) {
            (false, _) => options = self.sealing.apply(options, may_append, report)?,
            (true, false) if self.sealing.is_asked_for() => {
                return Err(Failure::usage(
                    "the archive is not sealed; `cz convert` can seal a copy",
                ));
            }
            (true, false) => {}
            (true, true) => options = self.sealing.apply_to_sealed(options, report)?,
        }
        report.show_progress();
        Ok((pack, options))
    }

    fn to_pack(&self, report: &Report) -> Result<Pack> {
        let base = self.directory.clone().unwrap_or_default();
        let dash = Path::new("-");
        if self.paths.iter().any(|path| path == dash) && base.join(dash).symlink_metadata().is_err()
        {
            return Err(Failure::usage(
                "there is no file named -; `--stdin-name NAME` or `cz > ARCHIVE` packs standard input, and `-T -` reads names from it",
            ));
        }
        let excludes = self.excluding.patterns(&base, report)?;
        let latest = self.reproducible.then(source_date_epoch).transpose()?;
        let listed = match &self.files_from {
            Some(list) => file_list::read(list, self.null, &base)?,
            None => Vec::new(),
        };
        if self.paths.is_empty() && listed.is_empty() && self.dumps.is_empty() {
            report.notice("the list of files is empty");
        }
        let paths = open::expand(&base, &self.paths);
        let pack = Pack::new()
            .base(base)
            .recursive(!self.no_recursion)
            .one_file_system(self.one_file_system)
            .gitignore(self.gitignore)
            .exclude_caches(self.exclude_caches)
            .follow_symlinks(self.follow_symlinks);
        let pack = latest.into_iter().fold(self.dumps.apply(pack)?, Pack::reproducible);
        let pack = excludes.iter().fold(pack, Pack::exclude);
        let pack = self.excluding.includes().fold(pack, Pack::include);
        Ok(listed.into_iter().fold(paths.iter().fold(pack, Pack::path), Pack::listed_path))
    }
}

fn source_date_epoch() -> Result<i64> {
    let Some(text) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|text| !text.is_empty()) else {
        return Ok(0);
    };
    text.to_str().and_then(|text| text.trim().parse().ok()).ok_or_else(|| {
        Failure::Usage(format!("SOURCE_DATE_EPOCH is {text:?}; use whole seconds since 1970"))
    })
}
