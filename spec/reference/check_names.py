"""Checks an archive and each name index in it. See names.md, "Checking it".

usage: python3 spec/reference/check_names.py ARCHIVE

In an index that is right, it also looks up every path that an entries frame mentions.
A sealed archive needs CZ_PASSWORD or CZ_IDENTITY, as for extraction.

Exit status: 0 every name index is right, or there is none, 2 wrong usage, a wrong key or an I/O
error, 3 rejected or refused.
"""

import sys

import names
from container import Segment, read_archive
from failures import FAILURES, report
from folders import archive_at
from keys import keys_from_environment
from notation import reject_if


def check_segment(segment: Segment) -> None:
    index = names.check(segment)
    if index is None:
        return
    for path, frame in names.pairs_of(segment):
        found = names.look_up_path(index, path)
        reject_if(frame not in found, f"looking up {path!r} misses entries frame {frame}")


def main(arguments: list[str]) -> int:
    if len(arguments) != 1:
        print("usage: python3 spec/reference/check_names.py ARCHIVE", file=sys.stderr)
        return 2
    subject = "the archive"
    try:
        segments = read_archive(archive_at(arguments[0]), keys_from_environment())
        for number, segment in enumerate(segments, 1):
            subject = f"the name index of segment {number}"
            check_segment(segment)
    except FAILURES as failure:
        return report(failure, subject)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
