"""notation.md: the types, verdicts and arithmetic of every page."""

from collections.abc import Container
from typing import NamedTuple


class Reject(Exception):
    """The archive is damaged."""


class Refuse(Exception):
    """The archive needs a newer reader."""


class Unusable(Exception):
    """What the reader was given does not fit the archive. That is not damage."""


class Variant(NamedTuple):
    """A row of a stage's table of variants. Its index in the table is its flag bit."""

    name: str
    values: Container[int]
    default: int


def reject_if(condition: bool, fault: str) -> None:
    if condition:
        raise Reject(fault)


def log2(x: int) -> int:
    return x.bit_length() - 1


def unfold(n: int) -> int:
    return n // 2 if n % 2 == 0 else -(n + 1) // 2


def signed(n: int, bits: int) -> int:
    """The low `bits` bits of n, as a signed number."""
    half = 1 << (bits - 1)
    return (n + half) % (2 * half) - half


def clamp(x: int, low: int, high: int) -> int:
    return low if x < low else high if x > high else x


def only_part(head: bytes, parts: list[bytes]) -> bytes:
    """For the stages that have an empty head and one part."""
    reject_if(len(head) > 0, "the head is not empty")
    reject_if(len(parts) != 1, "there is not exactly one part")
    return parts[0]


class Buffer:
    """Bytes that are read field by field. The name is for messages."""

    def __init__(self, data: bytes, name: str) -> None:
        self.data = data
        self.name = name
        self.offset = 0

    def left(self) -> int:
        return len(self.data) - self.offset

    def take(self, count: int) -> bytes:
        if count > self.left():
            raise Reject(f"a field runs past the end of {self.name}")
        self.offset += count
        return self.data[self.offset - count : self.offset]

    def rest(self) -> bytes:
        return self.take(self.left())

    def u8(self) -> int:
        return self.take(1)[0]

    def unsigned(self, width: int) -> int:
        return int.from_bytes(self.take(width), "little")

    def varint(self) -> int:
        value = 0
        for i in range(9):
            byte = self.u8()
            value |= (byte & 0x7F) << (7 * i)
            if byte < 0x80:
                return value
        tenth = self.u8()
        reject_if(tenth > 1, "a varint has more than 64 bits")
        return value | tenth << 63

    def varint_in(self, low: int, high: int, field: str) -> int:
        value = self.varint()
        if not low <= value <= high:
            raise Reject(f"{field} is {value}, outside {low} to {high}")
        return value

    def signed(self) -> int:
        return unfold(self.varint())

    def sized(self) -> bytes:
        """The type that the pages call `bytes`."""
        return self.take(self.varint())

    def up_to_zero(self) -> bytes:
        return self.up_to(0)

    def up_to(self, terminator: int) -> bytes:
        """The terminator is taken, but not given."""
        end = self.data.find(terminator, self.offset)
        reject_if(end < 0, f"a field runs past the end of {self.name}")
        return self.take(end + 1 - self.offset)[:-1]

    def finish(self) -> None:
        reject_if(self.left() > 0, f"bytes are left in {self.name}")


class BitStream:
    def __init__(self, data: bytes, name: str) -> None:
        self.data = data
        self.name = name
        self.taken = 0

    def bits(self, count: int) -> int:
        start = self.taken
        self.taken += count
        if self.taken > 8 * len(self.data):
            raise Reject(f"the bits of {self.name} run out")
        window = int.from_bytes(self.data[start // 8 : (self.taken + 7) // 8], "little")
        return (window >> start % 8) & ((1 << count) - 1)

    def in_last_byte(self) -> bool:
        return (self.taken + 7) // 8 == len(self.data)

    def finish(self) -> None:
        reject_if(not self.in_last_byte(), f"bytes are left in {self.name}")
