"""cm.md. The big tables are dictionaries, so that an entry is made on first use."""

from collections import defaultdict

from notation import Buffer, Variant, reject_if
from stages.cm.code_tree import CodeTree, Fork
from stages.cm.history import History, hash2, place
from stages.cm.kinds import Outlook, read_kind
from stages.cm.matcher import Matcher
from stages.cm.mixer import Counter, Mixer, count
from stages.range_coder import RangeDecoder

VARIANTS = [Variant("set", range(2), 0)]
SETS = [(8, 6, 16), (4, 4, 3)]  # N, G and STREAK, for `full` and `light`


def decode(head: bytes, parts: list[bytes], size: int, model_set: int) -> bytes:
    reject_if(len(parts) != 1, "there is not exactly one part")
    coder = RangeDecoder(parts[0])
    model = Model(coder, Buffer(head, "the head"), size, model_set)
    for _ in range(size):
        model.decode_byte()
    coder.finish()
    return bytes(model.history.out)


class Slot:
    def __init__(self) -> None:
        self.check = 0
        self.counter: defaultdict[int, Counter] = defaultdict(Counter)


class Model:
    def __init__(self, coder: RangeDecoder, head: Buffer, size: int, model_set: int) -> None:
        self.coder = coder
        self.N, self.G, self.STREAK = SETS[model_set]
        self.history = History(size)
        self.kind = read_kind(head, self.history)
        self.tree = CodeTree(head.rest())

        self.LINES = max((min(size, 2**22) * self.N // 8 + 63) // 64 * 64, 64)
        self.GUESSES = min(size, 2**18)
        self.lines: defaultdict[int, tuple[Slot, Slot]] = defaultdict(lambda: (Slot(), Slot()))
        self.guess_counters: defaultdict[int, Counter] = defaultdict(Counter)
        self.streaks: defaultdict[int, int] = defaultdict(int)
        self.surprise = [2**15] * 16

        self.speller = Mixer(coder, self.N)
        self.guesser = Mixer(coder, self.G)
        self.matchers = [Matcher(self.history, size, length) for length in self.kind.min_lengths]

    def decode_byte(self) -> None:
        outlook = self.kind.outlook()
        long, short = self.matchers
        best = long if long.length >= short.length else short
        guess = best.expected
        t = best.trust()
        index = place(self.GUESSES, hash2(outlook.streak_key, guess * 64 + t // 4))
        streak = self.streaks[index]

        if streak == 255 or t >= 14:
            tried, hit = True, self.sure_guess(t)
        elif streak >= self.STREAK:
            tried, hit = True, self.likely_guess(outlook, guess, streak)
        else:
            tried, hit = False, 0
        byte = guess if hit else self.spell(outlook, tried, guess)

        self.streaks[index] = min(streak + 1, 255) if byte == guess else streak >> 2
        self.history.append(byte)
        self.kind.observe(byte)
        long.observe(byte)
        short.observe(byte)

    def sure_guess(self, t: int) -> int:
        hit = self.coder.decode_bit(65535 - min(self.surprise[t] >> 8, 32767))
        self.surprise[t] += (1 - hit) * 2**14 - (self.surprise[t] >> 10)
        return hit

    def likely_guess(self, outlook: Outlook, guess: int, streak: int) -> int:
        counters = [
            self.guess_counters[place(self.GUESSES, hash2(outlook.context[i], i * 256 + guess))]
            for i in range(self.G)
        ]
        keys = [m.state() * 2 + (m.expected == guess) for m in self.matchers]
        return self.guesser.decide(counters, keys, [guess, keys[0], outlook.select0, streak])

    def spell(self, outlook: Outlook, tried: bool, guess: int) -> int:
        """Lists of two hold a value for `long` and one for `short`."""
        long, short = self.matchers
        h = [hash2(outlook.context[i], i + 1) for i in range(self.N)]
        rest = [self.tree.path_of[(m.expected - outlook.offset) % 256] for m in self.matchers]
        rank = [0 if tried and m.expected == guess else 1 + m.state() for m in self.matchers]
        both = 15 if tried else (long.trust() + 1) // 4 * 3 + (short.trust() + 2) // 6
        node = self.tree.root
        at = 1
        while isinstance(node, Fork):
            if at == 1:
                slots = self.find_slots(h, node.number)
            vote = [1 + path[0] if path else 0 for path in rest]
            keys = []
            for m in range(2):
                detail = len(rest[m]) == 1 if rank[m] == 0 else vote[1 - m]
                keys.append(0 if vote[m] == 0 else rank[m] * 6 + vote[m] * 3 + detail)
            bit = self.speller.decide(
                [slot.counter[at] for slot in slots],
                keys,
                [node.number, both * 9 + vote[0] * 3 + vote[1], outlook.select0, outlook.select1],
            )
            rest = [rest[m][1:] if vote[m] == 1 + bit else [] for m in range(2)]
            node = node.child[bit]
            at = at * 2 + bit if at < 8 else 1
        return (node + outlook.offset) % 256

    def find_slots(self, h: list[int], node: int) -> list[Slot]:
        slots = []
        new = []
        for hashed in h:
            first, second = self.lines[place(self.LINES, hashed) ^ (node % 64)]
            check = (hashed % 2**16) ^ node
            if first.check == check:
                slots.append(first)
            elif second.check == check:
                slots.append(second)
            else:
                second_is_rarer = count(second.counter[1].value) < count(first.counter[1].value)
                slots.append(second if second_is_rarer else first)
                new.append((slots[-1], check))
        for slot, check in new:
            slot.counter.clear()
            slot.check = check
        return slots
