"""folders.md, "Names": what one file of a folder tells of itself and of its predecessor."""

from binascii import crc32
from enum import Enum, auto
from hashlib import sha256

from container import SIGNATURE
from frames import END, KEY, SNAPSHOT, Header, decode_frame, read_header
from notation import Buffer, Refuse, Reject, reject_if

END_FRAME_SIZE = 61


class Predecessor(Enum):
    """For a file that does not tell its predecessor's id."""

    NONE = auto()
    BY_ORDER = auto()


def id_of(mark: bytes) -> str:
    return sha256(mark).digest()[:8].hex()


def mark_of(data: bytes) -> bytes | None:
    """Gives None if the mark cannot be read."""
    try:
        buffer, header = first_header(data)
        if header.kind != KEY:
            return end_frame_of(data)
        key_frame = raw_bytes(buffer, header)
        key_frame.u8()  # flags
        return key_frame.take(32)
    except (Reject, Refuse):
        return None


def end_frame_of(data: bytes) -> bytes | None:
    """Gives the raw bytes if the file ends in a valid end frame."""
    buffer = Buffer(data[-END_FRAME_SIZE:], "an end frame")
    try:
        header = next_header(buffer)
        reject_if(header.kind != END or header.raw_size != 20, "no end frame")
        return raw_bytes(buffer, header).rest()
    except (Reject, Refuse):
        return None


def predecessor_of(data: bytes) -> str | Predecessor:
    """Gives the predecessor's id, if the file tells it."""
    try:
        buffer, header = first_header(data)
        if header.kind == KEY:
            key_frame = raw_bytes(buffer, header)
            key_frame.take(1 + 32)  # flags and salt
            previous = key_frame.take(32)
            return id_of(previous) if any(previous) else Predecessor.NONE
        if header.kind == SNAPSHOT:
            fields = Buffer(raw_bytes(buffer, header).take(42), "a snapshot frame")
            earlier, flags, previous = fields.unsigned(8), fields.u8(), fields.take(20)
            if earlier == 0:
                return Predecessor.NONE
            if flags & 1:
                return id_of(previous)
    except (Reject, Refuse):
        pass
    return Predecessor.BY_ORDER


def first_header(data: bytes) -> tuple[Buffer, Header]:
    buffer = Buffer(data, "a file")
    reject_if(buffer.take(8) != SIGNATURE + b"\x01", "wrong signature")
    return buffer, next_header(buffer)


def next_header(buffer: Buffer) -> Header:
    return read_header(buffer.take(36), header_crc=buffer.unsigned(4))


def raw_bytes(buffer: Buffer, header: Header) -> Buffer:
    stored = buffer.take(header.stored_size)
    reject_if(crc32(stored) != header.stored_crc, "wrong stored_crc")
    return Buffer(decode_frame(header, stored), "a frame")
