//! Restoring a tree. Every call is relative to a folder handle, and none follows a symlink.

mod content;
mod delay;
mod destination;
mod folders;
mod maker;
mod metadata;
mod plan;
mod restorer;
mod spellings;
mod strip;
mod trouble;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::delay::Delay;
use self::plan::Plan;
use self::restorer::Job;
use super::access::Access;
use super::input::{Input, Reading};
use super::members::Members;
use crate::archive::observer::Warning;
use crate::archive::survey::{is_one_segment, survey_past_damage};
use crate::os::name_bytes;
use crate::{Error, ReadOptions, Result};

/// How much a pipe is read ahead, at most, to tell a glob from a name.
const MAX_DELAY: u64 = 64 << 20;

/// How to restore.
#[derive(Clone, Debug, Default)]
pub struct RestoreOptions {
    /// Whether existing files are replaced, and existing folders get the archive's metadata.
    pub overwrite: bool,
    /// Whether to go on past damage.
    pub salvage: bool,
    /// How many leading parts to drop from each path.
    pub strip_components: usize,
    /// Whether to create devices.
    pub devices: bool,
    /// Whose files they become when root restores them.
    pub owners: Owners,
    /// Whether the umask and inherited ACLs apply, as they do to any new file.
    pub obeys_umask: bool,
    /// The archive, which gives its name to the file for nameless streams.
    pub archive: PathBuf,
}

/// How root finds a file's owner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Owners {
    /// By name if this machine knows it, or else by id.
    #[default]
    ByName,
    /// By id alone.
    ById,
    /// It keeps the file, without setuid and setgid.
    Ignored,
}

/// Writes the members into `folder`, which is made if need be. Trouble with one entry, and damage
/// that the reader goes on past, go to the observer in `reading`.
pub fn restore(
    input: &Input,
    members: &Arc<Members>,
    folder: &Path,
    options: &RestoreOptions,
    reading: &ReadOptions,
) -> Result<()> {
    let access = Access::if_restricted(&input.file);
    let job = Job { members, folder, options, reading, access };
    match input.size {
        Some(_) => from_file(input, &job),
        None => from_pipe(input, &job),
    }
}

/// The name for an archive's nameless streams: `db.sql` for `db.sql.cz`.
pub fn stream_name(archive: &Path) -> Vec<u8> {
    let stem = archive.file_name().map(name_bytes).and_then(|name| name.strip_suffix(b".cz"));
    stem.filter(|stem| !matches!(*stem, b"" | b"." | b"..")).unwrap_or(b"stream").into()
}

fn mode_of(options: &RestoreOptions) -> Reading {
    if options.salvage { Reading::PastDamage } else { Reading::Strict }
}

/// The names are read first, so that only the newest version of each path is written.
fn from_file(input: &Input, job: &Job<'_>) -> Result<()> {
    let Job { members, options, reading, .. } = *job;
    // The common case gains nothing from the names, and is spared their time and memory.
    if members.is_everything() && !options.overwrite && is_one_segment(&input.file, reading) {
        return input.rewind().and_then(|()| from_pipe(input, job));
    }
    let reader = if options.salvage { Ok(None) } else { input.seek_reader(reading) };
    let plan = match reader {
        Ok(Some(mut reader)) if !members.is_everything() => {
            let plan = Plan::new(reader.catalog(), members, options);
            return job.run(reader.request(plan.selected.clone(), false), &plan);
        }
        // Read from start to end, every frame is checked.
        Ok(Some(reader)) => Ok(Plan::with_filter(reader.catalog(), members, options)),
        Ok(None) => input
            .rewind()
            .and_then(|()| survey_past_damage(input.forgiving(), reading))
            .map(|catalog| Plan::with_filter(&catalog, members, options)),
        Err(error) => Err(error),
    };
    input.rewind()?;
    match plan {
        Err(Error::MemoryLimit { .. }) if members.is_everything() || options.salvage => {
            let reason = "its names do not fit in memory, so older versions are written too";
            reading.resources.observer.caution(Warning::new(name_bytes(&options.archive), reason));
            from_pipe(input, job)
        }
        plan => {
            let (plan, filter) = plan?;
            input.stream(filter, mode_of(options), reading, |events| job.run(events, &plan))
        }
    }
}

fn from_pipe(input: &Input, job: &Job<'_>) -> Result<()> {
    let Job { members, options, reading, .. } = *job;
    let budget = MAX_DELAY.min(reading.resources.memory().0 / 4) as usize;
    input.stream(plan::filter_with_parents(members), mode_of(options), reading, |events| {
        let mut events = Delay::new(events, budget, || members.globs_so_far().next().is_some());
        let taken_as_globs = Vec::from_iter(members.globs_so_far());
        let restored = job.run(&mut events, &Plan::default());
        let globs = HashSet::<_>::from_iter(members.globs_so_far());
        for member in taken_as_globs.into_iter().filter(|member| !globs.contains(member)) {
            let reason = "the archive has this very name, but so late in the pipe that \
                          it has served as a glob, and more may have been extracted";
            reading.resources.observer.warn(Warning::new(member, reason));
        }
        restored
    })
}
