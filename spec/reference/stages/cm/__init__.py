"""cm.md. The big tables are dictionaries, so that an item is made on first use."""

from collections import defaultdict

import tracing
from notation import Buffer, Variant, reject_if
from stages.cm.code_tree import CodeTree, Fork
from stages.cm.history import History, hash2, index_in
from stages.cm.kinds import Outlook, read_kind
from stages.cm.matcher import Matcher
from stages.cm.mixer import Counter, Mixer, count
from stages.range_coder import RangeDecoder

VARIANTS = [Variant("set", range(2), 0)]
SETS = [(8, 6, 16), (4, 4, 3)]  # N, G and STREAK, for `full` and `light`


def decode(head: bytes, parts: list[bytes], size: int, model_set: int) -> bytes:
    tracing.start("cm", size)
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
        self.matchers = [
            Matcher(name, self.history, size, min_length)
            for name, min_length in zip(("long", "short"), self.kind.min_lengths, strict=True)
        ]

    def decode_byte(self) -> None:
        tracing.step = len(self.history.out)
        outlook = self.kind.outlook()
        if tracing.on:
            tracing.show(
                "kind",
                select0=outlook.select0,
                select1=outlook.select1,
                streak_key=hex(outlook.streak_key),
                offset=outlook.offset,
            )
            for i, context in enumerate(outlook.context[: self.N]):
                tracing.show("context", i=i, context=hex(context), h=hex(hash2(context, i + 1)))
        long, short = self.matchers
        best = long if long.length >= short.length else short
        guess = best.expected
        t = best.trust()
        index = index_in(self.GUESSES, hash2(outlook.streak_key, guess * 64 + t // 4))
        streak = self.streaks[index]

        if streak == 255 or t >= 14:
            tried, hit = True, self.sure_guess(t)
        elif streak >= self.STREAK:
            tried, hit = True, self.likely_guess(outlook, guess, streak)
        else:
            tried, hit = False, 0
        byte = guess if hit else self.spell(outlook, tried, guess)
        if tracing.on:
            tracing.show(
                "byte",
                guess=guess,
                t=t,
                index=index,
                streak=streak,
                tried=tried,
                hit=hit,
                byte=byte,
            )

        self.streaks[index] = min(streak + 1, 255) if byte == guess else streak >> 2
        self.history.append(byte)
        self.kind.observe(byte)
        long.observe(byte)
        short.observe(byte)

    def sure_guess(self, t: int) -> int:
        hit = self.coder.decode_bit(65535 - min(self.surprise[t] >> 8, 32767))
        self.surprise[t] += (1 - hit) * 2**14 - (self.surprise[t] >> 10)
        if tracing.on:
            tracing.show("sure_guess", t=t, surprise=self.surprise[t])
        return hit

    def likely_guess(self, outlook: Outlook, guess: int, streak: int) -> int:
        counters = [
            self.guess_counters[index_in(self.GUESSES, hash2(outlook.context[i], i * 256 + guess))]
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
        fork = self.tree.root
        at = 1
        while isinstance(fork, Fork):
            if at == 1:
                slots = self.find_slots(h, fork.number)
            vote = [1 + path[0] if path else 0 for path in rest]
            keys = []
            for m in range(2):
                detail = len(rest[m]) == 1 if rank[m] == 0 else vote[1 - m]
                keys.append(0 if vote[m] == 0 else rank[m] * 6 + vote[m] * 3 + detail)
            bit = self.speller.decide(
                [slot.counter[at] for slot in slots],
                keys,
                [fork.number, both * 9 + vote[0] * 3 + vote[1], outlook.select0, outlook.select1],
            )
            rest = [rest[m][1:] if vote[m] == 1 + bit else [] for m in range(2)]
            fork = fork.child[bit]
            at = at * 2 + bit if at < 8 else 1
        return (fork + outlook.offset) % 256

    def find_slots(self, h: list[int], fork: int) -> list[Slot]:
        slots = []
        new = []
        for i, hashed in enumerate(h):
            line = index_in(self.LINES, hashed) ^ (fork % 64)
            first, second = self.lines[line]
            check = (hashed % 2**16) ^ fork
            if first.check == check:
                slots.append(first)
            elif second.check == check:
                slots.append(second)
            else:
                second_is_rarer = count(second.counter[1].value) < count(first.counter[1].value)
                slots.append(second if second_is_rarer else first)
                new.append((slots[-1], check))
            if tracing.on:
                slot_name = "first" if slots[i] is first else "second"
                is_new = check not in (first.check, second.check)
                tracing.show("find_slots", i=i, line=line, check=check, slot=slot_name, new=is_new)
        for slot, check in new:
            slot.counter.clear()
            slot.check = check
        return slots
