"""arm64.md"""

from notation import Variant, reject_if, signed
from stages.code_ranges import read_ranges

VARIANTS: list[Variant] = []


def near(x: int) -> int:
    return signed(x, 18)


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    ranges = read_ranges(head, size)
    reject_if(len(parts) != 1, "there is not exactly one part")
    reject_if(len(parts[0]) != size, "the part has the wrong length")
    out = bytearray(parts[0])
    for code_range in ranges:
        for i in range(code_range.start, code_range.end - 3):
            a = code_range.address_of(i)
            if a % 4 == 0:
                w = int.from_bytes(out[i : i + 4], "little")
                out[i : i + 4] = decode_word(w, a).to_bytes(4, "little")
    return bytes(out)


def decode_word(w: int, a: int) -> int:
    if w >> 26 == 0x25:  # BL
        return 0x94000000 + (w - (a >> 2)) % 2**26
    if w & 0x9F000000 == 0x90000000:  # ADRP
        page = (w >> 29) % 4 + 4 * ((w >> 5) % 2**19)
        if page == near(page) % 2**21:
            page = near(page - (a >> 12)) % 2**21
            return (w & 0x9F00001F) + ((page % 4) << 29) + ((page // 4) << 5)
    return w
