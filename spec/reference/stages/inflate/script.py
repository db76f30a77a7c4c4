"""inflate.md, "Head and parts": what the script says of each stream."""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from notation import Buffer, Reject, reject_if
from stages.inflate.rows import Rows
from stages.inflate.search import Method, read_method

HAS_METHOD, HAS_LEAD, HAS_ROWS, IS_CUT = 1, 2, 4, 8


class Stream(NamedTuple):
    method: Method
    lead: int
    window: int
    is_cut: bool
    content: bytes


class ContentParts:
    def __init__(self, parts: list[bytes]) -> None:
        self.joined = b"".join(parts)  # since a stream's bytes go on into the following parts
        self.starts = list(accumulate(map(len, parts), initial=0))
        self.used = [0] * len(parts)
        self.lengths = 0

    def take(self, script: Buffer) -> bytes:
        part = script.varint_in(0, len(self.used) - 1, "part")
        offset_code = script.varint()
        length = script.varint_in(0, 2**27, "length")
        offset = self.used[part] if offset_code == 0 else offset_code - 1
        start = self.starts[part] + offset
        reject_if(start > self.starts[part + 1], "a stream starts past the end of its part")
        reject_if(start + length > len(self.joined), "a stream passes the end of the last part")
        self.used[part] = offset + length
        self.lengths += length
        reject_if(self.lengths > len(self.joined), "the streams are longer than the content parts")
        return self.joined[start : start + length]

    def finish(self) -> None:
        reject_if(self.lengths < len(self.joined), "the streams are shorter than the content parts")


def read_streams(script: Buffer, stream_count: int, parts: list[bytes]) -> Iterator[Stream]:
    content_parts = ContentParts(parts)
    method = None
    for _ in range(stream_count):
        flags = script.u8()
        reject_if(flags > 15, "a stream has an unknown flag")
        if flags & HAS_METHOD:
            method = read_method(script)
        if method is None:
            raise Reject("the first stream has no method")
        lead, window = 1, 0
        if flags & HAS_LEAD:
            lead, window = script.u8(), script.varint_in(0, 32768, "window")
            reject_if(lead == 0, "a lead is 0")
        rows = Rows(script) if flags & HAS_ROWS else None
        content = content_parts.take(script)
        if rows is not None:
            content = rows.apply_filters(content)
        reject_if(window > len(content), "a window is longer than its content")
        yield Stream(method, lead, window, flags & IS_CUT != 0, content)
    content_parts.finish()
