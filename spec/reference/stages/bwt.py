"""bwt.md"""

from notation import Buffer, Variant, reject_if

VARIANTS: list[Variant] = []


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    column = b"".join(parts)
    reject_if(len(column) != size, "the column has the wrong length")
    fields = Buffer(head, "the head")
    shift = fields.u8()
    reject_if(shift > 28, "shift is above 28")
    count = ((size - 1) >> shift) + 1
    reject_if(count > 256, "there are more than 256 slices")
    start = [fields.varint_in(1, size, "a start row") for _ in range(count)]
    fields.finish()

    def index(row: int) -> int:
        return row - 1 if row >= start[0] else row

    # A stable sort counts the lesser bytes, and the equal ones that come before.
    longer = [0] * size
    for before, i in enumerate(sorted(range(size), key=column.__getitem__)):
        longer[i] = 1 + before

    out = bytearray(size)
    for k in range(count):
        i = index(start[k + 1] if k + 1 < count else 0)
        for p in reversed(range(k << shift, min((k + 1) << shift, size))):
            out[p] = column[i]
            i = index(longer[i])
        reject_if(i != index(start[k]), "a slice's walk does not end at its start row")
    return bytes(out)
