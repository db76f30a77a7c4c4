"""cm.md, "Matchers"."""

import tracing
from notation import log2
from stages.cm.history import History, hash2, index_in


class Matcher:
    def __init__(self, name: str, history: History, size: int, min_length: int) -> None:
        self.name = name
        self.history = history
        self.min_length = min_length
        self.position_count = min(size, 2**22)
        self.positions: dict[int, int] = {}
        self.pending = self.source = self.length = self.misses = self.expected = 0

    def observe(self, byte: int) -> None:
        out = self.history.out
        if self.source != 0:
            self.length = self.length + 1 if byte == self.expected else 0
            self.misses = (self.misses * 2 + (byte != self.expected)) % 256
            self.source += 1
        index = index_in(self.position_count, self.pending)
        tag = (self.pending % 16) << 28
        candidate = self.positions.get(index, 0) ^ tag
        if self.length < self.min_length and 16 <= candidate < len(out):
            same = 0
            while same < 16 and out[candidate - 1 - same] == out[-1 - same]:
                same += 1
            if same >= self.min_length:
                self.source, self.length, self.misses = candidate, same, 0
        self.positions[index] = tag | len(out)
        self.expected = out[self.source]
        recent = self.history.last(self.min_length - 1)
        self.pending = hash2(recent % 2**64, recent >> 64)
        if tracing.on:
            tracing.show(
                self.name,
                index=index,
                source=self.source,
                length=self.length,
                misses=self.misses,
                expected=self.expected,
                pending=hex(self.pending),
            )

    def trust(self) -> int:
        if self.length == 0:
            return 0
        if self.length < 8:
            return 1 + self.length // 2
        if self.length < 32:
            return 3 + self.length // 4
        return min(6 + log2(self.length), 15)

    def state(self) -> int:
        return self.trust() * 8 + min(self.misses.bit_count(), 7)
