"""x86.md"""

from notation import Variant, reject_if, signed

VARIANTS: list[Variant] = []


def near(x: int) -> int:
    return signed(x, 25)


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    reject_if(head not in (b"\0", b"\1"), "the head is not the one byte 0 or 1")
    reject_if(len(parts) != 1, "there is not exactly one part")
    reject_if(len(parts[0]) != size, "the part has the wrong length")
    mode = head[0]
    code = bytearray(parts[0])
    for i in range(2, size - 3):
        is_call = code[i - 1] == 0xE8
        is_operand = (
            mode == 1
            and code[i - 1] & 0xC7 == 0x05
            and (0x80 <= code[i - 2] <= 0x8D or code[i - 2] == 0xFF)
        )
        if is_call or is_operand:
            address = int.from_bytes(code[i : i + 4], "little", signed=True)
            if address != 0 and address == near(address):
                relative = near(address - (i + 4))
                if relative == 0:
                    relative = near(-(i + 4))
                code[i : i + 4] = relative.to_bytes(4, "little", signed=True)
    return bytes(code)
