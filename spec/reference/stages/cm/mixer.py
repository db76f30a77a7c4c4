"""cm.md, "Mixers"."""

from collections import defaultdict

import tracing
from notation import clamp, signed
from stages.range_coder import RangeDecoder


def make_squash() -> dict[int, int]:
    squash = {}
    odds = 2**32
    for x in range(2816):
        squash[x] = 2**48 // (2**32 + odds)
        squash[-x] = 65536 - squash[x]
        odds -= odds >> 8
    return squash


SQUASH = make_squash()


def sat16(x: int) -> int:
    return -32768 if x < -32768 else 32767 if x > 32767 else x


def add_sat16(a: list[int], b: list[int]) -> list[int]:
    sums = [x + y for x, y in zip(a, b, strict=True)]
    # Saturation is rare, and this is where the reader spends its time.
    return sums if -32768 <= min(sums) and max(sums) <= 32767 else [sat16(x) for x in sums]


def stretch(p: int) -> int:
    return (p >> 5) + ((p - clamp(p, -24576, 24576)) >> 3) + ((p - clamp(p, -31232, 31232)) >> 1)


def count(c: int) -> int:
    return (c >> 2) & 7


class Counter:
    value = 0


class Mixer:
    def __init__(self, coder: RangeDecoder, n: int) -> None:
        self.coder = coder
        start = [signed(k << 11, 16) for k in range(1024)]
        self.map = [start[:] for _ in range(n)] + [[0] * 1024, [0] * 1024]
        self.weight: defaultdict[tuple[int, int], list[int]] = defaultdict(
            lambda: [4096 // n] * (2 * n + 2)
        )
        self.steps = 0

    def decide(self, counters: list[Counter], keys: list[int], v1_to_v4: list[int]) -> int:
        c = [counter.value for counter in counters]
        k = [(value & 31) * 32 + ((value >> 11) & 31) for value in c] + keys
        v0 = sum((value != 0) << i for i, value in enumerate(c[:6]))
        sets = list(enumerate([v0, *v1_to_v4]))
        x = [stretch(p) for p in [row[key] for row, key in zip(self.map, k, strict=True)] + c]

        w = self.weight[sets[0]]
        for chosen in sets[1:]:
            w = add_sat16(w, self.weight[chosen])
        dot = sum(wj * xj for wj, xj in zip(w, x, strict=True))
        if tracing.on:
            tracing.show("select", k=k, v=[v0, *v1_to_v4])
            tracing.show("inputs", x=x)
            tracing.show("weights", w=w)
        p = SQUASH[clamp(dot >> 16, -2815, 2815)]
        bit = self.coder.decode_bit(p)

        error = ((bit * 65536 - p) * (16 + 2**21 // (self.steps + 65536))) >> 7
        changes = [(((xj * error) >> 16) + 1) >> 1 for xj in x]
        for chosen in sets:
            self.weight[chosen] = add_sat16(self.weight[chosen], changes)
        target = 16383 if bit else -16384
        for row, key in zip(self.map, k, strict=True):
            row[key] += (target - (row[key] >> 1) + 32) >> 6
        noise = (self.steps * 0x9E3779B1 % 2**32) >> 16
        for counter, value in zip(counters, c, strict=True):
            q = value & -32
            rate = ((12 - count(value)) ** 4 >> 1) * 3
            q = sat16(q + 2 * (((target - (q >> 1)) * rate) >> 16) + (noise & 31) + 1) & -32
            more = min(count(value) + ((noise >> 2) < rate), 7)
            counter.value = q + more * 4 + (value & 1) * 2 + bit
        if tracing.on:
            tracing.show(
                "learn",
                dot=dot,
                error=error,
                noise=noise,
                counters=[counter.value for counter in counters],
            )
        self.steps += 1
        return bit
