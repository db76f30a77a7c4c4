"""inflate-corrections.md, "Tokens". A token is a Match, or the byte of a literal."""

import tracing
from notation import Reject, reject_if
from stages.inflate.decisions import Decisions
from stages.inflate.search import Match, Search

Token = int | Match


def predict(s: Search) -> tuple[Match | None, Token, int]:
    """Gives `best`, the token and its case."""
    method = s.method
    best = s.deferred or s.search(s.p, 2, method.depth)
    s.deferred = None
    if (
        best is None
        or best.length < method.min_length
        or (method.minds_far and best.length == 3 and best.distance > 4096)
    ):
        return best, s.content[s.p], 0
    if best.length < method.lazy:
        tries = method.depth if best.length < method.good else method.depth // 4
        s.deferred = s.search(s.p + 1, best.length, tries)
    if s.deferred is not None:
        return best, s.content[s.p], min(s.deferred.length - best.length, 3)
    return best, best, 4 + sum(step < best.distance for step in (256, 2048, 8192))


class Tokens:
    def __init__(self, decisions: Decisions) -> None:
        self.decisions = decisions
        self.history = 0

    def decode_token(self, s: Search) -> Token:
        tracing.step = s.p
        reject_if(s.p == s.n, "a token lies past the content's end")
        best, token, case = predict(s)
        length = 0 if best is None else best.length
        size_class = 0 if best is None else 10 if length == 258 else 1 + (length - 3).bit_length()
        recent = self.history % 4 + (4 if self.history >= 4 else 0)
        right = self.decisions.decide("is_right", recent, size_class, case)
        if not right:
            if isinstance(token, Match) and self.decisions.decide("is_literal", size_class, case):
                token = s.content[s.p]
            else:
                token = self.correct(s, max(length, 2), size_class, case)
        self.history = (2 * self.history + (not right)) % 65536
        s.move_past(token)
        if tracing.on:
            tracing.show(
                "token",
                size_class=size_class,
                case=case,
                right=right,
                token=token,
                history=self.history,
                credit=s.credit,
            )
        return token

    def correct(self, s: Search, base: int, size_class: int, case: int) -> Match:
        """The page's correct(), once it is known that the token is a match."""
        decide, number = self.decisions.decide, self.decisions.number
        if size_class > 0 and decide("is_as_long", size_class, case):
            relation, length = 0, base
        elif size_class > 0 and not decide("is_longer", size_class):
            relation, length = 1, base - 1 - number("shorter", size_class)
        else:
            relation, length = 2, base + 1 + number("longer", size_class)
        reject_if(not 3 <= length <= min(258, s.n - s.p), "a corrected length is out of range")

        is_cut_short = decide("goes_on", relation)
        wanted = number("hops", relation, is_cut_short)
        if wanted == 0:
            distance = 1 + number("distances")
            reject_if(distance > min(32768, s.p), "a distance reaches too far")
            return Match(length, distance)
        for r in s.candidates(s.p, 32768):
            if s.credit == 0:
                break
            s.credit -= 1
            common = s.common(r, s.p)
            if common >= length and (common > length) == is_cut_short:
                wanted -= 1
                if wanted == 0:
                    return Match(length, s.p - r)
        raise Reject("the candidates or the credit run out before the hops do")
