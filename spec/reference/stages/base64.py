"""base64.md"""

from base64 import b64encode

import tracing
from notation import Buffer, Variant, reject_if
from stages.splices import Splices

VARIANTS: list[Variant] = []
LAST_DIGITS = [b"+/", b"-_"]  # of each alphabet


def decode(head: bytes, parts: list[bytes], size: int) -> bytes:
    tracing.start("base64", size)
    reject_if(len(parts) < 2, "there are fewer than two parts")
    fields, script = Buffer(head, "the head"), Buffer(parts[1], "the script")
    run_count = fields.varint()
    fields.finish()
    splices = Splices(script, parts[0], size)
    contents = b"".join(parts[2:])
    reject_if(len(contents) > size, "the contents are larger than the output")

    made = bytearray()
    end = 0
    for run in range(run_count):
        alphabet, line_length = script.u8(), script.varint()
        reject_if(alphabet > 1, "an alphabet is above 1")
        line_break = script.sized() if line_length != 0 else b""
        start = end + script.signed()
        end = start + script.varint()
        reject_if(start < 0 or end > len(contents), "a run lies outside the contents")

        digits = b64encode(contents[start:end], LAST_DIGITS[alphabet]).rstrip(b"=")
        lines = lines_of(digits, line_length)
        # Checked before the lines are joined, since a break may be long.
        made_size = len(made) + len(digits) + len(line_break) * max(len(lines) - 1, 0)
        reject_if(made_size > splices.made_size, "more is made than the splices take")
        made += line_break.join(lines)
        if tracing.on:
            tracing.step = run
            tracing.show("run", start=start, end=end, digits=len(digits), made=len(made))
    script.finish()
    return splices.join(bytes(made))


def lines_of(digits: bytes, line_length: int) -> list[bytes]:
    if line_length == 0:
        return [digits]
    return [digits[i : i + line_length] for i in range(0, len(digits), line_length)]
