//! `cz convert`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use cz::tool::{Format, Replace, Source, escape, name_bytes, stream_name};
use cz::{Error, Result};

use super::{create_archive_from, open_archive};
use crate::args::{Choice, Force, Packing, SizeLimit};
use crate::report::Report;

const EXAMPLES: &str = "\
Examples:
  cz convert release.tar.gz release.cz
  cz convert photos.zip photos.cz
  xz -dc src.tar.xz | cz convert - src.cz
  cz convert docs.cz - | tar -tvf -
  cz convert backup.tar etc.cz etc --exclude '*.bak'
  cz convert -9 old.cz smaller.cz";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Convert {
    /// A tar, tar.gz, zip or cz file, told by its content; - is standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A name ending in .cz, .tar, .tar.gz or .tgz; - is standard output, as tar if IN is cz
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    choice: Choice,
    /// Read a zip's names as NAME, such as shift_jis, gbk or cp866, unless it marks them as UTF-8
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    limit: SizeLimit,
    #[command(flatten)]
    packing: Packing,
}

impl Convert {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let members = self.choice.members(report)?;
        let mut source = Source::detect(open_archive(&self.input, report)?, members)?;
        if let Some(label) = &self.encoding {
            source.set_encoding(label)?;
        }
        let format = match self.output_format(&source) {
            Ok(format) => format,
            Err(wrong_name) => {
                source.check_is_archive(&self.limit.apply(report.read_options()))?;
                return Err(wrong_name);
            }
        };
        let replace = self.force.allows(Replace::Anything);
        let output = create_archive_from(source.input(), &self.output, replace)?;
        output.check_is_not(&self.input)?;
        report.show_progress();
        let size = match format {
            Format::Cz => {
                let writing = self.packing.apply(report.write_options());
                // The writer reports the progress.
                let reading = self.limit.apply(report.common.read_options());
                let keeps_parity = self.packing.recovery.is_none();
                Some(source.write_cz(output.file(), writing, keeps_parity, &reading)?)
            }
            Format::Tar { gzip } => {
                let reading = self.limit.apply(report.read_options());
                let name = stream_name(&self.input);
                source.write_tar(output.file(), gzip, &name, &reading).map(|()| None)?
            }
        };
        output.commit()?;
        report.close("converted", size);
        Ok(())
    }

    fn output_format(&self, source: &Source) -> Result<Format> {
        let name = name_bytes(&self.output);
        let is_stream = name == b"-" || name.starts_with(b"/dev/") || name.starts_with(b"/proc/");
        let format = match Format::of_name(name) {
            None if is_stream && source.is_cz() => Some(Format::Tar { gzip: false }),
            None if is_stream => Some(Format::Cz),
            named => named.filter(|&format| source.is_cz() || format == Format::Cz),
        };
        let endings = if source.is_cz() { ".tar, .tar.gz, .tgz or .cz" } else { ".cz" };
        format.ok_or_else(|| {
            Error::Invalid(format!("{}: for this input, OUT must end in {endings}", escape(name)))
        })
    }
}
