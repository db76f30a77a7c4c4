"""Builds tar, zip and 7z field by field, so that tests can have what no ordinary tool writes."""

import bz2
import gzip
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


def zstd_frame(data, window_log=17):
    """One block that is not compressed, and no checksum."""
    header = b"\x28\xb5\x2f\xfd\0" + bytes([window_log - 10 << 3])
    return header + bits((1, 3), (len(data), 21)) + data


def zstd_member(name, data, window_log=17):
    return member(name, data, method=93, packed=zstd_frame(data, window_log))


COMPRESSORS = dict(
    gzip=gzip.compress,
    bzip2=bz2.compress,
    xz=lambda data: lzma.compress(data, preset=0),
    zstd=zstd_frame,
)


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


def number(value):
    """A number in a 7z header, in its shortest or its longest form."""
    return bytes([value]) if value < 128 else b"\xff" + struct.pack("<Q", value)


def flags(values):
    return bytes(
        sum(bool(value) << 7 - i for i, value in enumerate(values[start : start + 8]))
        for start in range(0, len(values), 8)
    )


def coder(method, properties=b""):
    return bytes([0x20 | len(method)]) + method + number(len(properties)) + properties


COPY = coder(b"\0")


def lzma2(data):
    return lzma.compress(data, lzma.FORMAT_RAW, filters=[dict(id=lzma.FILTER_LZMA2, preset=0)])


def item(name, data=b"", **fields):
    """A 7z member. One without data is an empty file, unless it is a `folder` or an `anti` item."""
    data = raw(data)
    return dict(name=name, data=data, crc=zlib.crc32(data), attributes=0x20) | fields


def unix(mode):
    return mode << 16 | 0x8000


def block(*items, coders=(COPY,), pack=bytes, size=None):
    """A 7z block. `pack` turns its content into what the chain of `coders` reads."""
    data = b"".join(i["data"] for i in items)
    return dict(items=items, coders=coders, packed=pack(data), size=size or len(data))


def streams_info(blocks, offset=0):
    out = b"\6" + number(offset) + number(len(blocks)) + b"\x09"
    out += b"".join(number(len(b["packed"])) for b in blocks)
    out += b"\0\7\x0b" + number(len(blocks)) + b"\0"
    for b in blocks:
        out += number(len(b["coders"])) + b"".join(b["coders"])
        out += b"".join(bytes([i + 1, i]) for i in range(len(b["coders"]) - 1))
    out += b"\x0c" + b"".join(number(b["size"]) * len(b["coders"]) for b in blocks)
    stored = [[i for i in b["items"] if i["data"]] for b in blocks]
    out += b"\0\x08\x0d" + b"".join(number(len(items)) for items in stored)
    out += b"\x09" + b"".join(number(len(i["data"])) for items in stored for i in items[:-1])
    crcs = b"".join(struct.pack("<I", i["crc"]) for items in stored for i in items)
    return out + b"\x0a\1" + crcs + b"\0\0"


def framed_7z(body, header):
    place = struct.pack("<QQI", len(body), len(header), zlib.crc32(header))
    return b"7z\xbc\xaf\x27\x1c\0\4" + struct.pack("<I", zlib.crc32(place)) + place + body + header


def with_packed_header(body, header, **options):
    packed = block(item("", header), **dict(coders=[coder(b"\x21", b"\x10")], pack=lzma2) | options)
    return framed_7z(body + packed["packed"], b"\x17" + streams_info([packed], len(body)))


def seven_zip(*blocks, frame=framed_7z, first_fields=b""):
    items = [i for b in blocks for i in b["items"]]
    empty = [i for i in items if not i["data"]]
    names = "".join(i["name"] + "\0" for i in items).encode("utf-16-le", "surrogatepass")
    fields = {
        0x0E: flags([not i["data"] for i in items]),
        0x0F: flags([not i.get("folder") for i in empty]),
        0x10: flags([i.get("anti") for i in empty]),
        0x11: b"\0" + names,
        0x15: b"\1\0" + b"".join(struct.pack("<I", i["attributes"]) for i in items),
    }
    header = b"\1\4" + streams_info(blocks) + b"\5" + number(len(items)) + first_fields
    header += b"".join(bytes([id]) + number(len(body)) + body for id, body in fields.items())
    return frame(b"".join(b["packed"] for b in blocks), header + b"\0\0")
