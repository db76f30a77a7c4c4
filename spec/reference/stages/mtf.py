"""mtf.md"""

from notation import Variant, reject_if

VARIANTS: list[Variant] = []


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    reject_if(head not in (b"\0", b"\1", b"\2"), "the head is not one byte from 0 to 2")
    reject_if(len(parts) != 1, "there is not exactly one part")
    reject_if(len(parts[0]) != size, "the part has the wrong length")
    rule = head[0]
    order = list(range(256))
    after_zero = False
    out = bytearray()
    for rank in parts[0]:
        byte = order.pop(rank)
        out.append(byte)
        held_back = rank >= 2 or (rank == 1 and after_zero)
        order.insert((0, 1, (rank + 1) // 2)[rule] if held_back else 0, byte)
        after_zero = rank == 0
    return bytes(out)
