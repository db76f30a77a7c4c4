"""huffman.md"""

from notation import BitStream, Buffer, Reject, Variant, log2, reject_if

VARIANTS = [Variant("width", range(4), 0)]

Code = dict[tuple[int, int], int]  # the symbol for each length and codeword


def decode(head: bytes, parts: list[bytes], size: int, width: int) -> bytes:
    reject_if(len(parts) != 1, "there is not exactly one part")
    bits = BitStream(head, "the head")
    if width == 0:
        width = bits.bits(2)
        reject_if(width == 0, "the head gives width 0")
    if width == 1:
        out = decode_bytes(bits, Buffer(parts[0], "the part"), size)
    else:
        out = decode_wide(bits, BitStream(parts[0], "the part"), size, 2 if width == 2 else 4)
    bits.finish()
    return out


def assign_codewords(lengths: dict[int, int]) -> Code:
    code = {}
    word = previous = 0
    for length, value in sorted((length, value) for value, length in lengths.items()):
        word <<= length - previous
        code[length, word] = value
        word += 1
        previous = length
    return code


def symbol(code: Code, stream: BitStream) -> int:
    length = word = 0
    while (length, word) not in code:  # ends, since every code is complete
        word = 2 * word + stream.bits(1)
        length += 1
    return code[length, word]


def small_code(head: BitStream, count: int) -> Code:
    lengths = {}
    space = 128
    for s in range(count):
        if head.bits(1):
            lengths[s] = head.bits(3)
            space -= 128 >> lengths[s]
            reject_if(space < 0, "a small code is overfull")
            if space == 0:
                return assign_codewords(lengths)
    raise Reject("a small code is incomplete")


def table(head: BitStream, B: int, L: int, max_symbols: int) -> Code:
    tokens = small_code(head, L + 1 + 2 * B)
    lengths: dict[int, int] = {}
    next_symbol = length = 0
    space = 1 << L
    after_skip = False
    while space > 0:
        t = symbol(tokens, head)
        if t <= L:
            length, run = t, 1
        elif t <= L + B:
            reject_if(after_skip, "a skip follows a skip")
            k = t - (L + 1)
            next_symbol += (1 << k) + head.bits(k)
            after_skip = True
            continue
        else:
            reject_if(after_skip or not lengths, "a repeat comes first or follows a skip")
            k = t - (L + 1 + B)
            run = (1 << k) + head.bits(k)
        after_skip = False
        space -= run << (L - length)
        reject_if(space < 0, "a table is overfull")
        reject_if(next_symbol + run > 1 << B, "a table passes the last symbol")
        reject_if(len(lengths) + run > max_symbols, "a table has too many symbols")
        lengths.update(dict.fromkeys(range(next_symbol, next_symbol + run), length))
        next_symbol += run
    return assign_codewords(lengths)


def read_selectors(head: BitStream, table_count: int, batches: int) -> list[int]:
    if table_count == 1:
        return [0] * batches
    after = [small_code(head, table_count) for _ in range(table_count)]
    selectors = []
    previous = 0
    for _ in range(batches):
        previous = symbol(after[previous], head)
        selectors.append(previous)
    return selectors


def decode_bytes(head: BitStream, part: Buffer, size: int) -> bytes:
    out = bytearray()
    while len(out) < size:
        n = min((head.bits(10) + 1) * 1024, size - len(out))
        table_count = head.bits(4)
        if table_count == 0:
            out += part.take(n)
            continue
        codes = [table(head, 8, 13, 256) for _ in range(table_count)]
        selectors = read_selectors(head, table_count, (n + 31) // 32)

        stream_count = 8 if head.bits(1) else 1
        size_bits = log2((n + stream_count - 1) // stream_count) + 2
        streams = [
            BitStream(part.take(head.bits(size_bits)), "a stream") for _ in range(stream_count)
        ]
        for i in range(n):
            out.append(symbol(codes[selectors[i // 32]], streams[i % stream_count]))
        for stream in streams:
            stream.finish()
    part.finish()
    return bytes(out)


def decode_wide(head: BitStream, part: BitStream, size: int, W: int) -> bytes:
    tail = bytes(head.bits(8) for _ in range(size % W))
    whole = size - len(tail)
    out = bytearray()
    while len(out) < whole:
        n = min((head.bits(18) + 1) * 1024, whole - len(out))
        code = table(head, 8 * W, 28, n // W)
        for _ in range(n // W):
            out += symbol(code, part).to_bytes(W, "little")
    part.finish()
    return bytes(out) + tail
