"""code-ranges.md"""

from typing import NamedTuple

from notation import Buffer, reject_if


class CodeRange(NamedTuple):
    start: int
    end: int
    address: int

    def address_of(self, i: int) -> int:
        return (self.address + i - self.start) % 2**32


def read_ranges(data: bytes, size: int) -> list[CodeRange]:
    fields = Buffer(data, "the list of ranges")
    ranges = []
    end = 0
    while fields.left():
        start = end + fields.varint()
        end = start + fields.varint()
        reject_if(end > size, "a range ends past the output's size")
        ranges.append(CodeRange(start, end, fields.varint_in(0, 2**32 - 1, "an address")))
    return ranges
