"""snapshots.md, "References": content that names bytes stored earlier."""

from typing import NamedTuple

from notation import Buffer, Reject, reject_if, unfold

Blocks = dict[int, tuple[int, bytes]]  # a segment's, by position; each with its raw_crc


class Reference(NamedTuple):
    back: int
    position: int
    raw_crc: int
    start: int
    size: int


def read_reference(buffer: Buffer) -> Reference:
    return Reference(
        back=buffer.varint(),
        position=buffer.varint(),
        raw_crc=buffer.unsigned(4),
        start=buffer.varint(),
        size=buffer.varint(),
    )


def read_next_reference(buffer: Buffer, last: Reference | None) -> Reference:
    if last is None:
        raise Reject("a next_reference follows no reference in its frame")
    start = last.start + last.size + unfold(buffer.varint())
    return last._replace(start=start, size=buffer.varint())


def resolve(reference: Reference, segments: list[Blocks]) -> bytes:
    """Takes the blocks of the segments in reach, with the reference's own as the last."""
    reject_if(reference.back >= len(segments), "back is more than earlier")
    blocks = segments[-1 - reference.back]
    reject_if(reference.position not in blocks, "a reference names no earlier data frame")
    raw_crc, block = blocks[reference.position]
    reject_if(reference.raw_crc != raw_crc, "a reference has a wrong raw_crc")
    reject_if(reference.size == 0, "a reference is empty")
    end = reference.start + reference.size
    reject_if(reference.start < 0 or end > len(block), "a reference lies outside its block")
    return block[reference.start : end]
