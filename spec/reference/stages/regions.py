"""regions.md"""

import tracing
from notation import Buffer, Variant, reject_if

VARIANTS: list[Variant] = []


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    tracing.start("regions", size)
    runs = Buffer(head, "the head")
    sources = [Buffer(part, f"part {index}") for index, part in enumerate(parts)]
    out = bytearray()
    while runs.left():
        part, length = runs.varint(), runs.varint()
        reject_if(part >= len(parts), "a run names a part that is not there")
        if tracing.on:
            tracing.step = len(out)
            tracing.show("run", part=part, length=length, taken=sources[part].offset)
        out += sources[part].take(length)
    for source in sources:
        source.finish()
    return bytes(out)
