"""jpeg.md, "Headers": a picture's marker segments."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from notation import Buffer, Reject, clamp, reject_if
from stages.jpeg.block import ZIGZAG

NEXT_MARKER = re.compile(rb"\xff[^\x00\xff\xd0-\xd7]")

Table = dict[int, tuple[int, int]]  # each symbol's code, and its length


@dataclass
class Component:
    id: int
    across: int
    down: int
    table: int
    steps: list[int] = field(default_factory=lambda: [1] * 64)  # by index
    used_columns: int = 0
    used_lines: int = 0


class Member(NamedTuple):
    component: int  # its index in the frame header
    dc_table: Table
    ac_table: Table


class Scan(NamedTuple):
    members: list[Member]
    first: int
    last: int
    high: int
    shift: int
    interval: int


def big_endian(buffer: Buffer, width: int) -> int:
    return int.from_bytes(buffer.take(width), "big")


def halves(buffer: Buffer) -> tuple[int, int]:
    return divmod(buffer.u8(), 16)


def ceil(a: int, b: int) -> int:
    return -(-a // b)


class Picture:
    def __init__(self, rest: bytes, start: int, scan_count: int) -> None:
        self.components: list[Component] = []
        self.scans: list[Scan] = []
        self.is_progressive = False
        self.columns = self.rows = self.interval = 0
        self.steps = [[1] * 64 for _ in range(4)]
        self.tables: list[list[Table]] = [[{} for _ in range(4)] for _ in range(2)]

        headers = Buffer(rest, "the rest")
        headers.offset = start
        while len(self.scans) < scan_count:
            reject_if(headers.u8() != 0xFF, "a marker segment does not start with FF")
            marker, length = headers.u8(), big_endian(headers, 2)
            reject_if(length < 2, "a marker segment's length is below 2")
            self.read_marker_segment(marker, Buffer(headers.take(length - 2), "a marker segment"))
            found = NEXT_MARKER.search(rest, headers.offset)
            headers.offset = found.start() if found else len(rest)
        self.end = headers.offset

    def row_blocks(self) -> int:
        return self.columns * sum(c.across * c.down for c in self.components)

    def read_marker_segment(self, marker: int, body: Buffer) -> None:
        if 0xE0 <= marker <= 0xEF or marker == 0xFE:
            body.rest()
        elif marker == 0xDB:
            while body.left():
                self.read_quantization_table(body)
        elif marker == 0xC4:
            while body.left():
                self.read_huffman_table(body)
        elif marker == 0xDD:
            self.interval = big_endian(body, 2)
        elif marker in (0xC0, 0xC1, 0xC2):
            self.is_progressive = marker == 0xC2
            self.read_frame(body)
        elif marker == 0xDA:
            self.read_scan(body)
        else:
            raise Reject(f"the marker {marker:02X}")
        body.finish()

    def read_quantization_table(self, body: Buffer) -> None:
        wide, table = halves(body)
        reject_if(wide > 1 or table > 3, "a quantization table's first byte is out of range")
        steps = [0] * 64  # a new list, since components keep the old one
        for index in ZIGZAG:
            steps[index] = clamp(big_endian(body, 1 + wide), 1, 255)
        self.steps[table] = steps

    def read_huffman_table(self, body: Buffer) -> None:
        is_ac, table = halves(body)
        reject_if(is_ac > 1 or table > 3, "a Huffman table's first byte is out of range")
        counts = body.take(16)
        reject_if(sum(counts) > 256, "a Huffman table has more than 256 codes")
        codes: Table = {}
        code = 0
        for length, count in enumerate(counts, start=1):
            for symbol in body.take(count):
                reject_if(code >= 1 << length, "a Huffman code does not fit in its length")
                codes.setdefault(symbol, (code, length))
                code += 1
            code <<= 1
        self.tables[is_ac][table] = codes

    def read_frame(self, body: Buffer) -> None:
        reject_if(bool(self.components), "a picture has two frames")
        body.u8()
        height, width, count = big_endian(body, 2), big_endian(body, 2), body.u8()
        reject_if(height == 0 or width == 0, "a frame has no pixels")
        reject_if(not 1 <= count <= 4, "a frame does not have 1 to 4 components")
        for _ in range(count):
            c = Component(body.u8(), *halves(body), body.u8())
            reject_if(not (1 <= c.across <= 4 and 1 <= c.down <= 4), "a wrong sampling factor")
            reject_if(c.table > 3, "a component's quantization table is above 3")
            if count == 1:
                c.across = c.down = 1
            self.components.append(c)

        most_across = max(c.across for c in self.components)
        most_down = max(c.down for c in self.components)
        self.columns = ceil(width, 8 * most_across)
        self.rows = ceil(height, 8 * most_down)
        for c in self.components:
            c.used_columns = ceil(width * c.across, 8 * most_across)
            c.used_lines = ceil(height * c.down, 8 * most_down)

    def read_scan(self, body: Buffer) -> None:
        members = []
        unseen = enumerate(self.components)  # each search goes on where the last one stopped
        for _ in range(body.u8()):
            wanted = body.u8()
            dc_table, ac_table = halves(body)
            reject_if(dc_table > 3 or ac_table > 3, "a member's Huffman table is above 3")
            for index, component in unseen:
                if component.id == wanted:
                    component.steps = self.steps[component.table]
                    members.append(
                        Member(index, self.tables[0][dc_table], self.tables[1][ac_table])
                    )
                    break
            else:
                raise Reject("a member is no component")
        reject_if(not members, "a scan has no members")

        first, last = body.u8(), body.u8()
        high, shift = halves(body)
        if self.is_progressive:
            is_band = 1 <= first <= last <= 63 and len(members) == 1
            reject_if(not (first == last == 0 or is_band), "a progressive scan of no known kind")
            reject_if(shift > 13, "a scan's shift is above 13")
        else:
            first, last, high, shift = 0, 63, 0, 0
        self.scans.append(Scan(members, first, last, high, shift, self.interval))
