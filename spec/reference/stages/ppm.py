"""ppm.md"""

from collections import defaultdict

import tracing
from notation import Variant, clamp, log2, only_part, signed
from stages.primer import PRIMER, primer_text
from stages.range_coder import RangeDecoder

VARIANTS = [Variant("order", range(2, 33), 6), Variant("memory", range(1, 1025), 128), PRIMER]


def make_squash() -> list[int]:
    upper = []
    odds = 4271771996
    for _ in range(1024):
        upper.append(2**48 // (2**32 + odds))
        odds = (odds * 64830) >> 16
    return [65536 - p for p in reversed(upper)] + upper


SQUASH = make_squash()


def mix(x: int) -> int:
    return x * 0x9E3779B1 % 2**32


def scale(x: int) -> int:
    return log2(x + 1)


def lg(x: int) -> int:
    k = log2(x)
    return 256 * k + ((x << 8) >> k)


class Context:
    """Its items are the keys of `count` and `next`, in the order in which they were added."""

    def __init__(self, suffix: "Context | None") -> None:
        self.order: int = 0 if suffix is None else suffix.order + 1
        self.suffix: Context = self if suffix is None else suffix
        self.count: dict[int, int] = {}
        self.next: dict[int, Context | int | None] = {}
        self.total = 0
        self.recent = 0

    def append(self, symbol: int, count: int, position: int | None) -> None:
        self.count[symbol] = count
        self.next[symbol] = position
        self.total += count
        self.recent = symbol

    def raise_count(self, byte: int, amount: int) -> None:
        self.count[byte] += amount
        self.total += amount
        self.recent = byte
        if self.count[byte] > 1000 or self.total > 30000:
            self.count = {x: (count + 1) // 2 for x, count in self.count.items()}
            self.total = sum(self.count.values())
            if tracing.on:
                tracing.show("halve", order=self.order, total=self.total)


class Cue:
    value = 0
    age = 0


class Odds:
    """The odds of a question. Its tables are dictionaries, so that a cue is made on first use."""

    def __init__(self, text_length: int) -> None:
        self.table_bits = clamp(log2(text_length) + 4, 12, 18)
        self.state_cues: defaultdict[tuple[int, int, int], Cue] = defaultdict(Cue)
        self.text_cues: defaultdict[int, Cue] = defaultdict(Cue)
        self.hits = self.streak = 0
        self.word = self.last_word = self.line = 0
        self.hash = [0, 0, 0]

    def row(self, i: int) -> int:
        return (self.hash[i] >> (32 - self.table_bits)) // 16 * 16

    def advance_hashes(self, byte: int) -> None:
        scattered = (byte + 1) * 0x2F0B4C47 % 2**32
        self.line = (4 * self.line + scattered) % 2**32
        if ord("a") <= byte | 0x20 <= ord("z") or byte >= 0x80:
            self.word = (self.word + (byte | 0x20)) * 0x2F0B4C47 % 2**32
        elif self.word != 0:
            self.last_word, self.word = self.word, 0
        self.hash = [mix(scattered), mix(self.word + self.last_word * 0x632BE5AB), mix(self.line)]
        if tracing.on:
            tracing.show("advance_hashes", hash=[hex(h) for h in self.hash])

    def cues(self, question: int, c: Context, best: int, estimate: int) -> list[Cue]:
        level = clamp(estimate >> 7, -32, 31) + 32
        recent = 2 * (best == c.recent) + (best == c.suffix.recent)
        column = 256 * question + (best if question <= 2 else 0)
        i0 = 16 * level + scale(len(c.count))
        i1 = 64 * scale(c.total) + 4 * self.hits + recent
        i2 = 64 * scale(self.streak) + 4 * min(c.order, 15) + recent
        i3 = self.row(0) + column
        i4 = self.row(1) + (mix(self.hash[1] ^ column) >> 28)
        i5 = self.row(2) + (mix(self.hash[2] ^ column) >> 28)
        if tracing.on:
            tracing.show("cues", index=[i0, i1, i2, i3, i4, i5])
        return [
            self.state_cues[0, question, i0],
            self.state_cues[1, question, i1],
            self.state_cues[2, question, i2],
            self.text_cues[i3],
            self.text_cues[i4],
            self.text_cues[i5],
        ]

    def learn(self, question: int, cues: list[Cue], p: int, answer: int) -> None:
        error = 65536 * answer - p
        for i, cue in enumerate(cues):
            rate = 12 + 2048 // (cue.age + 16) if i < 3 else 48 + 5120 // (cue.age + 16)
            cue.value = signed(cue.value + ((error * rate + 512) >> 10), 26)
            cue.age = min(cue.age + 1, 63)
        if question <= 1:
            self.hits = (2 * self.hits + answer) % 16
            self.streak = min(self.streak + 1, 255) if answer else 0


class Model:
    def __init__(self, coder: RangeDecoder, order: int, memory: int, text_length: int) -> None:
        self.coder = coder
        self.order = order
        self.memory = memory
        self.odds = Odds(text_length)
        self.text = bytearray()
        self.restart()

    def restart(self) -> None:
        self.root = self.top = Context(None)
        for symbol in range(256):
            self.root.append(symbol, 1, None)
        self.root.recent = 0
        self.cells = 0

    def decode_byte(self, known: int | None) -> None:
        """`known` is the primer's next byte, which stands in for the range coder."""
        tracing.step = len(self.text)
        c = self.top
        escaped = []
        excluded: set[int] = set()
        while True:
            if len(c.count) > len(excluded):
                byte = self.choose(c, excluded, known)
                if byte is not None:
                    break
                excluded = set(c.count)
            escaped.append(c)
            c = c.suffix

        self.text.append(byte)
        self.count_byte(c, escaped, byte)
        self.top = self.follow(c, byte)
        if tracing.on:
            tracing.show(
                "byte", byte=byte, count=c.count[byte], top_order=self.top.order, cells=self.cells
            )
        if self.cells > self.memory * 131072:
            self.restart()
        self.odds.advance_hashes(byte)

    def choose(self, c: Context, excluded: set[int], known: int | None) -> int | None:
        """Gives a byte, or None for an escape."""
        length = len(c.count)
        lower = c.suffix.count
        share = ((4 + length) << 20) // (c.suffix.total + 16)
        weight = {
            x: 16 * (count + 16 if x == c.recent else count) + ((lower[x] * share) >> 12)
            for x, count in c.count.items()
            if x not in excluded
        }
        best = max(reversed(weight), key=weight.__getitem__)
        best_weight = weight.pop(best)
        others = sum(weight.values())

        escape = 0
        if length < 256:
            uncovered = c.suffix.total - sum(lower[x] for x in c.count)
            escape = 16 * (10 + 2 * length) + (((uncovered + 16) * share) >> 12)
        if tracing.on:
            tracing.show(
                "choose",
                order=c.order,
                len=length,
                share=share,
                best=best,
                weight=best_weight,
                others=others,
                escape=escape,
            )

        def ask(question: int, yes: int, no: int, known_answer: bool) -> int:
            estimate = lg(yes) - lg(no)
            cues = self.odds.cues(question, c, best, estimate)
            logit = estimate + (sum(cue.value for cue in cues) >> 8)
            p = SQUASH[clamp(logit >> 2, -1024, 1023) + 1024]
            answer = self.coder.decode_bit(p) if known is None else int(known_answer)
            self.odds.learn(question, cues, p, answer)
            if tracing.on:
                tracing.show(
                    "ask",
                    question=question,
                    estimate=estimate,
                    logit=logit,
                    p=p,
                    answer=answer,
                    value=[cue.value for cue in cues],
                )
            return answer

        question = 0 if length == 1 else 2 if excluded else 1
        if others + escape == 0 or ask(question, best_weight, others + escape, known == best):
            return best
        if others == 0 or (escape > 0 and ask(question + 2, escape, others, known not in weight)):
            return None
        return self.coder.decode_symbol(weight) if known is None else known

    def count_byte(self, c: Context, escaped: list[Context], byte: int) -> None:
        count = c.count[byte]
        for d in escaped:
            first = 12 + min(32, (16 + d.total // 2) * count // (c.total + 16))
            if len(d.count) == 1:
                d.total = min(200, d.total)
                d.count = dict.fromkeys(d.count, d.total)
            if (len(d.count) + 1).bit_count() == 1:
                self.cells += 2 * (len(d.count) + 1)
            d.append(byte, first, len(self.text))
            if tracing.on:
                tracing.show("count_byte", order=d.order, first=first)
        c.raise_count(byte, 16)
        if c is not self.root and count < 120:
            c.suffix.raise_count(byte, 6)

    def follow(self, c: Context, byte: int) -> Context:
        if c.order == self.order:
            c = c.suffix
        position = c.next[byte]
        if isinstance(position, Context):
            return position
        if position is None:
            c.next[byte] = len(self.text)
            return self.root

        missing = []
        while not isinstance(base := c.next[byte], Context):
            missing.append(c)
            if c is self.root:
                base = self.root
                break
            c = c.suffix

        x = self.text[position]
        count = 10 + min(100, 12 * base.count[x] // (base.total - base.count[x] + 24))
        for d in reversed(missing):
            base = Context(base)
            base.append(x, count, position + 1)
            d.next[byte] = base
            if tracing.on:
                tracing.show("follow", order=base.order, x=x, count=count)
            self.cells += 2
        return base


def decode(
    head: bytes, parts: list[bytes], size: int, order: int, memory: int, primer: int
) -> bytes:
    tracing.start("ppm", size)
    coder = RangeDecoder(only_part(head, parts))
    text = primer_text(primer)
    model = Model(coder, order, memory, len(text) + size)
    for byte in text:
        model.decode_byte(byte)
    for _ in range(size):
        model.decode_byte(None)
    coder.finish()
    return bytes(model.text[len(text) :])
