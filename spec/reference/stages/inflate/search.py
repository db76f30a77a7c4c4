"""inflate-corrections.md, "Method" and "The search"."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import tracing
from notation import Buffer, log2, reject_if


class Method(NamedTuple):
    hash_size: int
    hash_bits: int
    max_distance: int
    depth: int
    nice: int
    lazy: int
    good: int
    max_indexed: int
    min_length: int
    minds_far: int
    work: int


LOWEST = Method(3, 8, 0, 0, 0, 0, 0, 0, 3, 0, 0)
HIGHEST = Method(4, 16, 32768, 32768, 258, 258, 258, 258, 258, 1, 128)


class Match(NamedTuple):
    length: int
    distance: int


def read_method(script: Buffer) -> Method:
    method = Method(*map(script.varint_in, LOWEST, HIGHEST, Method._fields))
    reject_if(method.lazy != 0 and method.max_indexed != 258, "a lazy method leaves positions out")
    return method


class Search:
    """One stream's content, its position `p`, and an index of what lies before."""

    def __init__(self, content: bytes, window: int, method: Method) -> None:
        self.content = content
        self.n = len(content)
        self.p = window
        self.method = method
        self.credit = 65536
        self.deferred: Match | None = None
        self.by_hash: defaultdict[int, list[int]] = defaultdict(list)  # rising positions
        self.last_by_gate: dict[int, int] = {}
        self.indexed = 1  # the next position to index; 0 is left out

    def number_at(self, q: int, k: int) -> int:
        return int.from_bytes(self.content[q : q + k], "little")

    def hash(self, q: int) -> int:
        hash_bits = self.method.hash_bits
        if self.method.hash_size == 4:
            return (self.number_at(q, 4) * 0x9E3779B1 % 2**32) >> (32 - hash_bits)
        s = (hash_bits + 2) // 3
        first, second, third = self.content[q : q + 3]
        return (first << 2 * s ^ second << s ^ third) % (1 << hash_bits)

    def gate(self, q: int) -> int:
        return ((self.number_at(q, 6) << 16) * 0x9E3779B97F4A7C15 % 2**64) >> 48

    def index_up_to(self, end: int) -> None:
        for q in range(self.indexed, end):
            if q + self.method.hash_size <= self.n:
                self.by_hash[self.hash(q)].append(q)
            if self.method.min_length >= 6 and q + 6 <= self.n:
                self.last_by_gate[self.gate(q)] = q
        self.indexed = max(self.indexed, end)

    def move_past(self, token: int | Match) -> None:
        length = 1
        if isinstance(token, Match):
            length = token.length
            self.deferred = None
            if length > self.method.max_indexed:
                self.index_up_to(self.p + 1)
                self.indexed = self.p + length
        self.credit += self.method.work * length
        self.p += length

    def candidates(self, q: int, reach: int) -> Iterator[int]:
        if q + self.method.hash_size > self.n:
            return
        self.index_up_to(q)
        positions = self.by_hash[self.hash(q)]
        # A lazy search has indexed q itself by the time that a correction looks at it.
        for i in reversed(range(bisect_left(positions, q))):
            if positions[i] < q - reach:
                return
            yield positions[i]

    def common(self, r: int, q: int) -> int:
        most = min(258, self.n - q)
        # The lowest bit that differs lies in the first byte that does. This spares a slow loop.
        differences = self.number_at(r, most) ^ self.number_at(q, most)
        return log2(differences & -differences) // 8 if differences else most

    def passes_gate(self, q: int) -> bool:
        if q + 6 > self.n:
            return False
        self.index_up_to(q)
        last = self.last_by_gate.get(self.gate(q))
        return last is not None and q - last <= self.method.max_distance

    def search(self, q: int, best_length: int, tries: int) -> Match | None:
        best = None
        most = min(258, self.n - q)
        if best_length >= most or (self.method.min_length >= 6 and not self.passes_gate(q)):
            return None
        for r in islice(self.candidates(q, self.method.max_distance), min(tries, self.credit)):
            self.credit -= 1
            # Most candidates fail at the byte that a longer match would add.
            if self.content[r + best_length] != self.content[q + best_length]:
                continue
            if (length := self.common(r, q)) > best_length:
                best_length = length
                best = Match(length, q - r)
                if length >= min(self.method.nice, most):
                    break
        if tracing.on:
            has_hash = q + self.method.hash_size <= self.n
            tracing.show(
                "search",
                q=q,
                hash=self.hash(q) if has_hash else None,
                tries=tries,
                best=best,
                credit=self.credit,
            )
        return best
