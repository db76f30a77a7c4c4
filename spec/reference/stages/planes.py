"""planes.md"""

from notation import Variant, reject_if

VARIANTS: list[Variant] = []


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    reject_if(len(head) > 0, "the head is not empty")
    width = len(parts)
    reject_if(not 1 <= width <= 256, "there are not 1 to 256 parts")
    out = bytearray(size)
    for c, part in enumerate(parts):
        reject_if(len(part) != (size + width - 1 - c) // width, "a column has the wrong length")
        out[c::width] = part
    return bytes(out)
