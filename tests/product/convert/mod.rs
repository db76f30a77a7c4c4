//! Tar, zip and 7z in, tar out. `testdata/foreign/make` says how the fixed inputs were made.

mod compressed;
mod from_7z;
mod from_tar;
mod from_zip;
mod limits;
mod selecting;
mod to_tar;

use crate::scratch::{Run, Scratch};
use crate::trees::ODD_TREE;

const SPARSE_FILES: &str = "
    for i in {1..30}; do echo $i | dd of=in/sparse bs=4K seek=$((i * 9)) status=none; done
    echo start >in/ends-in-hole; truncate -s 1000001 in/ends-in-hole; truncate -s 1M in/hole";

fn odd_tree() -> Scratch {
    let s = Scratch::new();
    s.ok(&format!("{ODD_TREE}{SPARSE_FILES}"));
    s
}

/// A folder in which `script` has run, with all that `forge.py` defines.
pub fn forged(script: &str) -> Scratch {
    let s = Scratch::new();
    let lines: Vec<_> =
        script.lines().map(|line| line.strip_prefix("        ").unwrap_or(line)).collect();
    s.write("forge.py", [include_str!("forge.py"), &lines.join("\n")].concat());
    s.ok("$PYTHON forge.py");
    s
}

/// Converts `input` to `input.cz`, and asserts that a pipe gives the same status and bytes. A level
/// that orders the members anew must give the same status and entries.
#[track_caller]
fn convert(s: &Scratch, input: &str, options: &str) -> Run {
    // A tar that fits in one block would keep its order.
    let small_blocks = if options.contains("--block-size") { "" } else { "--block-size 1K" };
    s.run(&format!(
        "rm -f {input}.cz piped.cz ordered.cz; set +e +o pipefail
         cat {input} | cz convert -1 - piped.cz {options} 2>/dev/null; piped=$?
         cz convert -1 {input} {input}.cz {options}; status=$?
         [ $piped = $status ] || exit 100
         if [ $status -lt 2 ]; then cmp piped.cz {input}.cz; else [ ! -e {input}.cz ]; fi || exit 101
         cz convert -3 {small_blocks} {input} ordered.cz {options} 2>/dev/null; [ $? = $status ] || exit 102
         [ $status -ge 2 ] || cmp <(cz list --json ordered.cz) <(cz list --json piped.cz) >&2 || exit 103
         exit $status"
    ))
}

/// For each entry of `input.cz`, its path and these fields of `list --json`. `octal` is the mode.
#[track_caller]
fn listing(s: &Scratch, input: &str, fields: &str) -> Vec<String> {
    let describe = |row: &serde_json::Value| {
        let values =
            ["path"].into_iter().chain(fields.split_whitespace()).map(|field| match field {
                "octal" => format!("{:o}", row["mode"].as_u64().unwrap()),
                _ => row[field].as_str().map_or(row[field].to_string(), String::from),
            });
        values.collect::<Vec<_>>().join(" ").trim_end().to_owned()
    };
    s.json(&format!("cz list --json {input}.cz")).iter().map(describe).collect()
}

#[test]
fn what_bsdtar_and_info_zip_write_converts() {
    let s = Scratch::new();
    let listing = |name: &str| {
        s.ok(&format!("cat $DATA/foreign/{name} | cz convert - {name}.cz; cz list -l {name}.cz | tr -s ' ' | cut -d' ' -f1,3-"))
    };
    let common = "drwxr-x--- 0 2001-02-03 04:05 d\n\
        -rw-r--r-- 5 2001-02-03 04:05 d/caf\\xe9\n\
        lrwxrwxrwx 0 2001-02-03 04:05 d/link -> run\n\
        -rwxr-xr-x 292 2001-02-03 04:05 d/run\n";
    assert_eq!(listing("info-zip.zip"), common);
    let more = "-rw-r--r-- 1048580 2001-02-03 04:05 d/sparse\n";
    assert_eq!(listing("bsdtar.tar.gz"), format!("{common}{more}"));
    assert_eq!(listing("cp437.zip"), "-rw-r--r-- 4 2001-02-03 04:05 DIR/Grüße.txt\n");
    s.ok("cz cat info-zip.zip.cz d/run | cmp - <(seq 100)");
    s.ok("cz cat bsdtar.tar.gz.cz d/sparse | cmp - <(head -c 1M /dev/zero; echo end)");
}

#[test]
fn members_that_cannot_be_converted_are_named() {
    let s = Scratch::new();
    let run = s.run("cz convert $DATA/foreign/unreadable.zip a.cz").exits(1);
    run.says("secret: skipped: it is encrypted");
    assert_eq!(s.ok("cz list a.cz"), "bzip2\nplain\n");
    let mut zip =
        std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/testdata/foreign/cp437.zip")).unwrap();
    let content = zip.windows(4).position(|bytes| bytes == b"dos\n").unwrap();
    zip[content] ^= 1;
    s.write("bad.zip", zip);
    s.run("cz convert bad.zip b.cz").exits(1).says("Grüße.txt: skipped: it is damaged");
}

#[test]
fn padding_after_gzip_and_a_program_before_zip_are_passed() {
    let s = Scratch::with_tree();
    s.ok("{ tar -c in/empty | gzip; head -c 999 /dev/zero; tar -c in/link | gzip; head -c 9 /dev/zero; } >a.tgz
          cat in/a.txt $DATA/foreign/cp437.zip >a.exe");
    assert_eq!(s.ok("cz convert a.tgz - | cz list -"), "in/empty\nin/link\n");
    assert_eq!(s.ok("cz convert a.exe - | cz cat -"), "dos\n");
}

#[test]
fn a_damaged_input_or_a_wrong_name_writes_nothing() {
    let s = Scratch::with_tree();
    s.ok("tar -cf a.tar in/a.txt; gzip -k a.tar; head -c 9000 a.tar >cut.tar; head -c -4 a.tar.gz >cut.tgz
          head -c 300 $DATA/foreign/info-zip.zip >cut.zip; gzip <in/a.txt >text.gz");
    for (input, words) in [
        ("cut.tar", "the tar is cut short"),
        ("cut.tgz", "the gzip stream is cut short"),
        ("cut.zip", "directory is missing"),
        ("text.gz", "no tar inside"),
        ("in/a.txt", "nor is it a sound tar"),
    ] {
        s.run(&format!("cz convert {input} out.cz")).exits(3).says(words);
    }
    s.run("cz convert in/a.txt out.tar").exits(3).says("nor is it");
    s.run("cz convert a.tar out.zip").exits(2).says("OUT must end in .cz");
    s.run("cz convert a.tar out.cz --max-size 1K").exits(2).says("--max-size");
    assert!(!s.exists("out.cz") && !s.exists("out.zip"));
}

#[test]
fn packing_anew_keeps_the_parity_unless_told_otherwise() {
    let s = Scratch::new();
    s.write("f", crate::seeded::Rng::new(1).bytes(300_000));
    s.ok("echo small >g; cz create -1 plain.cz f
          for percent in 1 10 100; do
              cz create -1 -f --recovery $percent a.cz f; cz convert -1 -f a.cz b.cz; cmp a.cz b.cz
          done
          cz convert -1 -f --recovery 0 a.cz b.cz; cmp b.cz plain.cz
          cz convert -1 -f plain.cz b.cz; cmp b.cz plain.cz
          cz convert -1 -f --recovery 10 a.cz b.cz; cz create -1 --recovery 10 ten.cz f; cmp b.cz ten.cz");
    // A small segment's parity is large for its size, and says little of what was asked for.
    s.ok("cz add --recovery 10 ten.cz g; cat ten.cz | cz convert -1 - joined.cz
          printf XXXX | dd of=joined.cz bs=1 seek=2000 conv=notrunc status=none; cz repair joined.cz whole.cz");
    assert!(s.read("whole.cz").len().abs_diff(s.read("ten.cz").len()) < 5000);
}
