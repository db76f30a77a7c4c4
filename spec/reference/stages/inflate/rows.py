"""inflate.md, "Rows": PNG's filters."""

from notation import Buffer, reject_if


def expected(row_filter: int, left: int, up: int, corner: int) -> int:
    if row_filter == 4:  # min gives the first on a tie
        return min(left, up, corner, key=lambda byte: abs(left + up - corner - byte))
    return (0, left, up, (left + up) // 2)[row_filter]


class Rows:
    def __init__(self, script: Buffer) -> None:
        self.pixel_size = script.varint_in(1, 8, "pixel_size")
        shapes = [
            (script.varint_in(1, 2**22, "row_size"), script.varint_in(1, 2**64, "row_count"))
            for _ in range(script.varint_in(1, 7, "pass_count"))
        ]
        content_size = sum((1 + row_size) * row_count for row_size, row_count in shapes)
        reject_if(content_size > 2**27, "a content has more than 128 MiB")
        self.passes = [(row_size, script.take(row_count)) for row_size, row_count in shapes]
        reject_if(any(max(filters) > 4 for _, filters in self.passes), "a filter is above 4")

    def apply_filters(self, data: bytes) -> bytes:
        pixels = Buffer(data, "a stream's pixels")
        content = bytearray()
        margin = bytes(self.pixel_size)  # the zeros before a row's start
        for row_size, filters in self.passes:
            before = bytes(row_size)
            for row_filter in filters:
                row = pixels.take(row_size)
                content.append(row_filter)
                for x, *near in zip(row, margin + row, before, margin + before, strict=False):
                    content.append((x - expected(row_filter, *near)) % 256)
                before = row
        pixels.finish()
        return bytes(content)
