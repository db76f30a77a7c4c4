"""inflate.md, "Writing a stream": blocks as RFC 1951 has them."""

from collections.abc import Iterable

from notation import reject_if
from stages.inflate.blocks import DYNAMIC, FIXED, STORED, Coded, Stored
from stages.inflate.codes import RUN_ORDER, Header
from stages.inflate.symbols import DISTANCE_CODE, LITERAL_CODE, RUN_CODE, Symbol

Code = dict[int, tuple[int, int]]  # each symbol's codeword, first bit lowest, and its length


def assign_codewords(lengths: Iterable[tuple[int, int]]) -> Code:
    """Takes each symbol with its length."""
    code = {}
    word = previous = 0
    for length, symbol in sorted((length, symbol) for symbol, length in lengths if length != 0):
        word <<= length - previous
        reject_if(word >= 1 << length, "a code has more codes than its lengths leave room for")
        code[symbol] = int(f"{word:0{length}b}"[::-1], 2), length
        word += 1
        previous = length
    return code


FIXED_CODES = {
    LITERAL_CODE: assign_codewords(enumerate([8] * 144 + [9] * 112 + [7] * 24 + [8] * 8)),
    DISTANCE_CODE: assign_codewords(enumerate([5] * 32)),
}


class Writer:
    def __init__(self) -> None:
        self.made = bytearray()
        self.pending = self.pending_count = 0  # the bits of an unfinished byte

    def write(self, value: int, bits: int) -> None:
        """Writes the low bits of value."""
        self.pending |= value % (1 << bits) << self.pending_count
        self.pending_count += bits
        while self.pending_count >= 8:
            self.made.append(self.pending % 256)
            self.pending >>= 8
            self.pending_count -= 8

    def finish_byte(self, padding: int) -> None:
        self.write(padding, -self.pending_count % 8)

    def drop_unfinished_byte(self) -> None:
        self.pending = self.pending_count = 0

    def write_block(self, block: Stored | Coded, is_final: bool) -> None:
        self.write(is_final, 1)
        if isinstance(block, Stored):
            self.write(STORED, 2)
            self.finish_byte(block.padding)
            self.write(len(block.data), 16)
            self.write(~len(block.data), 16)
            self.made += block.data
        elif block.header is None:
            self.write(FIXED, 2)
            self.write_symbols(block.symbols, FIXED_CODES)
        else:
            self.write(DYNAMIC, 2)
            self.write_dynamic(block.header, block.symbols)

    def write_dynamic(self, header: Header, symbols: list[Symbol]) -> None:
        self.write(len(header.literal_lengths) - 257, 5)
        self.write(len(header.distance_lengths) - 1, 5)
        self.write(len(header.run_lengths) - 4, 4)
        for length in header.run_lengths:
            self.write(length, 3)
        codes = {
            LITERAL_CODE: assign_codewords(enumerate(header.literal_lengths)),
            DISTANCE_CODE: assign_codewords(enumerate(header.distance_lengths)),
            RUN_CODE: assign_codewords(zip(RUN_ORDER, header.run_lengths, strict=False)),
        }
        self.write_symbols(header.runs + symbols, codes)

    def write_symbols(self, symbols: list[Symbol], codes: dict[int, Code]) -> None:
        for code, symbol, extra, extra_bits in symbols:
            reject_if(symbol not in codes[code], "a symbol has no code")
            self.write(*codes[code][symbol])
            self.write(extra, extra_bits)
