"""deflate.md. Its rules are zlib's, so zlib applies them."""

import zlib

from notation import Reject, Variant, only_part, reject_if

VARIANTS: list[Variant] = []


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    inflater = zlib.decompressobj(-15)
    try:
        out = inflater.decompress(only_part(head, parts), size + 1)
    except zlib.error as error:
        raise Reject(str(error)) from None
    reject_if(len(out) > size, "the output passes its size")
    reject_if(not inflater.eof, "the part ends before the final block does")
    reject_if(len(inflater.unused_data) > 0, "bytes follow the final block")
    return out
