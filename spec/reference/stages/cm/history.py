"""cm.md, "Helpers"."""


def hash2(a: int, b: int) -> int:
    """The page's `hash`."""
    x = (a + b * 0x2545F4914F6CDD1D) * 0x9E3779B97F4A7C15 % 2**64
    return x ^ (x >> 32)


def index_in(count: int, h: int) -> int:
    return ((h >> 32) * count) >> 32


class History:
    """The output so far, and the bytes that last came after each byte and each pair."""

    def __init__(self, size: int) -> None:
        self.out = bytearray()
        self.after_byte = [0] * 256
        self.after_pair = [0] * min(4 * size, 2**16)

    def back(self, d: int) -> int:
        return self.out[-d] if 1 <= d <= len(self.out) else 0

    def last(self, n: int) -> int:
        return int.from_bytes(self.out[-n:], "big")

    def pair(self) -> int:
        return index_in(len(self.after_pair), hash2(self.last(2), 0))

    def append(self, byte: int) -> None:
        for table, index in (self.after_byte, self.last(1)), (self.after_pair, self.pair()):
            table[index] = (table[index] * 256 + byte) % 2**16
        self.out.append(byte)
