"""container.md, "Frames": one frame's header and raw bytes."""

from binascii import crc32
from typing import NamedTuple

import chain
from notation import Buffer, Refuse, reject_if

SYNC = b"\xf7czF"
ENTRIES, DATA, INDEX, END, SNAPSHOT, KEY, TRAILER = 1, 2, 3, 4, 6, 7, 8
SKIPPABLE = PARITY = 0x80
CHECKSUMS = 0x83
MARK, PAGE, TABLE = 0x84, 0x85, 0x86
OMISSIONS = 0x87
SEALED = 2  # in flags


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


def read_header(fields: bytes, header_crc: int) -> Header:
    buffer = Buffer(fields, "a header")
    reject_if(buffer.take(4) != SYNC, "wrong sync")
    reject_if(crc32(fields) != header_crc, "wrong header_crc")
    header = Header(*(buffer.unsigned(width) for width in (1, 1, 2, 4, 8, 4, 4, 4, 4)))
    if header.kind < SKIPPABLE:
        if header.kind not in (ENTRIES, DATA, INDEX, END, SNAPSHOT, KEY, TRAILER):
            raise Refuse(f"frame kind {header.kind}")
        if header.flags & 0xFF & ~SEALED:  # the high byte, the lineage, may be anything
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
    if header.kind not in (ENTRIES, DATA, PAGE, TABLE):
        reject_if(len(stages) > 0, f"a frame of kind {header.kind} has stages")
    raw = chain.decode(stages, buffer.rest(), header.raw_size)
    reject_if(crc32(raw) != header.raw_crc, "wrong raw_crc")
    return raw
