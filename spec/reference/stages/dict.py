"""dict.md"""

from notation import Buffer, Variant, reject_if

VARIANTS: list[Variant] = []


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    reject_if(len(head) > 0, "the head is not empty")
    reject_if(len(parts) != 3, "there are not exactly three parts")
    lengths = parts[0]
    strings = Buffer(parts[1], "strings")
    ranks = Buffer(parts[2], "ranks")

    count = len(lengths)
    reject_if(count > 65536, "there are too many items")
    reject_if(strings.left() > size, "strings is longer than the output")
    reject_if(any(not 1 <= length <= 32 for length in lengths), "a length is outside 1 to 32")
    items = [strings.take(length) for length in lengths]
    strings.finish()
    if count == 0:
        return ranks.rest()

    short = min((65536 - count) // 255, 256)
    out = bytearray()
    while ranks.left():
        rank = ranks.u8()
        if rank >= short:
            rank = short + (rank - short) * 256 + ranks.u8()
        reject_if(rank >= count, "a rank has no item")
        out += items[rank]
        reject_if(len(out) > size, "the output passes its size")
    return bytes(out)
