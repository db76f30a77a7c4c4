"""lzm.md"""

from collections import defaultdict

import tracing
from notation import Variant, only_part, reject_if
from stages.arith import FULL, Odds, even, learn, learn_weights, mix_counts
from stages.range_coder import RangeDecoder

VARIANTS: list[Variant] = []

HIGH_HALF = 16
LITERAL_RATES = (512, 1024, 768)  # by_expected, by_last, by_phase

Table = defaultdict[tuple[int, ...], Odds]


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    tracing.start("lzm", size)
    coder = RangeDecoder(only_part(head, parts))
    out = Model(coder).decode(size)
    coder.finish()
    return out


def new_odds() -> Odds:
    return [65535, *even()[1:]]


def without_youth(odds: Odds) -> Odds:
    """The odds as arith has them, whose item 0 is 0."""
    return [0, *odds[1:]]


def update(odds: Odds, c: int, last_rate: int) -> None:
    learn(odds, c, odds[0] // 4 + last_rate)


class Model:
    def __init__(self, coder: RangeDecoder) -> None:
        self.coder = coder
        self.out = bytearray()
        self.recent = [1] * 8
        self.trail = 0
        self.kinds: Table = defaultdict(new_odds)
        self.slots = [new_odds() for _ in range(7)]
        self.lows = [new_odds() for _ in range(7)]
        self.lengths = [[[new_odds() for _ in range(4)] for _ in range(16)] for _ in range(4)]
        self.by_expected: Table = defaultdict(new_odds)
        self.by_last: Table = defaultdict(new_odds)
        self.by_phase: Table = defaultdict(new_odds)
        self.weights = [[[[21000, 21000] for _ in range(4)] for _ in range(3)] for _ in range(3)]

    def choose(self, odds: Odds) -> int:
        c = self.coder.decode_symbol(mix_counts([without_youth(odds)], [FULL]))
        update(odds, c, 384)
        return c

    def bits(self, n: int) -> int:
        return self.coder.decode_uniform(1 << n)

    def back(self, d: int) -> int:
        return 0 if d > len(self.out) else self.out[-d]

    def decode(self, size: int) -> bytes:
        while len(self.out) < size:
            tracing.step = len(self.out)
            phase = len(self.out) % 4
            kind = self.choose(self.kinds[self.trail, phase])
            if kind == 0:
                high = self.decode_half(HIGH_HALF, phase)
                low = self.decode_half(high, phase)
                self.out.append(16 * high + low)
                step_class = 0
                if tracing.on:
                    tracing.show("literal", trail=self.trail, high=high, low=low)
            else:
                offset = self.recent[kind - 1] if kind <= 8 else self.decode_offset(kind - 9)
                length = self.decode_length(self.lengths[phase][kind])
                reject_if(offset > len(self.out), "an offset reaches before the output")
                reject_if(length > size - len(self.out), "a length passes the output's size")
                for _ in range(length):
                    self.out.append(self.out[-offset])
                is_recent = offset in self.recent
                del self.recent[self.recent.index(offset) if is_recent else -1]
                self.recent.insert(0, offset)
                step_class = 1 if length == 1 else 2 if is_recent else 3
                if tracing.on:
                    tracing.show(
                        "match",
                        trail=self.trail,
                        kind=kind,
                        offset=offset,
                        length=length,
                        class_=step_class,
                        recent=self.recent,
                    )
            self.trail = (4 * self.trail + step_class) % 64
        return bytes(self.out)

    def decode_offset(self, r: int) -> int:
        slot = 16 * r + self.choose(self.slots[r])
        width = slot // 4
        extra = self.bits(width) if r == 0 else self.with_low(self.lows[r], width)
        if tracing.on:
            tracing.show("decode_offset", r=r, slot=slot, width=width, extra=extra)
        return ((4 + slot % 4) << width) + extra - 3

    def decode_length(self, odds: list[Odds]) -> int:
        c = self.choose(odds[0])
        if c <= 13:
            return c + 1
        if c == 14:
            return 15 + self.choose(odds[1])
        width = 4 + self.choose(odds[2])
        return (1 << width) + self.with_low(odds[3], width) + 15

    def with_low(self, odds: Odds, width: int) -> int:
        high = self.bits(width - 4)
        return 16 * high + self.choose(odds)

    def decode_half(self, fork: int, phase: int) -> int:
        last = self.back(1)
        expected = self.back(self.recent[0])
        run = 0 if self.trail % 4 != 0 else 1 if self.trail % 16 != 0 else 2
        agreement = 0 if fork == HIGH_HALF else 2 if fork == expected >> 4 else 1
        known = 16 * fork + expected % 16 if agreement == 1 else expected
        if tracing.on:
            tracing.show(
                "decode_half",
                fork=fork,
                last=last,
                expected=expected,
                run=run,
                agreement=agreement,
                known=known,
            )

        p = [
            self.by_expected[min(run, 1), agreement, known],
            self.by_last[last, fork],
            self.by_phase[last >> 5, phase, fork],
        ]
        w = self.weights[run][agreement][phase]
        plain = [without_youth(odds) for odds in p]
        count = mix_counts(plain, [*w, FULL - sum(w)])
        c = self.coder.decode_symbol(count)

        learn_weights(w, plain, c, count)
        for odds, last_rate in zip(p, LITERAL_RATES, strict=True):
            update(odds, c, last_rate)
        return c
