"""Checks a cz archive and extracts it: python3 spec/reference ARCHIVE DIR [SNAPSHOT]

ARCHIVE is a file or a folder. SNAPSHOT is a snapshot's number, and the last by default.
A sealed archive needs CZ_PASSWORD, or an age secret key in CZ_IDENTITY, and the package
`cryptography`: version 48 or later for a post-quantum key.

Exit status: 0 done, 1 an entry was left out, 2 wrong usage, a wrong key or an I/O error,
3 rejected, refused, or snapshots are missing. The whole archive is decoded in memory first, so a
bad one leaves nothing behind.
"""

import os
import sys

from container import Segment, read_archive
from extract import LeftOut, Tree, extract, settle
from failures import FAILURES, report
from folders import archive_at
from keys import keys_from_environment
from labels import numbers_of
from notation import Unusable
from snapshots import settle_snapshot


def stream_name(archive: str) -> bytes:
    name = os.path.basename(os.fsencode(archive).rstrip(b"/"))
    stem = name.removesuffix(b".cz")
    return b"stream" if stem in (name, b"", b".", b"..") else stem


def tree_of(segments: list[Segment], snapshot: str | None, name: bytes, left_out: LeftOut) -> Tree:
    has_snapshots = any(segment.is_snapshot for segment in segments)
    if snapshot is not None:
        numbers = [str(n) for n in numbers_of([segment.label for segment in segments])]
        if not has_snapshots or snapshot not in numbers:
            raise Unusable(f"the archive has no snapshot {snapshot}")
        segments = segments[: numbers.index(snapshot) + 1]
    groups = [group for segment in segments for group in segment.groups]
    return (settle_snapshot if has_snapshots else settle)(groups, name, left_out)


def main(arguments: list[str]) -> int:
    if len(arguments) not in (2, 3):
        print("usage: python3 spec/reference ARCHIVE DIR [SNAPSHOT]", file=sys.stderr)
        return 2
    archive, folder = arguments[:2]
    snapshot = arguments[2] if len(arguments) == 3 else None
    left_out: LeftOut = []
    try:
        segments = read_archive(archive_at(archive), keys_from_environment())
        tree = tree_of(segments, snapshot, stream_name(archive), left_out)
        extract(tree.inodes, folder, left_out)
    except FAILURES as failure:
        return report(failure)
    for path, reason in left_out:
        print(f"left out {path!r}: {reason}", file=sys.stderr)
    return 1 if left_out else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
