"""inflate-corrections.md, "Blocks"."""

from typing import NamedTuple

import tracing
from notation import reject_if
from stages.inflate.codes import Codes, Header
from stages.inflate.decisions import Decisions
from stages.inflate.search import Search
from stages.inflate.symbols import Symbol, symbols_of
from stages.inflate.tokens import Token, Tokens
from stages.range_coder import RangeDecoder

STORED, FIXED, DYNAMIC, NO_KIND = range(4)


class Stored(NamedTuple):
    data: bytes
    padding: int


class Coded(NamedTuple):
    symbols: list[Symbol]
    header: Header | None  # None for the fixed code


class Blocks:
    """The state that lasts from stream to stream."""

    def __init__(self, coder: RangeDecoder) -> None:
        self.decisions = Decisions(coder)
        self.tokens = Tokens(self.decisions)
        self.codes = Codes(self.decisions)
        self.last_size = [0, 0]
        self.last_kind = NO_KIND

    def decode_padding(self) -> int:
        return self.decisions.expect("paddings", value=0)

    def decode_block(self, s: Search) -> tuple[Stored | Coded, bool]:
        """Gives the block, and whether it is the last."""
        decide = self.decisions.decide
        tracing.step = s.p
        is_left = s.p < s.n
        if decide("is_dynamic", self.last_kind, is_left):
            kind = DYNAMIC
        else:
            kind = FIXED if decide("is_fixed", self.last_kind, is_left) else STORED
        is_coded = kind != STORED
        size = None  # the block takes all
        if is_left and not decide("takes_all", is_coded, s.n - s.p < 32768):
            size = self.decisions.expect("sizes", is_coded, value=self.last_size[is_coded])
            self.last_size[is_coded] = size

        block: Stored | Coded
        if is_coded:
            symbols = list(symbols_of(self.decode_tokens(s, size)))
            block = Coded(symbols, self.codes.decode_header(symbols) if kind == DYNAMIC else None)
        else:
            block = self.decode_stored(s, s.n - s.p if size is None else size)
        is_last = s.p == s.n and decide("is_last", kind, is_left)
        self.last_kind = NO_KIND if is_last else kind
        return block, is_last

    def decode_stored(self, s: Search, size: int) -> Stored:
        reject_if(size > min(65535, s.n - s.p), "a stored block is too long")
        s.p += size
        tracing.step = s.p
        s.deferred = None
        return Stored(s.content[s.p - size : s.p], self.decode_padding())

    def decode_tokens(self, s: Search, count: int | None) -> list[Token]:
        tokens: list[Token] = []
        while s.p < s.n if count is None else len(tokens) < count:
            reject_if(len(tokens) == 2**23, "a block has too many tokens")
            tokens.append(self.tokens.decode_token(s))
        tracing.step = s.p
        return tokens
