"""inflate-corrections.md, "Decisions". Tables are dictionaries, filled on first use."""

from collections import defaultdict

import tracing
from notation import log2
from stages.range_coder import RangeDecoder

Key = tuple[str | int, ...]  # a name from the page's tables of state, and then its indexes


class Flag:
    def __init__(self) -> None:
        self.P = 2**21
        self.count = 0


class Decisions:
    """One set of state. The flags of a number model or an expectation have its key in front."""

    def __init__(self, coder: RangeDecoder) -> None:
        self.coder = coder
        self.flags: defaultdict[Key, Flag] = defaultdict(Flag)

    def decide(self, *key: str | int) -> bool:
        flag = self.flags[key]
        bit = self.coder.decode_bit(max(flag.P >> 6, 1))
        shift = log2(flag.count + 2)
        flag.P += (2**22 - 1 - flag.P) >> shift if bit else -(flag.P >> shift)
        flag.count = min(flag.count + 1, 256)
        if tracing.on:
            name = "".join(f".{k}" if isinstance(k, str) else f"[{k:d}]" for k in key)
            tracing.show("decide", flag=name[1:], bit=bit, P=flag.P)
        return bit == 1

    def number(self, *key: str | int) -> int:
        m = 0
        while m < 24 and self.decide(*key, "magnitudes", m):
            m += 1
        top = 1
        for _ in range(m):
            bit = self.decide(*key, "tops", m, top) if top < 4 else self.coder.decode_bit(32768)
            top = 2 * top + bit
        if tracing.on:
            tracing.show("number", m=m, number=top - 1)
        return top - 1

    def expect(self, *key: str | int, value: int) -> int:
        return value if self.decide(*key) else self.number(*key)
