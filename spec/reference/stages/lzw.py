"""lzw.md"""

from collections import Counter, OrderedDict
from functools import cache

from notation import BitStream, Buffer, Variant, log2, reject_if
from stages.primer import PRIMER, primer_text

VARIANTS = [
    Variant("bits", range(9, 17), 16),
    Variant("full", range(4), 0),
    Variant("next", range(2), 0),
    PRIMER,
    Variant("codes", range(2), 0),
]
PRUNE = 3
CLEAR = 256


class Entry:
    def __init__(self, parent: int, start: int, length: int) -> None:
        self.parent = parent
        self.start = start
        self.length = length
        self.uses = self.children = self.weight = 0


class Dictionary:
    """The entries since the last clear."""

    def __init__(self, fixed: int, limit: int) -> None:
        self.fixed = self.used = fixed
        self.limit = limit
        self.entry: dict[int, Entry] = {}

    def add(self, parent: int, start: int, length: int) -> None:
        if self.used < self.limit:
            self.entry[self.used] = Entry(parent, start, length)
            self.used += 1


class PruningDictionary(Dictionary):
    def __init__(self, fixed: int, limit: int) -> None:
        super().__init__(fixed, limit)
        self.floor = 0
        self.leaf_count = 0
        self.leaves: dict[int, OrderedDict[int, None]] = {}  # by weight, the oldest first

    def add(self, parent: int, start: int, length: int) -> None:
        if parent >= self.fixed:
            entry = self.entry[parent]
            entry.uses += 1
            if entry.children == 0:
                if self.used == self.limit and self.leaf_count == 1:
                    return
                self.remove_leaf(parent)
            entry.children += 1
        if self.used < self.limit:
            code = self.used
            self.used += 1
        else:
            code = self.evict()
        self.entry[code] = Entry(parent, start, length)
        self.become_leaf(code)

    def evict(self) -> int:
        self.floor = min(self.leaves)
        code = next(iter(self.leaves[self.floor]))
        self.remove_leaf(code)
        parent = self.entry.pop(code).parent
        if parent >= self.fixed:
            self.entry[parent].children -= 1
            if self.entry[parent].children == 0:
                self.become_leaf(parent)
        return code

    def become_leaf(self, code: int) -> None:
        entry = self.entry[code]
        worth = 4 + 32 * (entry.uses + 1) // (entry.length + 4)
        entry.weight = self.floor + min(worth, 63)
        self.leaves.setdefault(entry.weight, OrderedDict())[code] = None
        self.leaf_count += 1

    def remove_leaf(self, code: int) -> None:
        weight = self.entry[code].weight
        del self.leaves[weight][code]
        if not self.leaves[weight]:
            del self.leaves[weight]
        self.leaf_count -= 1


@cache
def all_seeds(primer: int) -> list[bytes]:
    text = primer_text(primer)
    seeds = []
    for length in range(2, 25):
        strings = [text[i : i + length] for i in range(len(text) - length + 1)]
        counts = Counter(strings)
        for first, string in enumerate(strings):
            count = counts.pop(string, 0)  # 0 at every place but the first
            starts_word = string[0] == 0x5C or (first > 0 and text[first - 1] in b" \n")
            if count >= 2 or (count == 1 and starts_word and not has_blank(string[:-1])):
                seeds.append((-count, length, first, string))
    return [string for _, _, _, string in sorted(seeds)]


def has_blank(string: bytes) -> bool:
    return b" " in string or b"\n" in string


def read_packed_code(stream: BitStream, used: int) -> int:
    width = log2(used - 1)
    short = (2 << width) - used
    code = stream.bits(width)
    if code >= short and stream.bits(1):
        code += (1 << width) - short
    return code


def decode(
    head: bytes,
    parts: list[bytes],
    size: int,
    bits: int,
    full: int,
    next_is_byte: int,
    primer: int,
    codes_are_symbols: int,
) -> bytes:
    reject_if(len(head) > 0, "the head is not empty")
    code_parts = parts[:-1] if next_is_byte else parts[:]
    reject_if(not code_parts, "there is no code part")
    literals = Buffer(parts[-1] if next_is_byte else b"", "the literals")
    stream = BitStream(code_parts.pop(0), "a code part")

    seeds = all_seeds(primer)[: (1 << (bits - 1)) - 128]
    fixed = 257 + len(seeds)
    new_dictionary = PruningDictionary if full == PRUNE else Dictionary
    dictionary = new_dictionary(fixed, 1 << bits)
    out = bytearray()
    while len(out) < size:
        code = stream.bits(16) if codes_are_symbols else read_packed_code(stream, dictionary.used)
        reject_if(code >= dictionary.used, "a code is not in the dictionary")
        if code == CLEAR:
            dictionary = new_dictionary(fixed, 1 << bits)
            if stream.in_last_byte() and code_parts:
                stream = BitStream(code_parts.pop(0), "a code part")
            continue

        start = len(out)
        if code < CLEAR:
            out.append(code)
        elif code < fixed:
            out += seeds[code - 257]
        else:
            entry = dictionary.entry[code]
            for i in range(entry.length):  # one at a time: the last may be new
                out.append(out[entry.start + i])
        reject_if(len(out) > size, "a phrase passes the output's size")
        dictionary.add(code, start, len(out) - start + 1)
        if next_is_byte and len(out) < size:
            out.append(literals.u8())

    reject_if(len(code_parts) > 0, "a code part is not reached")
    stream.finish()
    literals.finish()
    return bytes(out)
