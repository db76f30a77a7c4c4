"""inflate-corrections.md, "Codes": the header of a dynamic block."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import tracing
from notation import reject_if
from stages.inflate.decisions import Decisions
from stages.inflate.predicted_lengths import predict_lengths
from stages.inflate.symbols import DISTANCE_CODE, LITERAL_CODE, RUN_CODE, Symbol

RUN_ORDER = (16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15)
RUNS = ((18, 11, 138, 7), (17, 3, 10, 3), (16, 3, 6, 2))  # symbol, fewest, longest, extra bits


class Header(NamedTuple):
    literal_lengths: list[int]
    distance_lengths: list[int]
    runs: list[Symbol]
    run_lengths: list[int]  # in RUN_ORDER


def frequency_in(code: int, symbols: list[Symbol]) -> Counter[int]:
    return Counter(symbol.symbol for symbol in symbols if symbol.code == code)


class Code:
    """The state of one of the three codes."""

    def __init__(self, decisions: Decisions, order: Sequence[int], least: int, most: int) -> None:
        self.decisions = decisions
        self.order = order
        self.least = least
        self.most = most
        self.were_right = True

    def lengths_of(self, frequency: Counter[int]) -> list[int]:
        decisions = self.decisions
        predicted = predict_lengths(frequency, self.most)
        items = [predicted[symbol] for symbol in self.order]
        used = max(i + 1 for i, item in enumerate(items) if item != 0)
        count = decisions.expect("written", value=max(self.least, used))
        reject_if(not self.least <= count <= len(items), "a number of lengths is out of range")
        del items[count:]
        if tracing.on:
            tracing.show(
                "lengths_of",
                count=count,
                predicted=[f"{symbol}:{predicted[symbol]}" for symbol in sorted(predicted)],
            )
        self.were_right = decisions.decide("are_right", self.were_right)
        if self.were_right:
            return items
        before, right = 0, True
        for i in range(count):
            rarity = min(frequency[self.order[i]], 3)
            right = decisions.decide("length_is_right", rarity, right)
            if not right:
                items[i] = self.correct(items[i], before, rarity)
            before = items[i]
        return items

    def correct(self, item: int, before: int, rarity: int) -> int:
        if before != item and self.decisions.decide("is_as_before", rarity):
            return before
        sign = 1 if self.decisions.decide("length_is_longer", rarity) else -1
        item += sign * (1 + self.decisions.number("difference", item > 0))
        reject_if(not 0 <= item <= self.most, "a code length is out of range")
        return item


class Codes:
    def __init__(self, decisions: Decisions) -> None:
        self.decisions = decisions
        self.literal_code = Code(Decisions(decisions.coder), range(288), 257, 15)
        self.distance_code = Code(Decisions(decisions.coder), range(32), 1, 15)
        self.run_code = Code(Decisions(decisions.coder), RUN_ORDER, 4, 7)

    def decode_header(self, symbols: list[Symbol]) -> Header:
        literals = self.literal_code.lengths_of(frequency_in(LITERAL_CODE, symbols))
        distances = self.distance_code.lengths_of(frequency_in(DISTANCE_CODE, symbols))
        joined = literals + distances
        runs = []
        at = 0
        while at < len(joined):
            run, count = self.decode_run(joined, at, len(literals))
            runs.append(run)
            if tracing.on:
                tracing.show("run", at=at, symbol=run.symbol, gives=count)
            at += count
        run_lengths = self.run_code.lengths_of(frequency_in(RUN_CODE, runs))
        return Header(literals, distances, runs, run_lengths)

    def decode_run(self, joined: list[int], at: int, border: int) -> tuple[Symbol, int]:
        """Gives the run, and how many lengths it stands for."""
        equal = 1
        while at + equal < len(joined) and joined[at + equal] == joined[at]:
            equal += 1
        for k, (symbol, fewest, longest, extra_bits) in enumerate(RUNS):
            fits = joined[at] == 0 if k < 2 else at > 0 and joined[at - 1] == joined[at]
            most = min(equal, longest)
            crosses = at <= border < at + most
            if fits and most >= fewest and self.decisions.decide("is_used", k, crosses):
                count = most - self.decisions.expect("shortfall", crosses, value=0)
                reject_if(count < fewest, "a run is too short for its symbol")
                return Symbol(RUN_CODE, symbol, count - fewest, extra_bits), count
        return Symbol(RUN_CODE, joined[at]), 1
