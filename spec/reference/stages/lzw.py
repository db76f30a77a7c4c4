"""lzw.md"""

from collections import Counter, OrderedDict
from functools import cache

import tracing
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


class Item:
    def __init__(self, parent: int, start: int, length: int) -> None:
        self.parent = parent
        self.start = start
        self.length = length
        self.uses = self.children = self.weight = 0


class Dictionary:
    """The items since the last clear."""

    def __init__(self, fixed: int, limit: int) -> None:
        self.fixed = self.used = fixed
        self.limit = limit
        self.item: dict[int, Item] = {}

    def add(self, parent: int, start: int, length: int) -> None:
        if self.used < self.limit:
            self.put(self.used, Item(parent, start, length))
            self.used += 1

    def put(self, code: int, item: Item) -> None:
        self.item[code] = item
        if tracing.on:
            tracing.show("add", code=code, parent=item.parent, start=item.start, length=item.length)


class PruningDictionary(Dictionary):
    def __init__(self, fixed: int, limit: int) -> None:
        super().__init__(fixed, limit)
        self.floor = 0
        self.leaf_count = 0
        self.leaves: dict[int, OrderedDict[int, None]] = {}  # by weight, the oldest first

    def add(self, parent: int, start: int, length: int) -> None:
        if parent >= self.fixed:
            item = self.item[parent]
            item.uses += 1
            if item.children == 0:
                if self.used == self.limit and self.leaf_count == 1:
                    return
                self.remove_leaf(parent)
            item.children += 1
        if self.used < self.limit:
            code = self.used
            self.used += 1
        else:
            code = self.evict()
        self.put(code, Item(parent, start, length))
        self.become_leaf(code)

    def evict(self) -> int:
        self.floor = min(self.leaves)
        code = next(iter(self.leaves[self.floor]))
        self.remove_leaf(code)
        parent = self.item.pop(code).parent
        if tracing.on:
            tracing.show("evict", code=code, floor=self.floor, parent=parent)
        if parent >= self.fixed:
            self.item[parent].children -= 1
            if self.item[parent].children == 0:
                self.become_leaf(parent)
        return code

    def become_leaf(self, code: int) -> None:
        item = self.item[code]
        worth = 4 + 32 * (item.uses + 1) // (item.length + 4)
        item.weight = self.floor + min(worth, 63)
        self.leaves.setdefault(item.weight, OrderedDict())[code] = None
        self.leaf_count += 1
        if tracing.on:
            tracing.show("become_leaf", code=code, uses=item.uses, worth=worth, weight=item.weight)

    def remove_leaf(self, code: int) -> None:
        weight = self.item[code].weight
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
            count = counts.pop(string, 0)  # 0 at every offset but the first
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
    tracing.start("lzw", size)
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
        tracing.step = len(out)
        code = stream.bits(16) if codes_are_symbols else read_packed_code(stream, dictionary.used)
        if tracing.on:
            tracing.show("read_code", used=dictionary.used, code=code)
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
            item = dictionary.item[code]
            for i in range(item.length):  # one at a time: the last may be new
                out.append(out[item.start + i])
        reject_if(len(out) > size, "a phrase passes the output's size")
        dictionary.add(code, start, len(out) - start + 1)
        if next_is_byte and len(out) < size:
            out.append(literals.u8())

    reject_if(len(code_parts) > 0, "a code part is not reached")
    stream.finish()
    literals.finish()
    return bytes(out)
