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
from folders import archive_at
from keys import keys_from_environment
from notation import Refuse, Reject, Unusable, reject_if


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
    except Reject as fault:
        print(f"{subject} is damaged: {fault}", file=sys.stderr)
        return 3
    except Refuse as unknown:
        print(f"{subject} needs a newer reader: {unknown}", file=sys.stderr)
        return 3
    except (Unusable, ImportError, OSError, MemoryError) as error:
        print(f"failed: {str(error) or 'out of memory'}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
