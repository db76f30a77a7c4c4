"""jpeg-model.md: the blocks of one stream."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import tracing
from notation import clamp, signed
from stages.arith import FULL, Odds
from stages.jpeg.block import ZIGZAG, Block, Lines
from stages.jpeg.headers import Picture
from stages.jpeg.numbers import PLAIN, SIGNED, NumberModel, Stream, log
from stages.lzm import Table, new_odds

LEAST_COUNT = (0, 1, 2, 3, 4, 6, 8, 10, 14, 18, 22, 26, 30, 34, 38, 42)
COUNT_BITS = (0, 0, 0, 0, 1, 1, 1, 2, 2, 2, 2, 2, 2, 2, 2, 3)
WEIGHT = (16, 21, 22, 19, 18, 13, 9, 4)
INTERIOR = [index for index in ZIGZAG if index >= 8 and index % 8 != 0]
EMPTY = Block()


class Neighbours(NamedTuple):
    above: Block
    left: Block
    above_left: Block
    above_right: Block
    other: Block

    def around(self, x: Callable[[Block], int]) -> int:
        return 3 * (x(self.above) + x(self.left)) + x(self.above_left) + x(self.above_right)

    def around_coefficient(self, index: int) -> int:
        return self.around(lambda block: magnitude(block.c[index]))

    def around_error(self, e: int, f: int) -> int:
        return self.around(lambda block: magnitude(block.error[e][f]))

    def around_length(self, e: int) -> int:
        return self.around(lambda block: block.length[e])


class Forecast(NamedTuple):
    """What is known of an edge's coefficient before any is decoded."""

    guesses: list[int]
    prediction: int
    behind: int
    mean: int


def limit(x: int, most: int) -> int:
    return clamp(x, -most, most)


def magnitude(x: int) -> int:
    return min(abs(x), 255)


def class_of(count: int) -> int:
    return bisect_right(LEAST_COUNT, count) - 1


def inner(block: Block, index: int) -> int:
    return magnitude(block.c[index]) if index >= 8 and index % 8 != 0 else 0


def at(e: int, f: int, a: int) -> int:
    return 8 * a + f if e == 0 else 8 * f + a


def weigh(guesses: list[int], weights: list[int]) -> int:
    total = sum(guess * (weight >> 4) for guess, weight in zip(guesses, weights, strict=True))
    return signed(total, 32) >> 10


def length_odds() -> Odds:
    return [8192 * i if 1 <= i <= 7 else 65535 for i in range(16)]


class Steps:
    """All that depends on a component's steps."""

    def __init__(self, step: list[int]) -> None:
        self.step = step

    def w(self, e: int, f: int, a: int) -> int:
        return WEIGHT[a] * self.step[at(e, f, a)]

    def across_border(self, beyond: Block, block: Block, e: int, f: int) -> int:
        """wrap32(beyond.far(e, f) - near(e, f)). One wrap gives the same as the page's three."""
        brightness = beyond.c[at(e, f, 0)] * self.w(e, f, 0)
        for a in range(1, 8):
            index = at(e, f, a)
            if far_less_near := beyond.c[index] * (-1 if a % 2 else 1) - block.c[index]:
                brightness += far_less_near * self.w(e, f, a)
        return signed(brightness, 32)

    def quantize(self, brightness: int, index: int) -> int:
        return limit(brightness, 32767) * (65536 // self.step[index]) >> 16


class Model:
    def __init__(self, stream: Stream) -> None:
        self.states = [State(stream) for _ in range(4)]

    def decode_band(self, picture: Picture, rows: int) -> list[Lines]:
        band: list[Lines] = [[] for _ in picture.components]
        for _ in range(rows):
            for number, component in enumerate(picture.components):
                for _ in range(component.down):
                    self.decode_line(picture, band, number)
        return band

    def decode_line(self, picture: Picture, band: list[Lines], number: int) -> None:
        component, lines = picture.components[number], band[number]
        steps = Steps(component.steps)
        width = picture.columns * component.across
        # With an empty block at each end, so that the line's own blocks start at 1.
        upper = [EMPTY, *(lines[-1] if lines else [EMPTY] * width), EMPTY]
        line: list[Block] = []
        for column in range(width):
            other = EMPTY
            if number > 0:
                before = picture.components[number - 1]
                other_line = band[number - 1][len(lines) * before.down // component.down]
                other = other_line[column * before.across // component.across]
            left = line[-1] if line else EMPTY
            near = Neighbours(upper[column + 1], left, upper[column], upper[column + 2], other)
            line.append(self.states[number].decode_block(near, steps))
        lines.append(line)


class State:
    """One of a stream's four sets."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.counts: Table = defaultdict(new_odds)
        self.by_neighbours: Table = defaultdict(length_odds)
        self.by_reach: Table = defaultdict(length_odds)
        self.edge_weights = [[[8192, 0, 0, 0] for _ in range(8)] for _ in range(2)]
        self.dc_weights = [0] * 4
        self.interior = NumberModel(stream, PLAIN)
        self.edges = NumberModel(stream, SIGNED)
        self.dc = NumberModel(stream, SIGNED)

    def decode_block(self, near: Neighbours, steps: Steps) -> Block:
        block = Block()
        self.decode_interior(block, near)
        forecasts = [
            {f: self.forecast(block, near, steps, e, f) for f in range(1, 8)} for e in range(2)
        ]
        all_errors = 0
        for e in range(2):
            all_errors += self.decode_edge(block, near, e, forecasts[e], all_errors)
        self.decode_dc(block, near, steps, all_errors)
        tracing.step += 1
        return block

    def decode_interior(self, block: Block, near: Neighbours) -> None:
        by_other = min(3, (class_of(near.other.count) + 2) // 3)
        by_around = log(near.around(lambda b: b.count))
        odds = self.counts[by_around, by_other]
        count_class = self.stream.choose([odds], FULL, 384)
        block.count = LEAST_COUNT[count_class] + self.stream.plain(COUNT_BITS[count_class])
        if tracing.on:
            tracing.show(
                "interior",
                by_around=by_around,
                by_other=by_other,
                count_class=count_class,
                count=block.count,
            )

        left_over = block.count
        for i, index in enumerate(INTERIOR):
            if left_over == 0:
                break
            inside = 3 * (inner(block, index - 1) + inner(block, index - 8))
            inside += inner(block, index - 2) + inner(block, index - 9) + inner(block, index - 16)
            mean = 2 * (near.around_coefficient(index) + inside) + left_over * (256 // (49 - i))
            contexts = [20 * i + log(left_over)]
            block.c[index], least = self.interior.decode_number(mean, contexts, i // 4)
            if least != 0:
                left_over -= 1

    def forecast(self, block: Block, near: Neighbours, steps: Steps, e: int, f: int) -> Forecast:
        beyond, beside = (near.above, near.left) if e == 0 else (near.left, near.above)
        index, w = at(e, f, 0), steps.w(e, f, 0)
        guesses = [
            steps.across_border(beyond, block, e, f),
            beyond.c[index] * w,
            beside.c[index] * w,
            near.other.error[e][f] * w,
        ]
        prediction = steps.quantize(weigh(guesses, self.edge_weights[e][f]), index)
        behind = 4 * inner(block, at(e, f, 1)) + 2 * inner(block, at(e, f, 2))
        behind += inner(block, at(e, f, 3)) + inner(block, at(e, f, 4))
        mean = 2 * near.around_error(e, f) + 5 * behind + min(abs(prediction), 4095) + 64
        return Forecast(guesses, prediction, behind, mean)

    def decode_edge(
        self, block: Block, near: Neighbours, e: int, edge: dict[int, Forecast], all_errors: int
    ) -> int:
        """Gives the edge's `errors`."""
        reach = max((f for f in edge if edge[f].behind > 0), default=0)
        large = max((f for f in edge if edge[f].mean > 128), default=0)
        usual = near.around_length(e) // 4
        p = self.by_neighbours[e, usual, class_of(block.count)]
        q = self.by_reach[e, reach, large]
        length = block.length[e] = self.stream.choose([p, q], 32751, 768) % 8
        if tracing.on:
            tracing.show("edge", e=e, usual=usual, reach=reach, large=large, length=length)

        errors = 0
        for f in range(length, 0, -1):
            guesses, prediction, _, mean = edge[f]
            contexts = [
                64 * (8 * e + f) + 8 * length + min(log(all_errors), 31) // 4,
                32 * (log(abs(prediction)) // 2) + log(errors) // 2,
            ]
            value, block.error[e][f], least = self.edges.decode_predicted(
                mean + 4 * errors, contexts, 8 if f == length else 0, prediction
            )
            block.c[at(e, f, 0)] = value
            errors = errors // 2 + 8 * least

            miss = limit(16 * value - prediction, 24)
            weights = self.edge_weights[e][f]
            for j, guess in enumerate(guesses):
                weights[j] = signed(weights[j] + ((miss * limit(guess, 256) + 32) >> 6), 32)
            if tracing.on:
                tracing.show(
                    "coefficient",
                    f=f,
                    guesses=guesses,
                    prediction=prediction,
                    value=value,
                    edge_weights=weights,
                )
        return errors

    def decode_dc(self, block: Block, near: Neighbours, steps: Steps, all_errors: int) -> None:
        from_above = steps.quantize(steps.across_border(near.above, block, 0, 0), 0)
        from_left = steps.quantize(steps.across_border(near.left, block, 1, 0), 0)
        if near.above is EMPTY:
            from_above = from_left
        elif near.left is EMPTY:
            from_left = from_above
        base = (from_above + from_left) >> 1

        def offset(neighbour: Block) -> int:
            return 0 if near.above is EMPTY or near.left is EMPTY else 16 * neighbour.c[0] - base

        guesses = [
            from_above - from_left,
            offset(near.above) + offset(near.left),
            offset(near.above_left),
            16 * near.other.error[0][0],
        ]
        weights = self.dc_weights
        prediction = limit(base + weigh(guesses, weights), 32767)
        mean = 6 * near.around_error(0, 0) + abs(from_above - from_left) + 3 * all_errors + 64
        block.c[0], block.error[0][0], _ = self.dc.decode_predicted(mean, [], 0, prediction)

        miss = limit(16 * block.c[0] - prediction, 96)
        for j, guess in enumerate(guesses):
            weights[j] = signed(weights[j] + ((miss * limit(guess, 32) + 16) >> 5), 32)
        if tracing.on:
            tracing.show(
                "dc",
                base=base,
                guesses=guesses,
                prediction=prediction,
                value=block.c[0],
                dc_weights=weights,
            )
