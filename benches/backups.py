#!/usr/bin/env python3
"""Measures nightly backups with cz, zpaq and borg, and checks that cz restores each of them.

    benches/backups.py FOLDER [--nights N] [--cz PROGRAM]

FOLDER is copied, and the copy is edited: each night 100 of its files are appended to, 20 are
removed, and a line is inserted into the middle of the largest. The edits are seeded.
"""

import argparse
import hashlib
import os
import random
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

APPENDED_TO = 100
REMOVED = 20
# A short run is repeated this often, and the best time is kept.
RUNS = 5


@dataclass
class Tool:
    name: str
    store: Path
    command: str


def seconds(command: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, shell=True, check=True, capture_output=True)
    return time.perf_counter() - start


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())


def size_of(store: Path) -> int:
    return sum(path.stat().st_size for path in [store, *files_in(store)] if path.is_file())


def edit(folder: Path, night: int) -> None:
    rng = random.Random(night)
    *files, largest = sorted(files_in(folder), key=lambda path: path.stat().st_size)
    chosen = rng.sample(files, APPENDED_TO + REMOVED)
    for path in chosen[:APPENDED_TO]:
        with path.open("a") as file:
            file.write(f"// night {night}: {rng.getrandbits(128):x}\n")
    for path in chosen[APPENDED_TO:]:
        path.unlink()
    content = largest.read_bytes()
    place = rng.randrange(len(content))
    largest.write_bytes(content[:place] + b"a line of night %d\n" % night + content[place:])


def digest(folder: Path) -> str:
    """Of every name, mode, time and content."""
    total = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        stat = path.lstat()
        total.update(repr((path.relative_to(folder), stat.st_mode, stat.st_mtime_ns)).encode())
        if path.is_file():
            total.update(path.read_bytes())
    return total.hexdigest()


def back_up(tool: Tool, runs: int) -> str:
    before = size_of(tool.store)
    best = min(seconds(tool.command) for _ in range(runs))
    return f"{(size_of(tool.store) - before) // runs:,} in {best:.2f} s"


def compare_with_peers(cz: str) -> None:
    tools = [
        Tool("cz snapshot", Path("first.cz"), f"{cz} snapshot first.cz in"),
        Tool("zpaq -m1", Path("a.zpaq"), "zpaq add a.zpaq in -m1"),
        Tool("borg, zstd 3", Path("borg"), "borg create -C zstd,3 borg::{now:%s%f} in"),
    ]
    seconds("borg init --encryption none borg")
    print("cz create:", back_up(Tool("", Path("plain.cz"), f"{cz} create plain.cz in"), 1))
    columns = [[back_up(tool, runs) for tool in tools] for runs in (1, RUNS)]
    edit(Path("in"), 0)
    columns.append([back_up(tool, 1) for tool in tools])
    print("| Bytes added | First | No change | After the edits |\n|---|--:|--:|--:|")
    for tool, *cells in zip(tools, *columns, strict=True):
        print("|", " | ".join([tool.name, *cells]), "|")


def restore(command: str) -> float:
    shutil.rmtree("out", ignore_errors=True)
    return seconds(command)


def run_nights(cz: str, nights: int) -> None:
    digests = []
    for night in range(1, nights + 1):
        edit(Path("in"), night)
        seconds(f"{cz} snapshot nights.cz in")
        digests.append(digest(Path("in")))
    seconds(f"{cz} create fresh.cz in")
    names = ("nights", "fresh")
    runs = [[restore(f"{cz} extract {name}.cz -C out") for name in names] for _ in range(RUNS)]
    for name, times in zip(names, zip(*runs, strict=True), strict=True):
        print(f"{name}.cz: {size_of(Path(name + '.cz')):,} bytes, restored in {min(times):.2f} s")
    for night, expected in enumerate(digests, 1):
        restore(f"{cz} extract nights.cz --at {night} -C out")
        if digest(Path("out/in")) != expected:
            raise SystemExit(f"snapshot {night} is not restored as it was")
    print(f"all {nights} snapshots are restored exactly")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--nights", type=int, default=100)
    parser.add_argument("--cz", type=Path, default=Path("target/release/cz"))
    arguments = parser.parse_args()
    cz = str(arguments.cz.resolve())
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(arguments.folder, Path(scratch, "in"), symlinks=True)
        os.chdir(scratch)
        os.environ["BORG_BASE_DIR"] = str(Path(scratch, "borg-cache"))
        compare_with_peers(cz)
        if arguments.nights:
            run_nights(cz, arguments.nights)


if __name__ == "__main__":
    main()
