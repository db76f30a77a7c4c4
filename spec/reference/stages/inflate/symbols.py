"""The symbols that RFC 1951 has for tokens."""

from collections.abc import Iterator
from typing import NamedTuple

from stages.inflate.search import Match
from stages.inflate.tokens import Token

LITERAL_CODE, DISTANCE_CODE, RUN_CODE = range(3)
END_OF_BLOCK = 256


class Symbol(NamedTuple):
    code: int
    symbol: int
    extra: int = 0
    extra_bits: int = 0


def length_symbol(length: int) -> Symbol:
    if length == 258:
        return Symbol(LITERAL_CODE, 285)
    bits = max((length - 3).bit_length() - 3, 0)
    top, extra = divmod(length - 3, 1 << bits)
    return Symbol(LITERAL_CODE, 257 + 4 * bits + top, extra, bits)


def distance_symbol(distance: int) -> Symbol:
    bits = max((distance - 1).bit_length() - 2, 0)
    top, extra = divmod(distance - 1, 1 << bits)
    return Symbol(DISTANCE_CODE, 2 * bits + top, extra, bits)


def symbols_of(tokens: list[Token]) -> Iterator[Symbol]:
    """The symbols of a block, with its end."""
    for token in tokens:
        if isinstance(token, Match):
            yield length_symbol(token.length)
            yield distance_symbol(token.distance)
        else:
            yield Symbol(LITERAL_CODE, token)
    yield Symbol(LITERAL_CODE, END_OF_BLOCK)
