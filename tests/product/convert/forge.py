"""Builds tars and zips field by field, so that tests can have what no ordinary tool writes."""

import bz2
import gzip  # noqa: F401 (the tests append code that uses it)
import lzma
import struct
import zlib

END = bytes(1024)
USTAR, GNU, V7 = b"ustar\x0000", b"ustar  \0", b""
ONES = 0xFFFFFFFF


def raw(text):
    return text.encode() if isinstance(text, str) else text


def save(name, *parts):
    with open(name, "wb") as file:
        file.write(b"".join(parts))


def padded(data):
    return data + bytes(-len(data) % 512)


def tar(name, data=b"", flag="0", at=None, signed=False, **fields):
    """A member. A field is a number or its very bytes, and `at` puts bytes at any offset."""
    places = dict(
        mode=(100, 8),
        uid=(108, 8),
        gid=(116, 8),
        size=(124, 12),
        mtime=(136, 12),
        link=(157, 100),
        magic=(257, 8),
        user=(265, 32),
        prefix=(345, 155),
    )
    values = dict(mode=0o644, uid=1, gid=2, size=len(data), mtime=1000, magic=USTAR) | fields
    header = bytearray(512)
    pieces = {0: raw(name), 148: b" " * 8, 156: raw(flag)}
    for key, value in values.items():
        offset, size = places[key]
        pieces[offset] = b"%0*o" % (size - 1, value) if isinstance(value, int) else raw(value)
    for offset, piece in (pieces | (at or {})).items():
        header[offset : offset + len(piece)] = piece
    header[148:155] = b"%06o\0" % sum(b - 256 * (signed and b > 127) for b in header)
    return bytes(header) + padded(raw(data))


def pax(*records, flag="x"):
    """An extended header with records such as "path=a"."""
    data = b""
    for record in map(raw, records):
        length = len(record) + 3
        while len(b"%d %s\n" % (length, record)) != length:
            length += 1
        data += b"%d %s\n" % (length, record)
    return tar("pax", data, flag)


def field(id, form, *values):
    body = struct.pack("<" + form, *values)
    return struct.pack("<HH", id, len(body)) + body


def deflate(data):
    return zlib.compress(data)[2:-4]


def member(name, data=b"", **fields):
    """A zip member. `local` is the local header's extra fields, and `extra` the directory's."""
    data = raw(data)
    packed = fields.get("packed", data)
    return (
        dict(
            name=raw(name),
            packed=packed,
            size=len(data),
            packed_size=len(packed),
            crc=zlib.crc32(data),
            method=0,
            flags=0,
            date=0x2A43,
            time=0,
            host=3,
            attributes=0,
            extra=b"",
            local=b"",
            descriptor=None,
        )
        | fields
    )


def shared_fields(m, extra):
    return struct.pack(
        "<5H3I2H",
        20,
        m["flags"],
        m["method"],
        m["time"],
        m["date"],
        m["crc"],
        m["packed_size"],
        m["size"],
        len(m["name"]),
        len(extra),
    )


def local_header(m):
    if m["descriptor"] is not None:
        m = m | dict(flags=m["flags"] | 8, crc=0, size=0, packed_size=0)
    return b"PK\3\4" + shared_fields(m, m["local"]) + m["name"] + m["local"]


def central_header(m, offset):
    rest = struct.pack("<3H2I", 0, m.get("disk", 0), 0, m["attributes"], m.get("offset", offset))
    start = b"PK\1\2\x14" + bytes([m["host"]])
    return start + shared_fields(m, m["extra"]) + rest + m["name"] + m["extra"]


def end_record(count, size, offset, disk=0, comment=b""):
    numbers = disk, disk, count, count, size, offset, len(comment)
    return b"PK\5\6" + struct.pack("<4H2IH", *numbers) + comment


def zip_of(*members, base=0, zip64=False, count=None, slack=0, gap=b"", **end):
    """Its offsets count from `base`. The directory is off by `slack`, and `gap` follows it."""
    body, directory = bytearray(), bytearray()
    for m in members:
        directory += central_header(m, base + len(body))
        body += local_header(m) + m["packed"]
        if m["descriptor"] is not None:
            body += m["descriptor"] + struct.pack("<3I", m["crc"], m["packed_size"], m["size"])
    count = len(members) if count is None else count
    size, offset = len(directory) + slack, base + len(body)
    if not zip64:
        return bytes(body + directory + gap + end_record(count & 0xFFFF, size, offset, **end))
    record = b"PK\6\6" + struct.pack("<Q2H2I4Q", 44, 45, 45, 0, 0, count, count, size, offset)
    locator = b"PK\6\7" + struct.pack("<IQI", 0, offset + size, 0)
    return bytes(body + directory + record + locator + end_record(0xFFFF, ONES, ONES, 0xFFFF))


def bits(*codes):
    """Packs pairs of a value and its width, from the lowest bit up."""
    number = width = 0
    for value, size in codes:
        number, width = number | value << width, width + size
    return number.to_bytes((width + 7) // 8, "little")


def shrunk(name, data):
    return member(name, data, method=1, packed=bits(*[(byte, 9) for byte in data]))


def imploded(name, data):
    flat_tree = bytes([3] + [0xF5] * 4)
    return member(
        name, data, method=6, packed=flat_tree * 2 + bits(*[(b << 1 | 1, 9) for b in data])
    )


def lzma_member(name, data, window=1 << 16):
    packed = lzma.compress(
        data, lzma.FORMAT_RAW, filters=[dict(id=lzma.FILTER_LZMA1, dict_size=1 << 16)]
    )
    return member(
        name, data, method=14, flags=2, packed=struct.pack("<HHBI", 0, 5, 93, window) + packed
    )


def zstd_member(name, data, window_log=17):
    header = b"\x28\xb5\x2f\xfd\0" + bytes([window_log - 10 << 3])
    return member(name, data, method=93, packed=header + bits((1, 3), (len(data), 21)) + data)


def every_method(data):
    return [
        member("store", data),
        shrunk("shrink", data),
        imploded("implode", data),
        member("deflate", data, method=8, packed=deflate(data)),
        member("bzip2", data, method=12, packed=bz2.compress(data)),
        lzma_member("lzma", data),
        zstd_member("zstd", data),
        member("xz", data, method=95, packed=lzma.compress(data, preset=0)),
    ]
