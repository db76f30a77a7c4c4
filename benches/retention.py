#!/usr/bin/env python3
"""Backs a folder up with cz and restic, prunes both night after night, and compares them.

    benches/retention.py FOLDER [--nights N] [--cz PROGRAM] [--older-cz PROGRAM]

It needs restic, rclone, faketime and age-keygen. FOLDER is copied, and edited as by backups.py.
It fails unless both keep the same dates, and each snapshot that cz keeps is restored exactly.
"""

import argparse
import json
import os
import shutil
import subprocess
import tempfile
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median

from backups import digest, edit, files_in, restore, seconds, size_of

POLICY = "--keep-daily 7 --keep-weekly 4 --keep-monthly 12"
FIRST_NIGHT = datetime(2025, 1, 1, 2, 30, tzinfo=UTC)
# No weekly snapshot is older than this many nights.
RECENT = 28
ARCHIVES = {"file": "a.cz", "folder": "b/", "sealed folder": "c/ --identity key"}
RESTIC = "restic --repo restic --cache-dir restic-cache --quiet"

Figures = dict[str, list[float]]


def output(command: str) -> str:
    return subprocess.run(command, shell=True, check=True, capture_output=True, text=True).stdout


def synced_bytes(folder: str) -> int:
    """What rclone sends to bring a copy of the folder up to date."""
    log = output(f"rclone sync {folder} copy-of-{folder} --use-json-log -v --config '' 2>&1")
    return int(json.loads(log.splitlines()[-1])["stats"]["bytes"])


def run_night(cz: str, when: datetime, figures: Figures) -> None:
    date = f"{when:%Y-%m-%d %H:%M:%S}"
    dated = f"NO_FAKE_STAT=1 faketime '{date}' {cz}"
    seconds(f"{dated} snapshot unpruned.cz in")
    for name, archive in ARCHIVES.items():
        seconds(f"{dated} snapshot {archive} in")
        figures[f"{name}: seconds"].append(seconds(f"{cz} prune {archive} {POLICY}"))
    seconds(f"{RESTIC} backup --time '{date}' in")
    figures["restic: seconds"].append(seconds(f"{RESTIC} forget --prune {POLICY}"))
    for name, folder in [("folder", "b"), ("restic", "restic")]:
        figures[f"{name}: bytes sent"].append(synced_bytes(folder))


def check_restores(cz: str, digests: dict[str, str]) -> None:
    dates = [snapshot["time"][:10] for snapshot in json.loads(output(f"{RESTIC} snapshots --json"))]
    for name, archive in ARCHIVES.items():
        listed = output(f"{cz} list --snapshots --json {archive}").splitlines()
        if [json.loads(line)["date"][:10] for line in listed] != dates:
            raise SystemExit(f"{name}: the dates are not those that restic keeps")
        for date in dates:
            restore(f"{cz} extract {archive} --at {date} -C out")
            if digest(Path("out/in")) != digests[date]:
                raise SystemExit(f"{name}: {date} is not restored as it was")
    print(f"cz and restic keep the same {len(dates)} dates, and cz restores each exactly")


def check_older(cz: str, older: str) -> None:
    """Both archives have only stages that the older cz knows."""
    for night in range(12):
        edit(Path("in"), night)
        seconds(f"{older} snapshot older.cz in && {cz} snapshot older/ in --chain bwt+arith")
    for archive, files in [("older.cz", "older.cz"), ("older/", "older/*")]:
        seconds(f"{cz} prune {archive} --keep-last 2 && cat {files} >joined.cz")
        restore(f"{older} verify joined.cz && {older} x joined.cz -C out")
        if digest(Path("out/in")) != digest(Path("in")):
            raise SystemExit(f"the older cz misreads {archive}")
    print("the older cz reads the pruned file, and the folder once it is joined")


def growth(cz: str) -> float:
    seconds(f"{cz} convert -f a.cz fresh.cz")
    return size_of(Path("a.cz")) / size_of(Path("fresh.cz"))


def report(cz: str, figures: Figures) -> None:
    print("| | Median | Most |\n|---|--:|--:|")
    for name, values in figures.items():
        print(f"| {name} | {median(values):,.3f} | {max(values):,.3f} |")
    for name in ARCHIVES:
        pairs = zip(figures[f"{name}: seconds"], figures["restic: seconds"], strict=True)
        print(f"{name}: slower than restic on {sum(own > peer for own, peer in pairs)} nights")
    for store in ["a.cz", "b", "restic", "unpruned.cz"]:
        print(f"{store}: {size_of(Path(store)):,} bytes")
    path = files_in(Path("in"))[0]
    runs = [
        (seconds(f"{cz} log unpruned.cz {path}"), seconds(f"{cz} list unpruned.cz"))
        for _ in range(9)
    ]
    log, listing = (min(times) for times in zip(*runs, strict=True))
    print(f"log of one file: {log:.3f} s; list: {listing:.3f} s")


def run_nights(cz: str, nights: int) -> None:
    figures: Figures = defaultdict(list)
    digests = {}
    for night in range(nights):
        when = FIRST_NIGHT + timedelta(days=night)
        if night:
            edit(Path("in"), night)
        run_night(cz, when, figures)
        ends_month = (when + timedelta(days=1)).day == 1
        if ends_month or night >= nights - RECENT:
            digests[f"{when:%Y-%m-%d}"] = digest(Path("in"))
        if ends_month or night == nights - 1:
            figures["size against a fresh convert"].append(growth(cz))
    check_restores(cz, digests)
    report(cz, figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--nights", type=int, default=400)
    parser.add_argument("--cz", type=Path, default=Path("target/release/cz"))
    parser.add_argument("--older-cz", type=Path, help="a release that must read the result too")
    arguments = parser.parse_args()
    cz, older = arguments.cz.resolve(), arguments.older_cz and arguments.older_cz.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(arguments.folder, Path(scratch, "in"), symlinks=True)
        os.chdir(scratch)
        os.environ |= {"TZ": "UTC", "RESTIC_PASSWORD": "only for this run"}
        seconds(f"age-keygen -o key && {RESTIC} init")
        run_nights(str(cz), arguments.nights)
        if older:
            check_older(str(cz), str(older))


if __name__ == "__main__":
    main()
