"""x86.md"""

from notation import Buffer, Variant, reject_if, signed
from stages.code_ranges import read_ranges

VARIANTS = [None, Variant("form", range(2), 0)]
INLINE, SPLIT = range(2)

MARKER = 0xD6


def decode(head: bytes, parts: list[bytes], size: int, form: int) -> bytes:
    reject_if(head[:1] not in (b"\0", b"\1"), "the head does not start with 0 or 1")
    if form == SPLIT:
        return decode_split(head, parts, size)
    return decode_inline(head, parts, size)


def near(x: int) -> int:
    return signed(x, 25)


def is_call(code: bytes | bytearray, i: int) -> bool:
    return code[i - 1] == 0xE8


def is_operand(code: bytes | bytearray, i: int, mode: int) -> bool:
    return (
        mode == 1
        and code[i - 1] & 0xC7 == 0x05
        and (0x80 <= code[i - 2] <= 0x8D or code[i - 2] == 0xFF)
    )


def decode_inline(head: bytes, parts: list[bytes], size: int) -> bytes:
    reject_if(len(head) != 1, "the head is not the mode alone")
    reject_if(len(parts) != 1, "there is not exactly one part")
    reject_if(len(parts[0]) != size, "the part has the wrong length")
    mode = head[0]
    code = bytearray(parts[0])
    for i in range(2, size - 3):
        if is_call(code, i) or is_operand(code, i, mode):
            address = int.from_bytes(code[i : i + 4], "little", signed=True)
            if address != 0 and address == near(address):
                relative = near(address - (i + 4))
                if relative == 0:
                    relative = near(-(i + 4))
                code[i : i + 4] = relative.to_bytes(4, "little", signed=True)
    return bytes(code)


def decode_split(head: bytes, parts: list[bytes], size: int) -> bytes:
    mode = head[0]
    ranges = read_ranges(head[1:], size)
    reject_if(len(parts) != 3, "there are not exactly three parts")
    code = parts[0]
    calls = Buffer(parts[1], "calls")
    operands = Buffer(parts[2], "operands")

    out = bytearray()
    for i, byte in enumerate(code):
        n = len(out)
        # Ranges never overlap, so at most one has room for an address at n.
        around = [r for r in ranges if r.start + 2 <= n <= r.end - 4] if byte == MARKER else []
        if around and (is_call(code, i) or is_operand(code, i, mode)):
            targets = calls if is_call(code, i) else operands
            target = int.from_bytes(targets.take(4), "big")
            relative = (target - around[0].address_of(n + 4)) % 2**32
            out += relative.to_bytes(4, "little")
        else:
            out.append(byte)

    calls.finish()
    operands.finish()
    return bytes(out)
