"""rle.md"""

from collections.abc import Iterator

from notation import Buffer, Variant, reject_if

VARIANTS: list[Variant] = []

Runs = Iterator[tuple[int, int]]  # each a byte and a count


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    reject_if(head not in (b"\0", b"\1"), "the head is not the one byte 0 or 1")
    reject_if(len(parts) != 2, "there are not exactly two parts")
    extras = Buffer(parts[1], "extras")
    read_runs = runs_of_any_byte if head[0] == 0 else runs_of_zeros
    out = bytearray()
    for byte, count in read_runs(parts[0], extras):
        reject_if(len(out) + count > size, "the output passes its size")
        out += bytes([byte]) * count
    extras.finish()
    return bytes(out)


def runs_of_any_byte(symbols: bytes, extras: Buffer) -> Runs:
    equal = before = 0
    for symbol in symbols:
        equal = equal + 1 if symbol == before else 1
        before = symbol
        yield symbol, 1
        if equal == 4:
            yield symbol, extras.varint()
            equal = 0


def runs_of_zeros(symbols: bytes, extras: Buffer) -> Runs:
    weight = 1
    for symbol in symbols:
        if symbol < 2:
            yield 0, (symbol + 1) * weight
            weight *= 2
        else:
            yield extras.u8() if symbol == 255 else symbol - 1, 1
            weight = 1
