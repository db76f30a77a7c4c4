//! Opening what the user names, where `-` is standard input or output.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use cz::{Error, Input, Output, ReadOptions, Replace};
use cz_os::descriptors::STDOUT_PATH;
use cz_os::wildcards;

use crate::failure::{Doing, Failure, Result, shown};
use crate::report::Report;
use crate::standard_input::{self, is_standard};
use crate::urls::is_url;

pub const WRITE: &str = "write the output";
const BUFFER_SIZE: usize = 64 << 10;

/// The files in `base` that `typed` stand for, where the shell leaves wildcards to the program. Members and
/// excludes are never expanded: they are about the archive, and not the disk.
pub fn expand(base: &Path, typed: &[PathBuf]) -> Vec<PathBuf> {
    let expand = |path: &PathBuf| {
        if is_url(path) { vec![path.clone()] } else { wildcards::expand(base, path) }
    };
    typed.iter().flat_map(expand).collect()
}

/// Opens the archive that a command reads, which may be at a URL, and tells `report` its name.
pub fn archive(path: &Path, options: &ReadOptions, report: &Report) -> Result<Input<'static>> {
    let [path] = &expand(Path::new(""), &[path.into()])[..] else {
        return Err(Failure::Usage(format!(
            "{} matches several files; name one archive",
            shown(path)
        )));
    };
    report.begin(path);
    let input = match is_url(path) {
        true => Input::open_url(&path.to_string_lossy(), options)?,
        false => standard_input::or_file(path, options)?,
    };
    report.set_volumes(input.volumes());
    match input.is_terminal() {
        true => Err(Failure::usage("an archive is not read from a terminal; redirect it with <")),
        false => Ok(input),
    }
}

pub fn output(path: &Path, replace: Replace) -> cz::Result<Output<'static>> {
    Output::create(if is_standard(path) { Path::new(STDOUT_PATH) } else { path }, replace)
}

/// If `path` is something other than an archive, the error ends in `name_advice`.
pub fn new_archive(
    path: &Path,
    replace: Replace,
    volume_size: Option<u64>,
    name_advice: &str,
) -> Result<Output<'static>> {
    // A folder that exists is more likely an input, and the archive's name has been forgotten.
    if is_folder(path) && !path.exists() {
        return new_folder(path, volume_size);
    }
    match new_output(path, replace, volume_size) {
        Err(Failure::Library(error @ Error::Occupied { .. })) if path.exists() => {
            let advice = if path.is_dir() { "" } else { ", so even -f keeps it" };
            Err(Failure::Usage(format!("{error}{advice}; {name_advice}")))
        }
        output => output,
    }
}

/// Whether a new archive of this name is to be a folder.
pub fn is_folder(path: &Path) -> bool {
    path.is_dir() || cz_os::name_bytes(path).ends_with(b"/")
}

pub fn new_folder(path: &Path, volume_size: Option<u64>) -> Result<Output<'static>> {
    match volume_size {
        Some(_) => Err(Failure::usage("an archive that is a folder cannot be split into volumes")),
        None => Ok(Output::folder(path)?),
    }
}

/// For a command whose -f replaces any file.
pub fn new_file(
    path: &Path,
    replace: Replace,
    volume_size: Option<u64>,
) -> Result<Output<'static>> {
    match new_output(path, replace, volume_size) {
        Err(Failure::Library(error @ Error::Occupied { .. })) if path.is_file() => {
            Err(Failure::Usage(format!("{error}; -f replaces it")))
        }
        output => output,
    }
}

fn new_output(path: &Path, replace: Replace, volume_size: Option<u64>) -> Result<Output<'static>> {
    refuse_url(path)?;
    refuse_terminal(match volume_size {
        Some(_) if is_standard(path) => {
            return Err(Failure::usage("volumes need a name, and not -"));
        }
        Some(size) => Output::volumes(path, size, replace),
        None => output(path, replace),
    }?)
}

pub fn refuse_url(path: &Path) -> Result<()> {
    match is_url(path) && !path.parent().is_some_and(Path::exists) {
        true => Err(Failure::usage(
            "cz reads from a URL, but cannot write to one; make a file, and upload that",
        )),
        false => Ok(()),
    }
}

pub fn refuse_terminal(output: Output<'static>) -> Result<Output<'static>> {
    match output.is_terminal() {
        true => Err(Failure::usage("an archive is not written to a terminal; redirect it with >")),
        false => Ok(output),
    }
}

/// Gives `work` a buffered standard output, and flushes that even if `work` fails.
pub fn with_stdout<T>(work: impl FnOnce(&mut BufWriter<Output<'_>>) -> Result<T>) -> Result<()> {
    let mut out = BufWriter::with_capacity(BUFFER_SIZE, Output::stdout()?);
    let worked = work(&mut out);
    let flushed = out.into_inner().map_err(|error| error.into_error()).doing(WRITE);
    worked.and(flushed.and_then(|out| Ok(out.commit()?))).map(drop)
}

pub fn print(work: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    with_stdout(|out| work(out).doing(WRITE))
}
