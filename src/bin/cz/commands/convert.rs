//! `cz convert`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use cz::tool::{self, Format, Replace, Source, escape, name_bytes, stream_name};
use cz::{Error, Result, Writer};

use super::{create_archive, open_archive};
use crate::args::{Force, Packing, SizeLimit};
use crate::report::Report;

const EXAMPLES: &str = "\
Examples:
  cz convert release.tar.gz release.cz
  cz convert photos.zip photos.cz
  xz -dc src.tar.xz | cz convert - src.cz
  cz convert docs.cz - | tar -tvf -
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
    force: Force,
    #[command(flatten)]
    limit: SizeLimit,
    #[command(flatten)]
    packing: Packing,
}

impl Convert {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let source = Source::detect(open_archive(&self.input, report)?)?;
        let format = self.output_format(&source)?;
        let output = create_archive(&self.output, self.force.allows(Replace::Anything))?;
        output.check_is_not(&self.input)?;
        report.show_progress();
        let size = match format {
            Format::Cz => {
                let mut writer =
                    Writer::new(output.file(), &self.packing.apply(report.write_options()))?;
                // The writer reports the progress.
                source.write_cz(&mut writer, &self.limit.apply(report.common.read_options()))?;
                Some(tool::finish(writer)?)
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
        let is_stream = name == b"-" || name.starts_with(b"/dev/");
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
