"""floats.md"""

import tracing
from notation import Buffer, Variant, reject_if

VARIANTS: list[Variant] = []


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    tracing.start("floats", size)
    fields = Buffer(head, "the head")
    count, lead, tail = fields.varint(), fields.sized(), fields.rest()
    reject_if(len(parts) not in (2, 4, 8), "there are not 2, 4 or 8 parts")
    reject_if(any(len(part) != count for part in parts), "a plane does not have count bytes")
    out = bytearray(lead)
    for i, (*others, low, high) in enumerate(zip(*parts, strict=True)):
        number = bytes([*others, low >> 1 | (high & 1) << 7, high >> 1 | (low & 1) << 7])
        if tracing.on:
            tracing.step = i
            written = [f"{byte:#04x}" for byte in number]
            tracing.show("float", low=f"{low:#04x}", high=f"{high:#04x}", bytes=written)
        out += number
    return bytes(out) + tail
