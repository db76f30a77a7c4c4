"""folders.md: which files of a folder are the archive."""

import re
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from marks import Predecessor, end_frame_of, id_of, mark_of, predecessor_of
from notation import Reject, reject_if

NAME = re.compile(r"([0-9]{6}|[1-9][0-9]{6,})-([0-9a-f]{8})-([0-9a-f]{16})\.cz")


class File(NamedTuple):
    """Files sort in the order of `number` and `id`."""

    number: int
    id: str
    archive: str
    name: str
    data: bytes


class Chain(NamedTuple):
    files: list[File]  # from the first to the last
    missing: str | None  # the id of the first one's predecessor; None if the chain is whole


def archive_at(path: str) -> bytes:
    """Gives the bytes of an archive that is kept as a file or as a folder."""
    if not Path(path).is_dir():
        return Path(path).read_bytes()
    named = named_files(Path(path))
    files = of_most_common_archive(named)
    usable = [file for file in files if is_usable(file)]
    chains = [chain_of(file, usable) for file in usable]
    whole = [chain.files for chain in chains if chain.missing is None]
    best = max(whole, key=merit) if whole else []

    for file in named:
        if file not in best:
            print(f"not used: {file.name}", file=sys.stderr)
    reached = best[-1].number if best else -1
    gaps = {chain.files[0]: chain.missing for chain in chains if chain.files[-1].number > reached}
    for file, missing in gaps.items():
        print(f"missing: *-{file.archive}-{missing}.cz, before {file.name}", file=sys.stderr)
    # A file that is not usable still shows that there was such a snapshot.
    reject_if(files[-1].number > reached, "snapshots are missing")
    return b"".join(file.data for file in best)


def named_files(folder: Path) -> list[File]:
    files = []
    for path in folder.iterdir():
        match = NAME.fullmatch(path.name)
        if match and int(match[1]) <= 2**49 and path.is_file():
            files.append(File(int(match[1]), match[3], match[2], path.name, path.read_bytes()))
    return sorted(files)


def of_most_common_archive(files: list[File]) -> list[File]:
    counts = Counter(file.archive for file in files).most_common(2)
    if not counts:
        raise Reject("the folder has no file of an archive")
    archive, most = counts[0]
    reject_if(len(counts) == 2 and counts[1][1] == most, "two archives are equally common")
    return [file for file in files if file.archive == archive]


def is_usable(file: File) -> bool:
    mark = mark_of(file.data)
    return len(file.data) > 0 and (mark is None or id_of(mark) == file.id)


def chain_of(last: File, files: list[File]) -> Chain:
    chain = [last]
    while (predecessor := predecessor_of(chain[0].data)) != Predecessor.NONE:
        candidates = [file for file in files if file.number < chain[0].number]
        if isinstance(predecessor, str):
            candidates = [file for file in candidates if file.id == predecessor]
            if not candidates:
                return Chain(chain, predecessor)
        if not candidates:
            break
        chain.insert(0, max(candidates))
    return Chain(chain, None)


def merit(chain: list[File]) -> tuple[int, bool, int, int, str]:
    """The best chain has the greatest."""
    last = chain[-1]
    size = sum(len(file.data) for file in chain)
    return last.number, end_frame_of(last.data) is not None, -len(chain), -size, last.id
