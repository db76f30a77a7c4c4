//! Packs and unpacks a folder with each cz level and each peer that is installed, checks every
//! result, prints a table, and draws size against time.
//!
//!     cargo bench --bench peers -- FOLDER [--svg FILE] [--runs N] [-j N] [--only cz-6,xz-6]

#[path = "../src/bin/cz/html/plot.rs"]
mod plot;

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use clap::Parser;
use plot::{Plot, Point};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const GNU_TIME: &str = "/usr/bin/time";

/// A name, the program, its levels, and how it packs and unpacks. Packing runs in the folder, and
/// unpacking in an empty one. `$A` is the archive, `$L` the level and `$J` the threads.
struct Tool(&'static str, &'static str, &'static [u8], &'static str, &'static str);

#[rustfmt::skip]
const TOOLS: &[Tool] = &[
    Tool("cz", env!("CARGO_BIN_EXE_cz"), &[1, 2, 3, 4, 5, 6, 7, 8, 9], r#""$P" create -q -$L -j $J "$A" ."#, r#""$P" extract -q -j $J "$A""#),
    Tool("czfast", env!("CARGO_BIN_EXE_cz"), &[6, 9], r#""$P" create -q -$L --fast-unpack -j $J "$A" ."#, r#""$P" extract -q -j $J "$A""#),
    Tool("zstd", "zstd", &[1, 3, 9, 19], r#"tar --sort=name -c . | zstd -$L -T$J >"$A""#, r#"zstd -d <"$A" | tar -x"#),
    Tool("zstdlong", "zstd", &[9], r#"tar --sort=name -c . | zstd -$L -T$J --long=31 >"$A""#, r#"zstd -d --long=31 <"$A" | tar -x"#),
    Tool("zip", "zip", &[6], r#"zip -qry -$L "$A" ."#, r#"unzip -q "$A""#),
    Tool("lbzip2", "lbzip2", &[9], r#"tar --sort=name -c . | lbzip2 -$L -n $J >"$A""#, r#"lbzip2 -d -n $J <"$A" | tar -x"#),
    Tool("bzip3", "bzip3", &[16], r#"tar --sort=name -c . | bzip3 -e -b $L -j $J >"$A""#, r#"bzip3 -d -j $J <"$A" | tar -x"#),
    Tool("xz", "xz", &[6], r#"tar --sort=name -c . | xz -$L -T$J >"$A""#, r#"xz -d -T$J <"$A" | tar -x"#),
    Tool("7z", "7zz", &[5], r#"7zz a -t7z -snl -mx=$L -mmt=$J "$A" ."#, r#"7zz x -snld20 -mmt=$J "$A""#),
    Tool("ppmd", "7zz", &[9], r#"7zz a -t7z -snl -m0=PPMd -mx=$L "$A" ."#, r#"7zz x -snld20 "$A""#),
];

#[derive(Parser)]
struct Options {
    /// The folder to measure on
    folder: Option<PathBuf>,
    /// Draw size against time to this file
    #[arg(long)]
    svg: Option<PathBuf>,
    /// Keep the best time of this many runs
    #[arg(long, default_value_t = 3)]
    runs: usize,
    /// The threads that each tool may use
    #[arg(short = 'j', long, default_value_t = 2)]
    threads: usize,
    /// Run only these, such as cz-6,xz-6
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

struct Row {
    tool: &'static Tool,
    level: u8,
    size: u64,
    /// Of packing and of unpacking.
    seconds: [f64; 2],
    /// `None` without GNU time.
    peak_kib: Option<u64>,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let folder =
        options.folder.as_deref().unwrap_or(Path::new("testdata/sample")).canonicalize()?;
    let mut rows = Vec::new();
    for tool in TOOLS {
        if !succeeds(Command::new("bash").args(["-c", r#"command -v "$0""#, tool.1])) {
            eprintln!("{} is not installed, so it is left out", tool.1);
            continue;
        }
        let row = |&level| Row { tool, level, size: 0, seconds: [f64::MAX; 2], peak_kib: None };
        rows.extend(tool.2.iter().map(row));
    }
    rows.retain(|row| options.only.is_empty() || options.only.contains(&row.name()));
    // The tools take turns, so that a slow spell of the machine strikes them alike.
    for _ in 0..options.runs.max(1) {
        for row in &mut rows {
            row.run(&folder, options.threads)
                .map_err(|error| format!("{}: {error}", row.name()))?;
        }
    }
    println!("| tool | bytes | pack s | unpack s | peak MiB |\n|---|--:|--:|--:|--:|");
    for row in &rows {
        let ([pack, unpack], peak) =
            (row.seconds, row.peak_kib.map(|kib| (kib / 1024).to_string()));
        println!(
            "| {} | {} | {pack:.2} | {unpack:.2} | {} |",
            row.name(),
            row.size,
            peak.unwrap_or_default()
        );
    }
    Ok(options.svg.map_or(Ok(()), |path| fs::write(path, draw(&rows)))?)
}

impl Row {
    fn name(&self) -> String {
        format!("{}-{}", self.tool.0, self.level)
    }

    fn run(&mut self, folder: &Path, threads: usize) -> Result<()> {
        // In memory where possible, so that the disk's speed stays out of it.
        let scratch = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir())?;
        let [archive, out, peak] = ["a.pack", "out", "peak"].map(|name| scratch.path().join(name));
        fs::create_dir(&out)?;
        for (step, (script, place)) in
            [(self.tool.3, folder), (self.tool.4, &out)].into_iter().enumerate()
        {
            let has_time = Path::new(GNU_TIME).exists();
            let mut command = Command::new(if has_time { GNU_TIME } else { "env" });
            if has_time {
                command.args(["-f", "%M", "-o"]).arg(&peak);
            }
            command.args(["bash", "-o", "pipefail", "-c", script]).current_dir(place);
            command.env("A", &archive).env("P", self.tool.1);
            command.env("L", self.level.to_string()).env("J", threads.to_string());
            let start = Instant::now();
            if !succeeds(&mut command) {
                return Err(format!("`{script}` failed").into());
            }
            self.seconds[step] = self.seconds[step].min(start.elapsed().as_secs_f64());
            let kib = fs::read_to_string(&peak).ok().and_then(|text| text.trim().parse().ok());
            self.peak_kib = self.peak_kib.max(kib);
        }
        self.size = archive.metadata()?.len();
        match succeeds(Command::new("diff").args(["-rq", "--no-dereference"]).args([folder, &out]))
        {
            true => Ok(()),
            false => Err("what it unpacked differs from the folder".into()),
        }
    }
}

fn succeeds(command: &mut Command) -> bool {
    command.stdin(Stdio::null()).stdout(Stdio::null()).status().is_ok_and(|status| status.success())
}

fn draw(rows: &[Row]) -> String {
    let point = |row: &Row| Point {
        label: row.name(),
        series: usize::from(row.tool.0 != "cz"),
        x: row.seconds[0] + row.seconds[1],
        y: row.size as f64 / 1e6,
        is_best: false,
    };
    // The line joins the levels in order. `--fast-unpack` is no step on it, and the sum of the two
    // times hides what it gains.
    let rows = rows.iter().filter(|row| row.tool.0 != "czfast");
    let points = &Point::with_best_marked(rows.map(point).collect());
    let x_title = "seconds to pack and unpack";
    Plot { points, series: &["cz", "peers"], x_title, y_title: "archive, MB" }.to_svg()
}
