//! `cz convert`.

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use cz::{Input, Replace};
use cz_os::descriptors::is_device_path;

use crate::args::{Encoding, Force, Members, Packing, SizeLimit, SnapshotChoice, VolumeSize};
use crate::failure::{Failure, Result, shown};
use crate::report::Report;
use crate::sealing::Resealing;
use crate::{flags, open};

const EXAMPLES: &str = "\
Examples:
  cz convert release.tar.gz release.cz
  cz convert photos.zip photos.cz
  curl -L $URL/src.tar.xz | cz convert - src.cz
  cz convert docs.cz - | tar -tvf -
  cz convert backup.tar etc.cz etc --exclude '*.bak'
  cz convert -9 old.cz smaller.cz
  cz convert home.cz backups/
  cz convert sealed.cz new-password.cz --encrypt";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Convert {
    /// A cz, zip, 7z or tar archive, told by its content; - is standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A name ending in .cz, .tar, .tar.gz or .tgz, or a new folder; - is standard output, as tar if IN is cz
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    members: Members,
    #[command(flatten)]
    encoding: Encoding,
    #[command(flatten)]
    snapshot: SnapshotChoice,
    /// Keep only the last N snapshots [default: all]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keep_last: Option<NonZero<u64>>,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    volume_size: VolumeSize,
    #[command(flatten)]
    limit: SizeLimit,
    #[command(flatten)]
    packing: Packing,
    #[command(flatten)]
    sealing: Resealing,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum OutputFormat {
    Cz,
    Tar,
    TarGz,
}

fn parse_count(text: &str) -> std::result::Result<NonZero<u64>, &'static str> {
    text.parse().or(Err("use a whole number from 1"))
}

impl Convert {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let selection = self.members.selection(Path::new(""), report)?;
        let options = match self.sealing.may_take_password(&report.keys()) {
            true => report.keyless_options(),
            false => report.read_options(),
        };
        let options = self.snapshot.apply(self.limit.apply(options), report);
        open::refuse_url(&self.output)?;
        let input = open::archive(&self.input, &options, report)?;
        let mut input =
            self.keep_last.into_iter().fold(self.encoding.apply(input), Input::keep_last);
        let format = self.output_format(input.is_cz()?)?;
        if format != OutputFormat::Cz && self.sealing.is_asked_for() {
            return Err(Failure::usage("a tar cannot be sealed; give OUT a name that ends in .cz"));
        }
        if format != OutputFormat::Cz {
            report.unused(&flags::names_in::<Packing>(), "OUT is a tar, and not a cz archive");
        }
        let replace = self.force.allows(Replace::Anything);
        let output = match open::is_folder(&self.output) && format == OutputFormat::Cz {
            true => open::new_folder(&self.output, self.volume_size.bytes),
            false => open::new_file(&self.output, replace, self.volume_size.bytes),
        }?;
        let options = self.packing.apply(report.write_options());
        let options = self.sealing.apply(options, input.unlock()?, report)?;
        report.show_progress();
        let summary = match format {
            OutputFormat::Cz => input.convert_to_cz(&selection, output, &options),
            OutputFormat::Tar => input.convert_to_tar(&selection, output),
            OutputFormat::TarGz => input.convert_to_tar_gz(&selection, output),
        }?;
        report.close("converted", summary.written().filter(|_| format == OutputFormat::Cz));
        Ok(())
    }

    fn output_format(&self, is_from_cz: bool) -> Result<OutputFormat> {
        use OutputFormat::{Cz, Tar, TarGz};
        let name = self.output.as_os_str().as_encoded_bytes().to_ascii_lowercase();
        let is_stream = name == b"-" || is_device_path(&self.output);
        let endings = [(".cz", Cz), (".tar", Tar), (".tar.gz", TarGz), (".tgz", TarGz)];
        let format = match endings.iter().find(|(end, _)| name.ends_with(end.as_bytes())) {
            Some(&(_, format)) => Some(format).filter(|&format| is_from_cz || format == Cz),
            None if open::is_folder(&self.output) => Some(Cz),
            None => is_stream.then_some(if is_from_cz { Tar } else { Cz }),
        };
        let endings = if is_from_cz { ".tar, .tar.gz, .tgz or .cz" } else { ".cz" };
        format.ok_or_else(|| {
            Failure::Usage(format!(
                "{}: for this input, OUT must end in {endings}",
                shown(&self.output)
            ))
        })
    }
}
