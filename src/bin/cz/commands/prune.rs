//! `cz prune`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::{ArgGroup, Args};
use cz::{Input, Pruned, Verdict};
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use crate::failure::{Failure, Result};
use crate::open::print;
use crate::report::Report;
use crate::snapshot_table::{self, shown_date, shown_tags};
use crate::standard_input::is_standard;
use crate::summary::JsonSummary;
use crate::{json, urls};
use cz_view::size::human_size;
use cz_view::table::Align::{Left, Right};
use cz_view::table::{Table, counted};

const EXAMPLES: &str = "\
A snapshot stays if any rule keeps it. Only hours, days and so on count that have a snapshot.
N may be `unlimited`.

Examples:
  cz prune backups/ --keep-daily 7 --keep-weekly 4 --keep-monthly 12 --dry-run
  cz prune home.cz --keep-within 30d --keep-tag release
  cz prune home.cz --drop 17";

const DAMAGE_ADVICE: &str = "nothing was pruned, since an old snapshot may hold the only whole version of a file; \
                             `cz verify` says what is lost, `cz repair` may heal it, and --salvage prunes all the same";

#[derive(Args)]
#[command(after_help = EXAMPLES, group = ArgGroup::new("rules").required(true).multiple(true))]
pub struct Prune {
    /// The archive: a file or a folder
    archive: PathBuf,
    /// Keep the newest N snapshots
    #[arg(long, value_name = "N", value_parser = parse_count, group = "rules")]
    keep_last: Option<u64>,
    /// Keep the last snapshot of each of the last N hours
    #[arg(long, value_name = "N", value_parser = parse_count, group = "rules")]
    keep_hourly: Option<u64>,
    /// The same for days
    #[arg(long, value_name = "N", value_parser = parse_count, group = "rules")]
    keep_daily: Option<u64>,
    /// The same for weeks, which start on Monday
    #[arg(long, value_name = "N", value_parser = parse_count, group = "rules")]
    keep_weekly: Option<u64>,
    /// The same for months
    #[arg(long, value_name = "N", value_parser = parse_count, group = "rules")]
    keep_monthly: Option<u64>,
    /// The same for years
    #[arg(long, value_name = "N", value_parser = parse_count, group = "rules")]
    keep_yearly: Option<u64>,
    /// Keep all from this long before the newest: years, months, days and hours, as in 1y6m or 3d12h
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, group = "rules")]
    keep_within: Option<[u32; 3]>,
    /// Keep those that have all of these tags; it may be given several times
    #[arg(long, value_name = "TAG[,TAG...]", group = "rules")]
    keep_tag: Vec<String>,
    /// Drop the snapshots with these numbers, even if a rule keeps them
    #[arg(long, value_name = "N[,N...]", value_delimiter = ',', group = "rules")]
    drop: Vec<u64>,
    /// Change nothing, and say what would stay and why
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Prune a damaged archive too, leaving out what is lost
    #[arg(long, visible_alias = "force")]
    salvage: bool,
    #[command(flatten)]
    summary: JsonSummary,
}

fn parse_count(text: &str) -> std::result::Result<u64, &'static str> {
    match text.trim() {
        "unlimited" => Ok(u64::MAX),
        text => text.parse().or(Err("use a whole number, or `unlimited`")),
    }
}

/// Gives months, days and hours.
fn parse_duration(text: &str) -> std::result::Result<[u32; 3], &'static str> {
    const USAGE: &str =
        "use numbers with y, m, d or h, for years, months, days and hours, as in 1y6m or 3d12h";
    let (text, mut sums) = (text.trim(), [0u32; 3]);
    for part in text.split_inclusive(|c: char| c.is_alphabetic()) {
        let units = [('y', 0, 12), ('m', 0, 1), ('d', 1, 1), ('h', 2, 1)];
        let (unit, index, factor) =
            units.into_iter().find(|&(unit, ..)| part.ends_with(unit)).ok_or(USAGE)?;
        let count: u32 = part.trim_end_matches(unit).trim().parse().or(Err(USAGE))?;
        sums[index] = sums[index].saturating_add(count.saturating_mul(factor));
    }
    if text.is_empty() { Err(USAGE) } else { Ok(sums) }
}

impl Prune {
    pub fn run(&self, report: &Arc<Report>) -> Result<()> {
        let nothing = json!({ "dry_run": self.dry_run, "kept": [], "dropped": [], "size_before": null, "size_after": null });
        self.summary.around(&self.archive, nothing, report, |fields| {
            let Some(pruned) = self.prune(report)? else { return Ok(()) };
            let zone = &TimeZone::system();
            let listed = |is_kept: bool| -> Value {
                let verdicts = pruned.verdicts().iter().filter(|verdict| verdict.is_kept() == is_kept);
                verdicts.map(|verdict| to_json(verdict, zone)).collect()
            };
            let (before, after) = (pruned.size_before(), Some(pruned.size_after()).filter(|_| !self.dry_run));
            json::extend(fields, json!({ "kept": listed(true), "dropped": listed(false), "size_before": before, "size_after": after }));
            report.take_tally();
            if !self.summary.json && (self.dry_run || report.common.verbose) {
                print(|out| table(pruned.verdicts(), zone).write(out))?;
            }
            report.say(&self.closing_line(&pruned));
            Ok(())
        })
    }

    /// `None` if the archive is damaged, which has then been reported.
    fn prune(&self, report: &Arc<Report>) -> Result<Option<Pruned>> {
        if is_standard(&self.archive) || urls::is_url(&self.archive) {
            return Err(Failure::usage("prune works in place, so it needs a file or a folder"));
        }
        report.begin(&self.archive);
        // Only for naming the file that any damage lies in.
        let folder = self
            .archive
            .is_dir()
            .then(|| Input::open(&self.archive, &report.common.read_options()));
        report.set_volumes(folder.and_then(|input| input.ok()?.volumes()));
        report.show_progress();
        match self.rules().run(&self.archive, &report.read_options()) {
            Err(error) if error.kind() == cz::ErrorKind::Damaged && !self.salvage => {
                report.fail(&error.into());
                report.caution(DAMAGE_ADVICE);
                Ok(None)
            }
            pruned => Ok(Some(pruned?)),
        }
    }

    fn rules(&self) -> cz::Prune {
        let [months, days, hours] = self.keep_within.unwrap_or_default();
        let rules = cz::Prune::new()
            .keep_last(self.keep_last.unwrap_or(0))
            .keep_hourly(self.keep_hourly.unwrap_or(0))
            .keep_daily(self.keep_daily.unwrap_or(0))
            .keep_weekly(self.keep_weekly.unwrap_or(0))
            .keep_monthly(self.keep_monthly.unwrap_or(0))
            .keep_yearly(self.keep_yearly.unwrap_or(0))
            .keep_within_months(months)
            .keep_within_days(days)
            .keep_within_hours(hours);
        let rules = self
            .keep_tag
            .iter()
            .fold(rules, |rules, tags| rules.keep_tags(tags.split(',').map(str::trim)));
        self.drop
            .iter()
            .copied()
            .fold(rules, cz::Prune::drop_snapshot)
            .dry_run(self.dry_run)
            .salvage(self.salvage)
    }

    fn closing_line(&self, pruned: &Pruned) -> String {
        let count = pruned.verdicts().iter().filter(|verdict| verdict.is_kept()).count() as u64;
        let (kept, dropped) = (counted(count, "snapshot"), pruned.verdicts().len() as u64 - count);
        let [before, after] = [pruned.size_before(), pruned.size_after()].map(human_size);
        match self.dry_run {
            true => format!("would keep {kept}, and drop {dropped}"),
            false => format!("kept {kept}, and dropped {dropped}; archive {after}, from {before}"),
        }
    }
}

fn reasons(verdict: &Verdict) -> Vec<String> {
    verdict.reasons().iter().map(ToString::to_string).collect()
}

fn to_json(verdict: &Verdict, zone: &TimeZone) -> Value {
    let mut object = snapshot_table::to_json(verdict.snapshot(), zone);
    if verdict.is_kept() {
        object["reasons"] = reasons(verdict).into();
    }
    object
}

fn table(verdicts: &[Verdict], zone: &TimeZone) -> Table {
    let row = |verdict: &Verdict| {
        let (snapshot, action) =
            (verdict.snapshot(), if verdict.is_kept() { "keep" } else { "drop" });
        let (number, date) = (snapshot.number().to_string(), shown_date(snapshot.time(), zone));
        vec![number, date, action.into(), reasons(verdict).join(", "), shown_tags(snapshot)]
    };
    let columns =
        &[("number", Right), ("date", Left), ("action", Left), ("why", Left), ("tags", Left)];
    Table { columns, rows: verdicts.iter().map(row).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_has_years_months_days_and_hours() {
        assert_eq!(parse_duration(" 2y5m 7d3h"), Ok([29, 7, 3]));
        for text in ["", "7", "d", "1w", "-1d", "1.5d", "1d2"] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }
}
