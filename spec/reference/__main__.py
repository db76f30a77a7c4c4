"""Checks a cz archive and extracts it: python3 spec/reference ARCHIVE DIR

Exit status: 0 done, 1 an entry was left out, 2 wrong usage or an I/O error, 3 rejected or refused.
The whole archive is decoded in memory first, so a bad one leaves nothing behind.
"""

import os
import sys

from container import read_archive
from extract import extract
from notation import Refuse, Reject


def stream_name(archive: str) -> bytes:
    name = os.path.basename(os.fsencode(archive))
    stem = name.removesuffix(b".cz")
    return b"stream" if stem in (name, b"", b".", b"..") else stem


def main(arguments: list[str]) -> int:
    if len(arguments) != 2:
        print("usage: python3 spec/reference ARCHIVE DIR", file=sys.stderr)
        return 2
    archive, folder = arguments
    try:
        with open(archive, "rb") as file:
            groups = read_archive(file.read())
        left_out = extract(groups, folder, stream_name(archive))
    except Reject as fault:
        print(f"the archive is damaged: {fault}", file=sys.stderr)
        return 3
    except Refuse as unknown:
        print(f"the archive needs a newer reader: {unknown}", file=sys.stderr)
        return 3
    except (OSError, MemoryError) as error:
        print(f"failed: {str(error) or 'out of memory'}", file=sys.stderr)
        return 2
    for path, reason in left_out:
        print(f"left out {path!r}: {reason}", file=sys.stderr)
    return 1 if left_out else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
