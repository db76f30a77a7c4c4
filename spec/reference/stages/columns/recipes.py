"""columns.md, "Series": one recipe, and the four steps that carry it out."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import tracing
from notation import BitStream, Buffer, clamp, log2, reject_if, signed, unfold
from stages.columns.streams import Streams


class Series(NamedTuple):
    values: list[int]
    rows: list[int]

    def aligned(self, rows: list[int]) -> list[int]:
        """The value that goes with each value of a series that has these rows."""
        if rows == self.rows:
            return self.values
        counts = (bisect_right(self.rows, row) for row in rows)
        return [self.values[count - 1] if count > 0 else 0 for count in counts]


class Key(NamedTuple):
    series: Series
    divisor: int
    bits: int

    def buckets(self, rows: list[int]) -> list[int]:
        return [value // self.divisor % 2**self.bits for value in self.series.aligned(rows)]


class Term(NamedTuple):
    series: Series
    weight: int


class Recipes:
    def __init__(self, script: Buffer, streams: Streams, extra_bits: BitStream) -> None:
        self.script = script
        self.streams = streams
        self.extra_bits = extra_bits
        self.done: dict[int, Series] = {}

    def carry_out(self, series: int, rows: Sequence[int]) -> list[int]:
        """Reads a recipe from its `flags` on, and gives the values of its series."""
        script, n = self.script, len(rows)
        flags = script.u8()
        reject_if(flags >= 64, "a recipe has bit 6 or 7 set")
        keys = [self.read_key(series, n) for _ in range(flags >> 2 & 3)]
        terms = [Term(self.read_other(series), script.signed()) for _ in range(flags >> 4)]
        offset, factor = script.signed(), script.varint()
        token_stream, second_stream = self.streams.named_in(script), self.streams.named_in(script)

        integers = read_integers(token_stream.take(n), second_stream, self.extra_bits)
        coded = [offset + factor * last for last in undo_mode(flags & 3, integers)]
        rows = list(rows)
        order = order_by(keys, rows)
        values = [0] * n
        for i in range(n):
            values[order[i]] = coded[i]
        for term in terms:
            for i, value in enumerate(term.series.aligned(rows)):
                values[i] += term.weight * value
        values = [wrap(value) for value in values]

        if tracing.on:
            tracing.step = series
            tracing.show(
                "recipe", rows=rows, integers=integers, coded=coded, order=order, values=values
            )
        self.done[series] = Series(values, rows)
        return values

    def read_other(self, series: int) -> Series:
        other = series + self.script.signed()
        reject_if(other not in self.done, "a key or a term names a series that has had no recipe")
        return self.done[other]

    def read_key(self, series: int, n: int) -> Key:
        other = self.read_other(series)
        divisor, bits = self.script.varint_in(1, 2**63 - 1, "divisor"), self.script.u8()
        reject_if(bits > clamp(log2(max(n, 1)) + 2, 8, 20), "a key has too many bits")
        return Key(other, divisor, bits)


def wrap(x: int) -> int:
    return signed(x, 64)


def read_integers(tokens: bytes, second_stream: Buffer, extra_bits: BitStream) -> list[int]:
    counts = Counter(token for token in tokens if token >= 128)
    second_bytes = {token: iter(second_stream.take(counts[token])) for token in sorted(counts)}
    integers = []
    for token in tokens:
        if token < 128:
            integers.append(token)
        elif token < 206:
            integers.append(128 + 256 * (token - 128) + next(second_bytes[token]))
        else:
            extra = extra_bits.bits(token - 200)
            integers.append(((256 + next(second_bytes[token])) << (token - 200)) + extra)
    return integers


def undo_mode(mode: int, integers: list[int]) -> list[int]:
    """Gives each `last`."""
    lasts = []
    last, largest = 0, -1
    for u in integers:
        if mode == 0:
            x = u
        elif mode == 1:
            x = unfold(u)
        elif mode == 2:
            x = last + unfold(u)
        else:
            x = last if u == 0 else largest + 1 if u == 1 else u - 2
        last = wrap(x)
        largest = max(largest, last)
        lasts.append(last)
    return lasts


def order_by(keys: list[Key], rows: list[int]) -> list[int]:
    buckets = [key.buckets(rows) for key in keys]
    return [item[-1] for item in sorted(zip(*buckets, range(len(rows)), strict=True))]
