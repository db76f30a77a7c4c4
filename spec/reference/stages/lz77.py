"""lz77.md"""

from notation import BitStream, Buffer, Variant, reject_if

VARIANTS = [Variant("min", range(2, 4097), 3)]


def decode(head: bytes, parts: list[bytes], size: int, min_length: int) -> bytes:
    reject_if(len(parts) != 5, "there are not exactly five parts")
    extra_bits = BitStream(head, "the head")
    literals = Buffer(parts[0], "literals")
    tokens, offset_codes = parts[1], parts[2]
    more_literals = Buffer(parts[3], "more_literals")
    more_match = Buffer(parts[4], "more_match")
    reject_if(len(tokens) != len(offset_codes), "tokens and offset_codes differ in length")

    out = bytearray()
    history = [1] * 8
    for token, code in zip(tokens, offset_codes, strict=True):
        count = token & 7
        if count == 7:
            count += more_literals.varint()
        length = token >> 3
        if length == 31:
            length += more_match.varint()
        length += min_length

        reject_if(code > 215, "an offset code is above 215")
        if code < 8:
            offset = history[code]
        else:
            bits = (code >> 3) - 1
            offset = 8 * ((1 << bits) + extra_bits.bits(bits)) + (code & 7) - 7
        history = [offset] + history[:7]

        reject_if(len(out) + count + length > size, "the output passes its size")
        out += literals.take(count)
        reject_if(offset > len(out), "an offset reaches before the output")
        for _ in range(length):
            out.append(out[-offset])

    more_literals.finish()
    more_match.finish()
    extra_bits.finish()
    return bytes(out) + literals.rest()
