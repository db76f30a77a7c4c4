//! `cz repair`.

use std::io::Seek;
use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use cz::tool::{self, Blocking, Context, Input, Observer, Replace};
use cz::{Error, Result};

use super::{WRITE, create_archive_from, open_archive};
use crate::args::Force;
use crate::report::{Report, Status};
use crate::table::{counted, grouped};

const EXAMPLES: &str = "\
Only an archive made with --recovery has parity. The result is verified before it gets its name.

Examples:
  cz repair damaged.cz healed.cz
  cz repair damaged.cz better.cz --partial; cz extract better.cz --salvage";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Repair {
    /// The damaged archive, which is left as it is
    damaged: PathBuf,
    /// The file to write the healed archive to
    out: PathBuf,
    /// Keep the result even if some damage is beyond repair
    #[arg(long)]
    partial: bool,
    #[command(flatten)]
    force: Force,
}

impl Repair {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let input = open_archive(&self.damaged, report)?;
        let output = create_archive_from(&input, &self.out, self.force.allows(Replace::Archive))?;
        output.check_is_not(&self.damaged)?;
        let Some(healed) = output.new_file().filter(|_| input.size.is_some()) else {
            return Err(Error::Invalid("repair works on files, not on pipes or devices".into()));
        };
        let options = report.read_options();
        let repair = tool::repair(input.forgiving(), healed, &options)?;

        let mut file = healed.try_clone().doing(WRITE)?;
        let size = file.metadata().and_then(|m| file.rewind().map(|()| m.len())).doing(WRITE)?;
        report.show_progress();
        tool::verify(&Input { file: Blocking(file), size: Some(size) }, None, &options)?;
        if report.current_status() == Status::Done {
            output.commit()?;
            let healed = counted(repair.healed as u64, "shard");
            report.close(&format!("rebuilt {healed}; verified"), Some(size));
            return Ok(());
        }
        if report.has_met_damage() || !repair.beyond.is_empty() {
            explain(&repair, report);
        } else {
            report.notice("only a newer cz can check the result");
        }
        match self.partial {
            true => output.commit(),
            false => {
                report.notice("nothing was written; --partial keeps what could be healed");
                Ok(())
            }
        }
    }
}

fn explain(repair: &tool::Repair, report: &Report) {
    report.take_tally();
    let beyond =
        |text: &str| report.complain(Status::BadArchive, &format!("beyond repair: {text}"));
    for stripe in &repair.beyond {
        let (start, end) = (grouped(stripe.range.start), grouped(stripe.range.end));
        let parity = counted(stripe.parity as u64, "sound parity shard");
        beyond(&match stripe.lost {
            Some(lost) => format!("bytes {start} to {end} have {lost} damaged shards and {parity}"),
            None => format!("bytes {start} to {end} have lost the checksums of their shards"),
        });
    }
    match (repair.stripes, repair.beyond.len()) {
        (0, _) => beyond("it has no parity; `cz extract --salvage` restores the whole files"),
        (_, 0) => beyond("no sound parity covers the damage named above"),
        _ => {}
    }
}
