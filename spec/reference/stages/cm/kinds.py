"""cm.md, "Kinds"."""

from typing import NamedTuple

import tracing
from notation import Buffer, log2
from notation import signed as wrap
from stages.cm.history import History, hash2


class Outlook(NamedTuple):
    """What a kind supplies before each byte."""

    context: list[int]
    select0: int
    select1: int
    streak_key: int
    offset: int


def cat(number: int, *values: int) -> int:
    for value in values:
        number = number * 256 + value
    return number


class Kind:
    min_lengths = (13, 4)  # of the matchers `long` and `short`

    def __init__(self, history: History) -> None:
        self.history = history

    def observe(self, byte: int) -> None:
        pass

    def outlook(self) -> Outlook:
        raise NotImplementedError

    def usual_outlook(self, context: list[int], select1: int) -> Outlook:
        return Outlook(context, self.history.last(1), select1, self.history.last(3), 0)


class Lines(Kind):
    column = line_above = 0

    def observe(self, byte: int) -> None:
        self.column += 1
        if byte == 10:
            self.line_above, self.column = self.column, 0


class Text(Lines):
    word = previous_word = shape = brackets = 0

    def observe(self, byte: int) -> None:
        super().observe(byte)
        letter = ord("a") <= byte | 32 <= ord("z") or byte >= 128
        if letter:
            self.word = hash2(self.word, byte | 32)
        elif self.word != 0:
            self.previous_word, self.word = self.word, 0
        byte_class = 97 if letter else 48 if 48 <= byte <= 57 else byte
        if byte_class != self.shape % 256:
            self.shape = cat(self.shape, byte_class) % 2**64
        if byte in b"([{<":
            self.brackets = cat(self.brackets, byte) % 2**64
        if byte in b")]}>":
            self.brackets >>= 8

    def outlook(self) -> Outlook:
        back, last = self.history.back, self.history.last
        w = hash2(self.word, last(1))
        next_above = back(self.line_above - 1) if back(self.line_above + 1) == last(1) else 0
        context = [
            last(3),
            w,
            cat(min(self.column, 255), next_above, back(self.line_above), last(1)),
            cat(self.shape % 2**40, self.brackets % 256),
            last(2),
            hash2(w, self.previous_word),
            last(6),
            cat(self.history.after_pair[self.history.pair()], last(1)),
        ]
        return self.usual_outlook(context, hash2(self.shape % 2**24, 0) % 256)


class Binary(Kind):
    def outlook(self) -> Outlook:
        last = self.history.last
        context = [
            last(1),
            last(2),
            last(3),
            last(8) & 0xE0E0E0E0E0E0E0E0,
            cat(self.history.after_byte[last(1)], last(1)),
            last(2) & 0xFF00,
            last(4) & 0xFFFF0000,
            last(3) & 0xFF00FF,
        ]
        return self.usual_outlook(context, self.history.back(2))


class Dna(Lines):
    min_lengths = (16, 12)
    bases = 0

    def observe(self, byte: int) -> None:
        super().observe(byte)
        if byte >= 65:
            self.bases = (self.bases * 4 + ((byte >> 1) & 3)) % 2**32

    def outlook(self) -> Outlook:
        ends = self.column + 1 == self.line_above

        def after(n: int) -> int:
            return self.bases % (1 << 2 * n) * 2 + ends

        pair = self.history.last(2) * 2 + ends
        context = [after(4), after(11), after(8), pair, after(2), after(6), after(9), after(16)]
        return self.usual_outlook(context, after(3))


class Records(Kind):
    def __init__(self, history: History, head: Buffer) -> None:
        super().__init__(history)
        self.length = head.varint_in(1, 16384, "length")

    def outlook(self) -> Outlook:
        back, last = self.history.back, self.history.last
        column = len(self.history.out) % self.length
        above = back(self.length)
        context = [
            cat(column, last(1)),
            cat(column, above),
            last(3),
            cat(column, back(4), back(3)),
            column,
            last(2),
            cat(column, above, back(2 * self.length)),
            cat(column, above, back(self.length + 1), last(1)),
        ]
        return self.usual_outlook(context, column % 256)


def level(x: int) -> int:
    return x if x < 8 else 4 * (log2(x) - 2) + (x >> (log2(x) - 2))


def signed(x: int) -> int:
    return 128 + level(x) if x >= 0 else 128 - level(-x)


def image_taps(row: int, C: int) -> list[tuple[int, int]]:
    def far(up: int, left: int) -> int:
        return up * row + left * C

    near = [(1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (2, -1)]
    near += [(1, 2), (2, 1), (1, -2), (0, 3), (2, 2), (2, -2)]
    taps = [(far(up, left), C) for up, left in near]
    for o in range(1, C):
        taps += [(o, o + far(up, left)) for up, left in ((0, 1), (1, 0), (1, 1), (1, -1))]
    return taps


class Samples(Kind):
    def __init__(self, history: History, head: Buffer) -> None:
        super().__init__(history)
        self.width = head.varint_in(0, 2, "width")
        self.channels = head.varint_in(1, 4, "channels")
        self.row = head.varint_in(0, 16384, "row")
        self.taps = image_taps(self.row, self.channels)
        self.slow = 7 if self.row else 3
        self.input = [0] * (len(self.taps) if self.row else 256)
        self.coefficient = [self.input[:] for _ in range(self.channels)]
        self.mean = [0] * self.channels
        self.samples = [0] * 65536
        self.errors = [0] * 65536
        self.sample_count = self.channel = self.prediction = 0
        self.low = 0 if self.width == 2 else None

    def sample(self, d: int) -> int:
        return self.samples[(self.sample_count - d) % 65536]

    def error(self, d: int) -> int:
        return self.errors[(self.sample_count - d) % 65536]

    def change(self, a: int, b: int) -> int:
        return wrap(self.sample(a) - self.sample(b), 16)

    def gap(self, d: int) -> int:
        return wrap(self.sample(d) - self.prediction, 16)

    def observe(self, byte: int) -> None:
        if self.low is not None:
            value = wrap(byte * 256 + self.low, 16)
            self.low = None
        elif self.width == 0:
            value = byte
        else:
            self.low = byte
            return

        e = wrap(value - self.prediction, 16)
        self.mean[self.channel] += (16 * abs(e) - self.mean[self.channel]) >> 4
        gain = (e << (32 - self.slow)) // (sum(x * x for x in self.input) + e * e + 256)
        self.coefficient[self.channel] = [
            wrap(c + ((gain * x + 128) >> 8), 32)
            for c, x in zip(self.coefficient[self.channel], self.input, strict=True)
        ]
        self.samples[self.sample_count % 65536] = value
        self.errors[self.sample_count % 65536] = e
        self.sample_count += 1
        self.channel = self.sample_count % self.channels

        if self.row:
            self.input = [self.change(a, b) for a, b in self.taps]
        else:
            self.input = [self.change(1, 1 + self.channels), *self.input[:-1]]
        total = 8192 + sum(
            (c >> 10) * x for c, x in zip(self.coefficient[self.channel], self.input, strict=True)
        )
        self.prediction = wrap(self.sample(self.channels) + (total >> 14), 16)
        if tracing.on:
            tracing.show(
                "sample", value=value, e=e, gain=gain, total=total, prediction=self.prediction
            )

    def outlook(self) -> Outlook:
        gap, error, prediction = self.gap, self.error, self.prediction
        mean = self.mean[self.channel]
        C = self.channels
        R = self.row or 3 * C
        noise = level(mean + 2 * sum(abs(error(d)) for d in (C, R, R + C, R - C, 2 * C, 2 * R)))
        if self.low is None:
            situation = phase = 2 * self.channel
            offset = (prediction + 128) % 256
        else:
            miss = wrap(self.low - prediction, 8)
            phase = 2 * self.channel + 1
            situation = ((miss % 256) >> 6) * 8 + phase
            offset = (((prediction + miss) >> 8) + 128) % 256
        context = [
            cat(noise // 2, situation),
            cat(prediction % 65536, situation),
            cat(signed(2 * gap(C) - gap(2 * C)), noise // 4, situation),
            cat(signed(error(C)) // 2, signed(error(R)) // 2, situation),
            cat(signed(gap(C)), signed(gap(R)), situation),
            situation,
            cat(signed(gap(C) + gap(R) - gap(R + C)), noise // 4, situation),
            cat(signed(error(1)), noise // 4, situation),
        ]
        return Outlook(context, phase * 32 + noise // 4, situation, cat(level(mean), phase), offset)


def read_kind(head: Buffer, history: History) -> Kind:
    kind = head.varint_in(0, 4, "kind")
    if kind == 3:
        return Records(history, head)
    if kind == 4:
        return Samples(history, head)
    return (Text, Binary, Dna)[kind](history)
