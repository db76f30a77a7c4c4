"""container.md: segments and frames."""

from binascii import crc32
from typing import NamedTuple

import chain
from entries import Entries, Group
from notation import Buffer, Refuse, reject_if
from references import Blocks
from snapshots import read_snapshot_frame

SIGNATURE = b"\x89cz\r\n\x1a\n"
SYNC = b"\xf7czF"
ENTRIES, DATA, INDEX, END, SNAPSHOT = 1, 2, 3, 4, 6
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


class Segment(NamedTuple):
    is_snapshot: bool
    groups: list[Group]
    blocks: Blocks
    end_frame: bytes  # its raw bytes


def read_archive(data: bytes) -> list[Segment]:
    archive = Buffer(data, "the archive")
    segments = [read_segment(archive, [])]
    while archive.left():
        segments.append(read_segment(archive, segments))
    return segments


def read_segment(archive: Buffer, before: list[Segment]) -> Segment:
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
                entries.read_block(raw, header.raw_crc)
                position += header.raw_size
            elif header.kind == SNAPSHOT:
                reject_if(sequence != 0, "a snapshot frame is not the first")
                earlier = read_snapshot_frame(raw, [segment.end_frame for segment in before])
                in_reach = [segment.blocks for segment in before[len(before) - earlier :]]
                entries.in_reach = [*in_reach, entries.blocks]
            elif header.kind == INDEX:
                reject_if(raw != rows, "the index disagrees with the frames")
                index_offset = offset
            else:
                segment_size = archive.offset - start
                expected = (
                    little(headers_crc, 4) + little(index_offset, 8) + little(segment_size, 8)
                )
                reject_if(raw != expected, "the end frame disagrees with the segment")
                return Segment(bool(entries.in_reach), entries.finish(), entries.blocks, raw)

        sequence += 1
        headers_crc = crc32(fields, headers_crc)
        rows += little(header.kind, 1) + little(header.stored_size, 4) + little(header.raw_size, 4)


def read_header(fields: bytes, header_crc: int) -> Header:
    buffer = Buffer(fields, "a header")
    reject_if(buffer.take(4) != SYNC, "wrong sync")
    reject_if(crc32(fields) != header_crc, "wrong header_crc")
    header = Header(*(buffer.unsigned(width) for width in (1, 1, 2, 4, 8, 4, 4, 4, 4)))
    if header.kind < SKIPPABLE:
        if header.kind not in (ENTRIES, DATA, INDEX, END, SNAPSHOT):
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
    if header.kind not in (ENTRIES, DATA):
        reject_if(len(stages) > 0, f"a frame of kind {header.kind} has stages")
    raw = chain.decode(stages, buffer.rest(), header.raw_size)
    reject_if(crc32(raw) != header.raw_crc, "wrong raw_crc")
    return raw


def little(value: int, width: int) -> bytes:
    return value.to_bytes(width, "little")
