#!/usr/bin/env python3
"""Kills `cz prune` at random moments, or fills its disk, and checks that no snapshot suffers.

    unshare --mount benches/interruptions.py FOLDER [--kills N] [--full-disks N] [--cz PROGRAM]

It needs root, to mount a small disk, and strace and age-keygen. FOLDER is copied, and edited as by
backups.py. The counts are for each form of archive, and every other run is on a sealed one.
"""

import argparse
import os
import random
import shutil
import subprocess
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from backups import edit, seconds, size_of

NIGHTS = 8
KEPT = [2, 3, 5, 8]
DROP = " ".join(f"--drop {number}" for number in range(1, NIGHTS) if number not in KEPT)
# The calls that put the result in place, and how often one prune may make each.
CALLS = {"fsync": 6, "linkat": 5, "renameat,renameat2": 5, "unlinkat": 9}


@dataclass
class Archive:
    cz: str
    name: str
    key: str

    def run(
        self, command: str, rest: str = "", before: str = ""
    ) -> subprocess.CompletedProcess[str]:
        line = f"{before} {self.cz} {command} disk/{self.name} {self.key} {rest}"
        return subprocess.run(
            ["bash", "-o", "pipefail", "-c", line], check=False, capture_output=True, text=True
        )

    def must(self, command: str, rest: str = "") -> str:
        run = self.run(command, rest)
        if run.returncode:
            raise SystemExit(f"{command} {self.name} {self.key} {rest}: {run.stderr}")
        return run.stdout

    def kept_trees(self) -> list[str]:
        """Of each as a tar, which has every name, mode, time and content."""
        return [self.must("convert", f"- --at {number} | sha256sum") for number in KEPT]

    def check(self, trees: list[str]) -> str:
        """Fails unless the kept snapshots have these trees. Says which archive the disk has."""
        self.must("verify")
        if self.kept_trees() != trees:
            raise SystemExit(f"{self.name} {self.key}: a snapshot has changed")
        count = len(self.must("list", "--snapshots --json").splitlines())
        return {NIGHTS: "the old archive", len(KEPT): "the new archive"}[count]


def reset(size: int) -> None:
    seconds(
        f"find disk -mindepth 1 -delete; mount -o remount,size={size} disk; cp -a original/. disk"
    )


def interrupt(archive: Archive, kills: int, full_disks: int, outcomes: Counter[str]) -> None:
    rng, room = random.Random(archive.name + archive.key), 1 << 30
    seconds("find disk -mindepth 1 -delete; rm -rf original; cp -a start in")
    for night in range(NIGHTS):
        edit(Path("in"), night)
        archive.must("snapshot", "in")
    seconds("cp -a disk original; rm -r in")
    trees, size = archive.kept_trees(), size_of(Path("original"))
    duration = seconds(f"{archive.cz} prune disk/{archive.name} {archive.key} {DROP}")
    for count in range(kills):
        reset(room)
        call, most = rng.choice(list(CALLS.items()))
        at_a_call = (
            f"strace -f -e trace={call} -e inject={call}:signal=KILL:when={rng.randint(1, most)}"
        )
        at_a_time = f"timeout -s KILL {rng.uniform(0.001, duration):.4f}"
        while archive.run("prune", DROP, at_a_call if count % 2 else at_a_time).returncode == 0:
            reset(room)
            at_a_call = at_a_time = f"timeout -s KILL {rng.uniform(0.001, duration):.4f}"
        outcomes[f"{archive.name}: killed, leaving {archive.check(trees)}"] += 1
    for _ in range(full_disks):
        reset(size + (NIGHTS << 12) + rng.randrange(size * 3 // 4))
        if "No space" not in (message := archive.run("prune", DROP).stderr):
            raise SystemExit(f"the disk was not full: {message}")
        outcomes[f"{archive.name}: full, leaving {archive.check(trees)}"] += 1
    reset(room)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--full-disks", type=int, default=50)
    parser.add_argument("--cz", type=Path, default=Path("target/release/cz"))
    arguments = parser.parse_args()
    cz, outcomes = str(arguments.cz.resolve()), Counter[str]()
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(arguments.folder, Path(scratch, "start"), symlinks=True)
        os.chdir(scratch)
        seconds("age-keygen -o key && mkdir disk && mount -t tmpfs none disk")
        try:
            for name in ["a.cz", "b/"]:
                for key in ["", "--identity key"]:
                    interrupt(
                        Archive(cz, name, key),
                        arguments.kills // 2,
                        arguments.full_disks // 2,
                        outcomes,
                    )
        finally:
            seconds("umount disk")
    for outcome, count in sorted(outcomes.items()):
        print(f"{outcome}: {count}")


if __name__ == "__main__":
    main()
