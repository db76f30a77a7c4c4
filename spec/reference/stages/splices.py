"""splices.md"""

from notation import Buffer, reject_if


class Splices:
    """The list at the start of a script. It is checked before anything is made."""

    def __init__(self, script: Buffer, rest: bytes, size: int) -> None:
        self.rest = rest
        self.splices: list[tuple[int, int, int]] = []
        self.made_size = 0
        gaps = lengths = 0
        for _ in range(script.varint()):
            gap, length, distance = script.varint(), script.varint(), script.varint()
            gaps += gap
            reject_if(gaps > len(rest), "a gap passes the end of the rest")
            if distance == 0:
                self.made_size += length
            else:
                reject_if(distance < length, "a repeat overlaps itself")
                reject_if(distance > gaps + lengths, "a repeat reaches before the output")
            lengths += length
            self.splices.append((gap, length, distance))
        reject_if(len(rest) + lengths != size, "the splices do not give the output's size")

    def join(self, made: bytes) -> bytes:
        reject_if(len(made) != self.made_size, "more or less is made than the splices take")
        rest, stretches = Buffer(self.rest, "the rest"), Buffer(made, "what is made")
        out = bytearray()
        for gap, length, distance in self.splices:
            out += rest.take(gap)
            start = len(out) - distance
            out += stretches.take(length) if distance == 0 else out[start : start + length]
        return bytes(out) + rest.rest()
