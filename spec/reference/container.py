"""container.md: segments and frames."""

from binascii import crc32
from typing import NamedTuple

import chain
from entries import Entries, Group
from notation import Buffer, Refuse, reject_if

SIGNATURE = b"\x89cz\r\n\x1a\n"
SYNC = b"\xf7czF"
ENTRIES, DATA, INDEX, END = 1, 2, 3, 4
SKIPPABLE = 0x80


class Header(NamedTuple):
    kind: int
    mask: int
    flags: int
    sequence: int
    position: int
    stored_size: int
    raw_size: int
    stored_crc: int
    raw_crc: int


def read_archive(data: bytes) -> list[Group]:
    archive = Buffer(data, "the archive")
    groups = read_segment(archive)
    while archive.left():
        groups += read_segment(archive)
    return groups


def read_segment(archive: Buffer) -> list[Group]:
    start = archive.offset
    reject_if(archive.take(7) != SIGNATURE, "wrong signature")
    version = archive.u8()
    if version != 1:
        raise Refuse(f"format version {version}")

    entries = Entries()
    sequence = position = headers_crc = index_offset = 0
    rows = bytearray()
    while True:
        offset = archive.offset - start
        fields = archive.take(36)
        header = read_header(fields, header_crc=archive.unsigned(4))
        reject_if(header.sequence != sequence % 2**32, "wrong sequence")
        reject_if(header.position != position % 2**64, "wrong position")
        stored = archive.take(header.stored_size)
        reject_if(crc32(stored) != header.stored_crc, "wrong stored_crc")

        if header.kind < SKIPPABLE:
            reject_if(index_offset != 0 and header.kind != END, "a frame follows the index")
            raw = decode_frame(header, stored)
            if header.kind == ENTRIES:
                entries.read_entries_frame(raw)
            elif header.kind == DATA:
                entries.read_block(raw)
                position += header.raw_size
            elif header.kind == INDEX:
                reject_if(raw != rows, "the index disagrees with the frames")
                index_offset = offset
            else:
                segment_size = archive.offset - start
                expected = (
                    little(headers_crc, 4) + little(index_offset, 8) + little(segment_size, 8)
                )
                reject_if(raw != expected, "the end frame disagrees with the segment")
                return entries.finish()

        sequence += 1
        headers_crc = crc32(fields, headers_crc)
        rows += little(header.kind, 1) + little(header.stored_size, 4) + little(header.raw_size, 4)


def read_header(fields: bytes, header_crc: int) -> Header:
    buffer = Buffer(fields, "a header")
    reject_if(buffer.take(4) != SYNC, "wrong sync")
    reject_if(crc32(fields) != header_crc, "wrong header_crc")
    header = Header(*(buffer.unsigned(width) for width in (1, 1, 2, 4, 8, 4, 4, 4, 4)))
    if header.kind < SKIPPABLE:
        if header.kind not in (ENTRIES, DATA, INDEX, END):
            raise Refuse(f"frame kind {header.kind}")
        if header.flags & 0xFF:
            raise Refuse(f"frame flags {header.flags:#06x}")
    reject_if(header.stored_size > 2**28 + 1024, "stored_size is too large")
    reject_if(
        header.raw_size > 2 ** (24 if header.kind == ENTRIES else 28), "raw_size is too large"
    )
    reject_if(header.kind == DATA and header.raw_size == 0, "a data frame is empty")
    return header


def decode_frame(header: Header, stored: bytes) -> bytes:
    unmasked = stored.translate(bytes(byte ^ header.mask for byte in range(256)))
    buffer = Buffer(unmasked, "a frame")
    stages = chain.read_chain(buffer)
    reject_if(header.kind in (INDEX, END) and len(stages) > 0, "an index or end frame has stages")
    raw = chain.decode(stages, buffer.rest(), header.raw_size)
    reject_if(crc32(raw) != header.raw_crc, "wrong raw_crc")
    return raw


def little(value: int, width: int) -> bytes:
    return value.to_bytes(width, "little")
