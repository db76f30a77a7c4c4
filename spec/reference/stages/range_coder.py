"""range-coder.md"""

import tracing
from notation import reject_if


class RangeDecoder:
    def __init__(self, stream: bytes) -> None:
        # A sound stream is read to exactly 4 bytes past its end, so more is rejected at once.
        self.stream = stream + bytes(4)
        self.offset = 0
        self.code = self.next_word() << 32 | self.next_word()
        self.range = 2**64 - 1

    def next_word(self) -> int:
        self.offset += 4
        reject_if(self.offset > len(self.stream), "the range coder's stream is too short")
        return int.from_bytes(self.stream[self.offset - 4 : self.offset], "big")

    def narrow(self, start: int, width: int) -> None:
        self.code -= start
        self.range = width
        if width < 2**32:
            self.code = (self.code << 32) % 2**64 + self.next_word()
            self.range <<= 32

    def decode_bit(self, p: int) -> int:
        split = (self.range >> 16) * p
        if self.code < split:
            bit = 1
            self.narrow(0, split)
        else:
            bit = 0
            self.narrow(split, self.range - split)
        if tracing.on:
            self.show("decode_bit", p=p, bit=bit)
        return bit

    def decode_symbol(self, counts: dict[int, int]) -> int:
        """The symbols' intervals lie in the order of `counts`."""
        total = sum(counts.values())
        unit = self.range // total
        point = min(self.code // unit, total - 1)
        start = 0
        for symbol, count in counts.items():
            if point < start + count:
                self.narrow(unit * start, unit * count)
                if tracing.on:
                    self.show("decode_symbol", total=total, start=start, count=count)
                return symbol
            start += count
        raise AssertionError("point is below total")

    def decode_uniform(self, total: int) -> int:
        """decode_symbol, where each value has an interval of 1."""
        unit = self.range // total
        point = min(self.code // unit, total - 1)
        self.narrow(unit * point, unit)
        if tracing.on:
            self.show("decode_symbol", total=total, start=point, count=1)
        return point

    def finish(self) -> None:
        reject_if(self.offset < len(self.stream), "the range coder's stream is too long")

    def show(self, topic: str, **values: int) -> None:
        tracing.show(topic, **values, range=hex(self.range), code=hex(self.code))
