"""snapshots.md, "Labels": the numbers and tags of snapshots."""

from typing import NamedTuple

from notation import Buffer, Reject, reject_if


class Label(NamedTuple):
    """The defaults are those of a segment that has no label."""

    number: int = 0
    retired: int = 0
    tags: tuple[str, ...] = ()


def read_label(rest: bytes) -> Label:
    """Takes what follows the first 42 raw bytes of a snapshot frame."""
    buffer = Buffer(rest, "a label")
    try:
        reject_if(buffer.take(4) != b"labl", "wrong mark")
        number = buffer.varint_in(0, 2**48, "number")
        retired = buffer.varint_in(0, 2**48, "retired")
        tags = [
            buffer.take(buffer.varint_in(1, 255, "the length of a tag")).decode()
            for _ in range(buffer.varint_in(0, 255, "tag_count"))
        ]
    except (Reject, UnicodeDecodeError):
        return Label()  # these bytes are never a fault
    return Label(number, retired, tuple(tags))


def numbers_of(labels: list[Label]) -> list[int]:
    """Takes the labels of all segments, in order."""
    numbers = []
    highest = 0
    for label in labels:
        numbers.append(max(label.number, highest + 1))
        highest = max(numbers[-1], label.number + label.retired)
    return numbers
