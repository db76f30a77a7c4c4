"""arith.md"""

from collections import defaultdict

import tracing
from notation import Buffer, Variant, log2, only_part, reject_if
from stages.range_coder import RangeDecoder

VARIANTS = [Variant("model", range(3), 0)]
ORDER0, ORDER1, BWT = range(3)

FULL = 65503
ROOT, LENGTH_FORK = 16, 18
USUAL_RATES = (16384, 2816, 4096, 1792, 256)  # fast, medium, by_byte, by_pair, slow
REPEATING_RATES = (24576, 2816, 8192, 192, 32)
BASE = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 40, 72, 136, 264, 520, 1544)
EXTRA_BITS = (0, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8, 10, 0)

Odds = list[int]


def decode(head: bytes, parts: list[bytes], size: int, model: int) -> bytes:
    tracing.start("arith", size)
    coder = RangeDecoder(only_part(b"" if model == BWT else head, parts))
    if model == BWT:
        out = BwtModel(coder, read_targets(head), size).decode()
    else:
        out = decode_by_order(coder, size, model)
    coder.finish()
    return out


def scale(a: int, b: int) -> int:
    return (a * b) >> 16


def even() -> Odds:
    return [4096 * i for i in range(16)]


def certain(c: int) -> Odds:
    return [0] * (c + 1) + [65535] * (15 - c)


def learn(odds: Odds, c: int, rate: int) -> None:
    kept = 65536 - rate
    odds[:] = [
        scale(item, kept) if i <= c else 65535 - scale(65535 - item, kept)
        for i, item in enumerate(odds)
    ]
    if tracing.on:
        tracing.show("learn", rate=rate, odds=odds)


def mix_counts(all_odds: list[Odds], weights: list[int]) -> dict[int, int]:
    mix = [2 * i for i in range(16)]
    for odds, weight in zip(all_odds, weights, strict=True):
        mix = [so_far + scale(item, weight) for so_far, item in zip(mix, odds, strict=True)]
    if tracing.on:
        tracing.show("mix", mix=mix)
    mix.append(65536)
    return {i: mix[i + 1] - mix[i] for i in range(16)}


def learn_weights(w: list[int], p: list[Odds], c: int, count: dict[int, int]) -> None:
    """Rewards each weight for the share that its odds had in the choice c."""
    shift = 15 - log2(count[c])
    reward = 3039 * 512 // (((count[c] << shift) >> 7) + 1)
    for j in range(len(w)):
        end = p[j][c + 1] if c < 15 else 65535
        share = scale(end - p[j][c], w[j])
        w[j] = scale(w[j], 62464) + scale(share << shift, reward) + 6
    if tracing.on:
        tracing.show("learn_weights", shift=shift, reward=reward, w=w)


class Fork:
    def __init__(self) -> None:
        self.odds = even()
        self.span = 4

    def decode_half(self, coder: RangeDecoder) -> int:
        c = coder.decode_symbol(mix_counts([self.odds], [FULL]))
        learn(self.odds, c, 65535 // self.span)
        self.span = min(self.span + 1, 1024)
        return c


def decode_by_order(coder: RangeDecoder, size: int, model: int) -> bytes:
    forks: defaultdict[tuple[int, int], Fork] = defaultdict(Fork)
    out = bytearray()
    context = 0
    for _ in range(size):
        tracing.step = len(out)
        high = forks[context, ROOT].decode_half(coder)
        low = forks[context, high].decode_half(coder)
        out.append(16 * high + low)
        if tracing.on:
            tracing.show("byte", context=context, high=high, low=low)
        if model == ORDER1:
            context = out[-1]
    return bytes(out)


def read_targets(head: bytes) -> list[list[int]]:
    """For each of the forks 0 to 17, the target of each choice."""
    low_halves = [[16 * fork + c for c in range(16)] for fork in range(16)]
    root = high_half = [256 + c for c in range(16)]
    if head:
        fields = Buffer(head, "the head")
        root = [fields.varint_in(0, 271, "a target") for _ in range(15)] + [273]
        fields.finish()
    return [*low_halves, root, high_half]


class BwtModel:
    def __init__(self, coder: RangeDecoder, targets: list[list[int]], size: int) -> None:
        self.coder = coder
        self.targets = targets
        self.size = size
        self.rows = 1
        while self.rows < min(size // 16, 256):
            self.rows *= 2
        self.fast = [even() for _ in range(19)]
        self.medium = [even() for _ in range(19)]
        self.slow = [even() for _ in range(19)]
        self.by_byte: defaultdict[tuple[int, int], Odds] = defaultdict(even)
        self.by_pair: defaultdict[tuple[int, int], Odds] = defaultdict(even)
        self.pair = [0] * 19
        self.calm = [0] * 19
        self.weights = [[[10000] * 5 for _ in range(4)] for _ in range(10)]
        self.previous = 0

    def choose(self, n: int, situation: int, on_path: bool, differs: bool) -> int:
        last = self.pair[n] % 16
        w = self.weights[situation][self.calm[n] >> 14]
        p = [
            self.fast[n],
            self.medium[n],
            self.by_byte[self.previous % self.rows, n],
            self.by_pair[self.pair[n] % self.rows, n],
            certain(last),
        ]
        count = mix_counts([*p, self.slow[n]], [*w, FULL - sum(w)])
        if differs:
            del count[last]
        c = self.coder.decode_symbol(count)
        learn_weights(w, p, c, count)

        rates = REPEATING_RATES if on_path and c == last else USUAL_RATES
        for odds, rate in zip([*p[:4], self.slow[n]], rates, strict=True):
            learn(odds, c, rate)
        self.calm[n] -= self.calm[n] >> 4
        if c == last:
            self.calm[n] += 4095
        else:
            self.pair[n] = 16 * last + c
        if tracing.on:
            tracing.show(
                "choose",
                n=n,
                situation=situation,
                on_path=on_path,
                differs=differs,
                last=last,
                c=c,
                calm=self.calm[n],
                pair=self.pair[n],
            )
        return c

    def decode_byte(self, after: int) -> int:
        n = ROOT
        route = 0
        while True:
            last = self.pair[n] % 16
            differs = after == 6 and self.targets[n][last] == self.previous
            c = self.choose(n, after + route, route != 1, differs)
            target = self.targets[n][c]
            if target < 256:
                return target
            route = 2 if c == last and route != 1 else 1
            n = target - 256

    def decode(self) -> bytes:
        out = bytearray()
        repeats = after = 0
        length_is_due = False
        while len(out) < self.size:
            tracing.step = len(out)
            if length_is_due:
                length_class = self.choose(LENGTH_FORK, 9, False, False)
                extra = self.coder.decode_uniform(1 << EXTRA_BITS[length_class])
                if tracing.on:
                    tracing.show("length", class_=length_class, extra=extra)
                out += bytes([self.previous]) * (BASE[length_class] + extra)
                reject_if(len(out) > self.size, "a length passes the output's size")
                if length_class < 15:
                    repeats, after, length_is_due = 0, 6, False
                continue
            byte = self.decode_byte(after)
            out.append(byte)
            repeats, after = (repeats + 1, 3) if byte == self.previous else (0, 0)
            self.previous = byte
            length_is_due = repeats >= 8 - 2 * (self.calm[ROOT] >> 14)
            if tracing.on:
                tracing.show("byte", target=byte, repeats=repeats, length_is_due=length_is_due)
        return bytes(out)
