"""names.md: the rows of the name index, looking paths up in it, and checking it."""

from bisect import bisect_left
from typing import NamedTuple

from container import Segment
from entries import CLEAR, REMOVE, STREAM, Group
from frames import ENTRIES, MARK, PAGE, TABLE, Header, decode_frame
from notation import Buffer, reject_if


class Row(NamedTuple):
    """A row, or a pair that may become one. Python sorts these as the spec does."""

    path: bytes
    frame: int


class NameIndex(NamedTuple):
    pages: list[list[Row]]
    table: list[Row]


def paths_of(group: Group) -> list[bytes]:
    if group.type in (STREAM, CLEAR):
        return [b""]
    if group.type == REMOVE:
        return [group.target]
    return [entry.path for _, entry in group.names]


def pairs_of(segment: Segment) -> list[Row]:
    """Each path with each entries frame that mentions it, sorted."""
    return sorted(
        Row(path, frame)
        for frame, groups in enumerate(segment.touched)
        for group in groups
        for path in paths_of(group)
    )


def rows_of(pairs: list[Row]) -> list[Row]:
    return [pair for n, pair in enumerate(pairs) if n == 0 or pair.frame != pairs[n - 1].frame]


def read_rows(header: Header, stored: bytes, name: str) -> list[Row]:
    """Takes a page or a table. The name is for messages."""
    reject_if(header.raw_size > 2**24, f"{name} is too large")
    buffer = Buffer(decode_frame(header, stored), name)
    rows = []
    path = b""
    path_total = 0
    while buffer.left():
        kept = len(path) - buffer.varint_in(0, len(path), f"dropped in {name}")
        path = path[:kept] + buffer.up_to_zero()
        path_total += len(path)
        reject_if(path_total > 2**24, f"the paths of {name} are too long together")
        rows.append(Row(path, buffer.varint()))
    return rows


def has_index(segment: Segment) -> bool:
    headers = [header for header, _ in segment.frames]
    for header in headers:
        if header.kind == MARK and header.raw_size == 0:
            return any(other.kind == TABLE for other in headers)
        if header.kind in (ENTRIES, PAGE, TABLE):
            break
    return False


def check(segment: Segment) -> NameIndex | None:
    """Gives the segment's name index if it is right, and None if there is none."""
    if not has_index(segment):
        return None
    pages: list[list[Row]] = []
    tables: list[list[Row]] = []
    for header, stored in segment.frames:
        if header.kind == ENTRIES:
            reject_if(len(pages) > 0, "an entries frame comes after the first page")
        elif header.kind == PAGE:
            reject_if(len(tables) > 0, "a page comes after the table")
            pages.append(read_rows(header, stored, "a page"))
        elif header.kind == TABLE:
            reject_if(len(tables) > 0, "there is more than one table")
            tables.append(read_rows(header, stored, "the table"))

    reject_if([] in pages, "a page is empty")
    held = [row for page in pages for row in page]
    reject_if(held != rows_of(pairs_of(segment)), "the pages disagree with the entries")
    reject_if(tables[0] != [page[0] for page in pages], "the table disagrees with the pages")
    return NameIndex(pages, tables[0])


def cover(rows: list[Row], low: bytes, high: bytes) -> range:
    """The numbers of the rows that cover the paths from low up to, but without, high."""
    below_low = bisect_left(rows, low, key=lambda row: row.path)
    below_high = bisect_left(rows, high, key=lambda row: row.path)
    return range(max(below_low - 1, 0), below_high)


def look_up(index: NameIndex, low: bytes, high: bytes) -> set[int]:
    """The entries frames that may mention a path from low up to, but without, high."""
    rows = [row for n in cover(index.table, low, high) for row in index.pages[n]]
    return {rows[n].frame for n in cover(rows, low, high)}


def look_up_path(index: NameIndex, path: bytes) -> set[int]:
    return look_up(index, path, path + b"\0")
