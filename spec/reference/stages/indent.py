"""indent.md"""

import tracing
from notation import Buffer, Variant, only_part, reject_if

VARIANTS: list[Variant] = []

TAB, LINE_FEED, RETURN, SPACE = 0x09, 0x0A, 0x0D, 0x20
FIRST_MARK, NO_CHANGE, SWITCH, END_OF_MARKS = 0x80, 0xA0, 0xC0, 0xC1


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    tracing.start("indent", size)
    part = Buffer(only_part(head, parts), "the part")
    unit, depth = TAB, 0
    out = bytearray()
    while part.left():
        line = take_line(part)
        taken = 0
        if line[0] not in (LINE_FEED, RETURN):
            while taken < len(line) and FIRST_MARK <= line[taken] <= END_OF_MARKS:
                mark = line[taken]
                taken += 1
                if mark == END_OF_MARKS:
                    break
                if mark == SWITCH:
                    unit, depth = TAB + SPACE - unit, 0
                else:
                    depth += mark - NO_CHANGE
                reject_if(not 0 <= depth <= size, "the depth is below 0 or above the size")
            if tracing.on:
                tracing.step = len(out)
                tracing.show("line", marks=taken, unit=unit, depth=depth)
            out += bytes([unit]) * depth
        out += line[taken:]
        reject_if(len(out) > size, "the output is too long")
    return bytes(out)


def take_line(part: Buffer) -> bytes:
    end = part.data.find(LINE_FEED, part.offset)
    return part.rest() if end < 0 else part.take(end + 1 - part.offset)
