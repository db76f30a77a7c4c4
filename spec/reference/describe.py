"""Prints a line of JSON for each snapshot: its number, its tags, and which PATHs are omitted.

usage: python3 spec/reference/describe.py ARCHIVE [PATH...]

An archive without snapshots gets one line, whose number is null.
A sealed archive needs CZ_PASSWORD or CZ_IDENTITY, as for extraction.

Exit status: 0 done, 2 wrong usage, a wrong key or an I/O error, 3 rejected or refused.
"""

import json
import os
import sys

from container import Segment, read_archive
from failures import FAILURES, report
from folders import archive_at
from keys import keys_from_environment
from labels import numbers_of
from omissions import is_omitted, omissions_after


def describe(segments: list[Segment], paths: list[str]) -> list[dict[str, object]]:
    lines: list[dict[str, object]] = []
    omissions: set[bytes] = set()
    numbers = numbers_of([segment.label for segment in segments])
    for number, segment in zip(numbers, segments, strict=True):
        omissions = omissions_after(segment, omissions)
        omitted = [path for path in paths if is_omitted(os.fsencode(path), omissions)]
        lines.append({"number": number, "tags": segment.label.tags, "omitted": omitted})
    if any(segment.is_snapshot for segment in segments):
        return lines
    return [lines[-1] | {"number": None}]


def main(arguments: list[str]) -> int:
    if not arguments:
        print("usage: python3 spec/reference/describe.py ARCHIVE [PATH...]", file=sys.stderr)
        return 2
    try:
        segments = read_archive(archive_at(arguments[0]), keys_from_environment())
    except FAILURES as failure:
        return report(failure)
    for line in describe(segments, arguments[1:]):
        print(json.dumps(line))
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
