"""Checks a zip with Python's reader, and prints its members as JSON."""

import json
import stat
import struct
import sys
import zipfile

UTF8_FLAG, UNIX_TIME_FIELD = 1 << 11, 0x5455
TYPES = {stat.S_IFREG: "file", stat.S_IFDIR: "dir", stat.S_IFLNK: "symlink"}


def unix_time(extra):
    while extra:
        field, size = struct.unpack_from("<HH", extra)
        if field == UNIX_TIME_FIELD:
            return struct.unpack_from("<I", extra, 5)[0]
        extra = extra[4 + size :]
    return None


def described(archive, member):
    name = member.orig_filename.encode("utf-8" if member.flag_bits & UTF8_FLAG else "cp437")
    kind = TYPES[stat.S_IFMT(member.external_attr >> 16)]
    return {
        "path_hex": name.removesuffix(b"/").hex(),
        "type": kind,
        "size": member.file_size,
        "crc32": member.CRC,
        "mode": stat.S_IMODE(member.external_attr >> 16),
        "mtime": unix_time(member.extra),
        "target_hex": archive.read(member).hex() if kind == "symlink" else None,
    }


with zipfile.ZipFile(sys.argv[1]) as archive:
    assert archive.testzip() is None
    print(json.dumps([described(archive, member) for member in archive.infolist()]))
