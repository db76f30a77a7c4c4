"""container.md: segments, and the order of their frames."""

from binascii import crc32
from typing import TYPE_CHECKING, NamedTuple

from checksums import Checksums
from entries import Entries, Group
from frames import (
    DATA,
    END,
    ENTRIES,
    INDEX,
    KEY,
    PARITY,
    SEALED,
    SKIPPABLE,
    SNAPSHOT,
    TRAILER,
    Header,
    decode_frame,
    read_header,
)
from keys import Keys
from labels import Label
from notation import Buffer, Refuse, Reject, Unusable, reject_if
from references import Blocks
from snapshots import read_snapshot_frame

if TYPE_CHECKING:
    from sealing import Seal

SIGNATURE = b"\x89cz\r\n\x1a\n"


class Segment(NamedTuple):
    is_snapshot: bool
    label: Label
    groups: list[Group]
    blocks: Blocks
    end_frame: bytes  # its raw bytes
    seal: "Seal | None"
    frames: list[tuple[Header, bytes]]  # each with its stored bytes, unsealed
    touched: list[set[Group]]  # by the records of each entries frame; for the name index


def read_archive(data: bytes, keys: Keys) -> list[Segment]:
    archive = Buffer(data, "the archive")
    segments = [read_segment(archive, [], keys)]
    while archive.left():
        segments.append(read_segment(archive, segments, keys))
    # Only now, since a key frame in a later segment would have made this damage.
    if keys.given() and segments[0].seal is None:
        raise Unusable("a password or identity is given, but the archive is not sealed")
    return segments


def read_segment(archive: Buffer, before: list[Segment], keys: Keys) -> Segment:
    start = archive.offset
    reject_if(archive.take(7) != SIGNATURE, "wrong signature")
    version = archive.u8()
    if version != 1:
        raise Refuse(f"format version {version}")

    entries = Entries()
    checksums = Checksums()
    label = Label()
    seal: Seal | None = None
    sequence = position = headers_crc = index_offset = 0
    frames: list[tuple[Header, bytes]] = []
    rows = bytearray()
    parity_start = 0  # where in `rows` the run of parity frames at their end starts
    while True:
        offset = archive.offset - start
        fields = archive.take(36)
        header = read_header(fields, header_crc=archive.unsigned(4))
        reject_if(header.sequence != sequence % 2**32, "wrong sequence")
        reject_if(header.position != position % 2**64, "wrong position")
        stored = archive.take(header.stored_size)
        reject_if(crc32(stored) != header.stored_crc, "wrong stored_crc")

        if sequence == 0:
            seal = start_seal(header, stored, before, keys)
        elif seal:
            seal.check_order(header.kind, sequence)
        if seal:
            header, stored = seal.open_frame(header, fields, stored)
        elif header.kind < SKIPPABLE:
            reject_if(header.flags & SEALED != 0, "a sealed frame in a segment that is not")

        if header.kind < SKIPPABLE:
            reject_if(index_offset != 0 and header.kind != END, "a frame follows the index")
            raw = decode_frame(header, stored)
            if header.kind == ENTRIES:
                entries.read_entries_frame(raw)
            elif header.kind == DATA:
                entries.read_block(raw, header.raw_crc)
                position += header.raw_size
            elif header.kind == SNAPSHOT:
                reject_if(sequence != (1 if seal else 0), "a snapshot frame is not the first")
                end_frames = [segment.end_frame for segment in before]
                earlier, label = read_snapshot_frame(raw, end_frames)
                in_reach = [segment.blocks for segment in before[len(before) - earlier :]]
                entries.in_reach = [*in_reach, entries.blocks]
            elif header.kind in (KEY, TRAILER):
                if seal is None:
                    raise Reject("a key or trailer frame in a segment that is not sealed")
                if header.kind == TRAILER:
                    seal.read_trailer(raw, bytes(rows))
                elif sequence > 0:
                    seal.read_second_key_frame(raw)
            elif header.kind == INDEX:
                reject_if(
                    raw not in (rows, rows[:parity_start]), "the index disagrees with the frames"
                )
                index_offset = offset
            else:
                segment_size = archive.offset - start
                expected = (
                    little(headers_crc, 4) + little(index_offset, 8) + little(segment_size, 8)
                )
                stray = checksums.first_stray(raw[:4]) if raw != expected else None
                reject_if(stray is not None, f"frame {stray} is not the one that its segment lists")
                reject_if(raw != expected, "the end frame disagrees with the segment")
                is_snapshot, groups = bool(entries.in_reach), entries.finish()
                return Segment(
                    is_snapshot, label, groups, entries.blocks, raw, seal, frames, entries.touched
                )

        checksums.add(header, fields, stored)
        frames.append((header, stored))
        sequence += 1
        headers_crc = crc32(fields, headers_crc)
        rows += little(header.kind, 1) + little(header.stored_size, 4) + little(header.raw_size, 4)
        if header.kind != PARITY:
            parity_start = len(rows)


def start_seal(first: Header, stored: bytes, before: list[Segment], keys: Keys) -> "Seal | None":
    """Takes a segment's first frame. Gives None if the segment is not sealed."""
    previous = before[-1].seal if before else None
    if before:
        reject_if((first.kind == KEY) != (previous is not None), "only some segments are sealed")
    if first.kind != KEY:
        return None
    from sealing import Seal  # here, since all else runs on the standard library alone

    return Seal(decode_frame(first, stored), previous, keys)


def little(value: int, width: int) -> bytes:
    return value.to_bytes(width, "little")
