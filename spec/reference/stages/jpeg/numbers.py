"""jpeg-model.md, "Numbers", and the stream that they are read from."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import tracing
from notation import BitStream, clamp, signed
from stages.arith import FULL, Odds, mix_counts
from stages.lzm import update, without_youth
from stages.range_coder import RangeDecoder


class Classes(NamedTuple):
    first: tuple[int, ...]
    bits: tuple[int | None, ...]


PLAIN = Classes(
    first=(0, 1, 2, 3, 4, 5, 6, 8, 10, 14, 18, 26, 42, 74, 138, 394),
    bits=(None, 0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 8, 15),
)
SIGNED = Classes(
    first=(0, 1, -1, 2, -2, 3, 4, 5, 7, 9, 13, 21, 29, 45, 77, 205),
    bits=(None, None, None, None, None, 0, 0, 1, 1, 2, 3, 3, 4, 5, 7, 15),
)


class Stream:
    def __init__(self, choices: RangeDecoder, plain_bits: BitStream) -> None:
        self.choices = choices
        self.plain_bits = plain_bits

    def choose(self, all_odds: list[Odds], weight: int, last_rate: int) -> int:
        """Decodes a choice from a mix with equal weights, and updates its odds."""
        counts = mix_counts([without_youth(odds) for odds in all_odds], [weight] * len(all_odds))
        choice = self.choices.decode_symbol(counts)
        for odds in all_odds:
            update(odds, choice, last_rate)
        return choice

    def plain(self, n: int) -> int:
        return self.plain_bits.bits(n)

    def finish(self) -> None:
        self.choices.finish()
        self.plain_bits.finish()


def log(x: int) -> int:
    y = min(x, 8191) + 4
    shift = y.bit_length() - 3
    return 4 * shift + (y >> shift) - 4


def m(level: int) -> int:
    return (4 + level % 4) << (level // 4)


@cache
def geometric(classes: Classes, level: int) -> tuple[int, ...]:
    tail = [2**32]
    for _ in range(classes.first[15]):
        tail.append(tail[-1] * m(level) // (m(level) + 512))
    odds = [16384]
    for first in classes.first[1:]:
        n = abs(first)
        t = tail[n] if first > 0 else (tail[n] + tail[n + 1]) // 2
        odds.append((2**32 - t) * 65535 >> 32)
    return tuple(odds)


class NumberModel:
    def __init__(self, stream: Stream, classes: Classes) -> None:
        self.stream = stream
        self.classes = classes
        self.odds: dict[tuple[int, int], Odds] = {}  # made on first use
        self.corrections: defaultdict[tuple[int, int], int] = defaultdict(int)

    def decode_number(self, mean: int, contexts: list[int], shape: int) -> tuple[int, int]:
        """Gives the number and its least size."""
        keys = list(enumerate(contexts))
        scale = 1024 * (log(mean // 4) + 16) + sum(self.corrections[key] for key in keys)
        level = clamp(scale >> 10, 0, 63)
        if (shape, level) not in self.odds:
            self.odds[shape, level] = list(geometric(self.classes, level))
        choice = self.stream.choose([self.odds[shape, level]], FULL, 192)
        first, bits = self.classes.first[choice], self.classes.bits[choice]

        middle = 512 * abs(first) + 256 * ((1 << (bits or 0)) - 1)
        surprise = min(384, 128 * (middle - m(level)) // (m(level) + 512))
        for key in keys:
            self.corrections[key] = clamp(self.corrections[key] + surprise, -32768, 32767)

        number = first
        if bits is not None:
            extra = self.stream.plain(bits + 1)
            number = (first + extra // 2) * (-1 if extra % 2 else 1)
        number = signed(number, 16)
        if tracing.on:
            tracing.show(
                "decode_number",
                mean=mean,
                contexts=contexts,
                shape=shape,
                level=level,
                class_=choice,
                surprise=surprise,
                number=number,
            )
        return number, abs(first)

    def decode_predicted(
        self, mean: int, contexts: list[int], shape: int, prediction: int
    ) -> tuple[int, int, int]:
        """Gives the value, its error and its least size."""
        sign = -1 if prediction < 0 else 1
        p = abs(prediction)
        shape += p // 4 if p < 24 else 6 + p // 8 % 2
        number, least = self.decode_number(mean, contexts, shape)
        return signed((number + ((p + 8) >> 4)) * sign, 16), signed(number * sign, 16), least
